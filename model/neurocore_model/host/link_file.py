"""link.bin: a header that says what decoding needs, then the packets as received."""

import json
import math
import struct
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, BinaryIO

from ..protocol.config import MAX_RECORD_CHANNELS
from ..protocol.packet import CRC_BYTES, Packet, crc32_bzip2
from ..protocol.stream import (
    GROUP_CHANNELS,
    PACKET_FRAMES,
    SAMPLE_INDEX_BITS,
    Codec,
    Spatial,
    StreamSettings,
)

#: The first byte and the line ends show up a transfer that treated the file as text.
MAGIC = b"\x89NCLNK\r\n"
FORMAT_VERSION = 1
MAX_DESCRIPTION_BYTES = 1 << 20

_PREAMBLE = struct.Struct(f">{len(MAGIC)}sHI")
_SETTING_RANGES = {
    "channels": (1, MAX_RECORD_CHANNELS),
    "reference": (0, GROUP_CHANNELS - 1),
    "key_interval": (1, PACKET_FRAMES.mask),
    "first_sample": (0, (1 << SAMPLE_INDEX_BITS) - 1),
}
_COPY_AGAIN = "copy the file again, or repeat the run that wrote it"


class LinkFormatError(ValueError):
    """The file cannot be decoded. The message gives the cause and the remedy."""


@dataclass(frozen=True)
class LinkHeader:
    settings: StreamSettings
    rate_hz: float
    uv_per_code: float
    channel_names: tuple[str, ...]

    def __post_init__(self) -> None:
        for name, (lowest, highest) in _SETTING_RANGES.items():
            value = getattr(self.settings, name)
            if not _is_number(value, Integral) or not lowest <= value <= highest:
                raise LinkFormatError(
                    f"{name} must be a whole number from {lowest} to {highest}, not {value!r:.40}"
                )
        for name in ("rate_hz", "uv_per_code"):
            value = getattr(self, name)
            if not _is_number(value, Real) or not 0 < value < math.inf:
                raise LinkFormatError(f"{name} must be a positive number, not {value!r:.40}")
        names = self.channel_names
        if len(names) != self.settings.channels or not all(isinstance(name, str) for name in names):
            raise LinkFormatError(f"channel_names must be {self.settings.channels} strings")

    def to_bytes(self) -> bytes:
        fields = {
            **{name: int(getattr(self.settings, name)) for name in _SETTING_RANGES},
            "codec": Codec(self.settings.codec).name.lower(),
            "spatial": Spatial(self.settings.spatial).name.lower(),
            "rate_hz": float(self.rate_hz),
            "uv_per_code": float(self.uv_per_code),
            "channel_names": list(self.channel_names),
        }
        description = json.dumps(fields, separators=(",", ":")).encode()
        if len(description) > MAX_DESCRIPTION_BYTES:
            raise LinkFormatError("the channel names are too long for the header: shorten them")
        checked = _PREAMBLE.pack(MAGIC, FORMAT_VERSION, len(description)) + description
        return checked + crc32_bzip2(checked).to_bytes(CRC_BYTES)


def _is_number(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def read_header(file: BinaryIO) -> LinkHeader:
    """Read the header, and leave the file at the first packet."""
    preamble = file.read(_PREAMBLE.size)
    if not preamble:
        raise LinkFormatError(f"it is empty: {_COPY_AGAIN}")
    if not MAGIC.startswith(preamble[: len(MAGIC)]):
        raise LinkFormatError(
            "it does not begin like a link file: give the link.bin of a run, copied as binary data"
        )
    if len(preamble) < _PREAMBLE.size:
        raise LinkFormatError(f"it ends inside its header: {_COPY_AGAIN}")
    _, version, length = _PREAMBLE.unpack(preamble)
    if version > FORMAT_VERSION:
        raise LinkFormatError(
            f"it has format version {version}, and this release reads up to {FORMAT_VERSION}: "
            "install a newer neurocore"
        )
    if version == 0 or length > MAX_DESCRIPTION_BYTES:
        raise LinkFormatError(f"its header is damaged: {_COPY_AGAIN}")
    description, crc = file.read(length), file.read(CRC_BYTES)
    if len(crc) < CRC_BYTES:
        raise LinkFormatError(f"it ends inside its header: {_COPY_AGAIN}")
    if crc32_bzip2(preamble + description) != int.from_bytes(crc):
        raise LinkFormatError(f"its header is damaged: {_COPY_AGAIN}")
    try:
        return _parse_description(json.loads(description))
    except (ValueError, OverflowError, RecursionError) as error:
        raise LinkFormatError(
            f"its header is not valid ({error}): correct the program that wrote it, "
            "or install a newer neurocore"
        ) from error


def _parse_description(fields: object) -> LinkHeader:
    """Keys that this release does not know are ignored, so later ones can add some."""

    def field(name: str) -> Any:  # noqa: ANN401 (JSON; LinkHeader checks the types)
        if not isinstance(fields, dict) or name not in fields:
            raise ValueError(f"{name} is missing")
        return fields[name]

    def member(name: str, choices: type[Codec] | type[Spatial]) -> int:
        for choice in choices:
            if choice.name.lower() == field(name):
                return choice
        raise ValueError(f"{name} {field(name)!r:.40} is unknown")

    settings = StreamSettings(
        codec=Codec(member("codec", Codec)),
        spatial=Spatial(member("spatial", Spatial)),
        **{name: field(name) for name in _SETTING_RANGES},
    )
    if not isinstance(field("channel_names"), list):
        raise ValueError("channel_names must be a list")
    scales = [field("rate_hz"), field("uv_per_code")]
    rate_hz, uv_per_code = (float(scale) if type(scale) is int else scale for scale in scales)
    return LinkHeader(settings, rate_hz, uv_per_code, tuple(field("channel_names")))


class LinkWriter:
    """Writes the header at once. Each lane's packets go in order; lanes may mix in any way."""

    def __init__(self, binary_file: BinaryIO, header: LinkHeader) -> None:
        self._file = binary_file
        self._file.write(header.to_bytes())

    def write(self, packet: Packet) -> None:
        self._file.write(packet.to_bytes())
