"""link.bin: a header that says what decoding needs, then the packets as received."""

import json
import struct
from dataclasses import dataclass, field
from enum import IntEnum
from numbers import Integral, Real
from typing import Any, BinaryIO, TypeVar

from ..protocol import stream
from ..protocol.config import MAX_RECORD_CHANNELS
from ..protocol.packet import CRC_BYTES, Packet, crc32_bzip2
from ..protocol.registers import SPIKE_LEVELS, SPIKE_RATES
from ..protocol.spikes import (
    LONGEST_LAG,
    LONGEST_WINDOW,
    SHORTEST_WINDOW,
    SPIKE_RATE_HZ,
    Detector,
    SpikeMode,
    SpikeSettings,
)
from .contacts import Contacts
from .pulse_currents import PulseCurrents

#: The first byte and the line ends reveal a transfer that treated the file as text.
MAGIC = b"\x89NCLNK\r\n"
#: Version 2 adds codes of fewer than 16 bits. Version 3 adds other spike rates and coded snippets.
#: A file has the lowest version that can describe it, so that older readers open it.
FORMAT_VERSION = 3
MAX_DESCRIPTION_BYTES = 1 << 20
#: An array of names pads each to the longest, so one long name could claim gigabytes.
LONGEST_CHANNEL_NAME = 256

_PREAMBLE = struct.Struct(f">{len(MAGIC)}sHI")
_SETTING_RANGES = {
    "channels": (1, MAX_RECORD_CHANNELS),
    "reference": (0, stream.GROUP_CHANNELS - 1),
    "key_interval": (1, stream.LONGEST_KEY_INTERVAL),
    "first_sample": (0, (1 << stream.SAMPLE_INDEX_BITS) - 1),
    "order": (min(stream.DECIMATOR_ORDERS), max(stream.DECIMATOR_ORDERS)),
}
_CODE_RANGES = {
    "code_bits": (1, stream.CODE_BITS),
    "lowest_code": (-(1 << stream.CODE_BITS - 1), 0),
}
_SPIKE_RANGES = {
    "upper": (0, (1 << SPIKE_LEVELS["upper"].bits.width) - 1),
    "lower": (0, (1 << SPIKE_LEVELS["lower"].bits.width) - 1),
    "lag": (1, LONGEST_LAG),
    "window": (SHORTEST_WINDOW, LONGEST_WINDOW),
    "rate_window": (1, (1 << SPIKE_RATES["rate_window"].bits.width) - 1),
    "first_sample": _SETTING_RANGES["first_sample"],
}
#: These bounds exceed any real rate or scale, and keep times and microvolts in a 32-bit float.
_SMALLEST_SCALE, _LARGEST_SCALE = 1e-20, 1e20
#: The most that one entry of `pulse_currents` takes.
_CHANGE_BYTES = 32
_COPY_AGAIN = "copy the file again, or repeat the run that wrote it"

_Value = TypeVar("_Value")
_Choice = TypeVar("_Choice", bound=IntEnum)


class LinkFormatError(ValueError):
    """The file cannot be decoded. The message gives the cause and the remedy."""


@dataclass(frozen=True)
class SpikeHeader:
    settings: SpikeSettings
    #: Microvolts at the input for one code of a spike sample.
    uv_per_code: float
    rate_hz: float = SPIKE_RATE_HZ

    def __post_init__(self) -> None:
        _require_ranges(self.settings, _SPIKE_RANGES, "spikes.")
        _require_scale("spikes.uv_per_code", self.uv_per_code)
        _require_scale("spikes.rate_hz", self.rate_hz)


@dataclass(frozen=True)
class LinkHeader:
    settings: stream.StreamSettings
    rate_hz: float
    uv_per_code: float
    channel_names: tuple[str, ...]
    spikes: SpikeHeader | None = None
    #: What the samples are, if they are not the signal itself.
    content: str = ""
    #: The host's own knowledge, which decoding does not need.
    pulse_currents: PulseCurrents = field(default=PulseCurrents(), compare=False)
    contacts: Contacts = field(default=Contacts(), compare=False)

    def __post_init__(self) -> None:
        _require_ranges(self.settings, _SETTING_RANGES | _CODE_RANGES)
        if self.settings.lowest_code not in _lowest_codes(self.settings.code_bits):
            raise LinkFormatError("lowest_code must be 0 or minus half of the codes' range")
        _require_scale("rate_hz", self.rate_hz)
        _require_scale("uv_per_code", self.uv_per_code)
        if self.spikes is not None and len(self.spikes.settings.modes) != self.settings.channels:
            raise LinkFormatError(f"spikes.modes must be {self.settings.channels} modes")
        names = self.channel_names
        if len(names) != self.settings.channels or not all(isinstance(name, str) for name in names):
            raise LinkFormatError(f"channel_names must be {self.settings.channels} strings")
        if max(map(len, names)) > LONGEST_CHANNEL_NAME:
            raise LinkFormatError(f"a channel name has at most {LONGEST_CHANNEL_NAME} characters")

    def to_bytes(self) -> bytes:
        version = 1 if self.settings.code_bits == stream.CODE_BITS else 2
        if self.spikes and (self.spikes.rate_hz != SPIKE_RATE_HZ or self.spikes.settings.huffman):
            version = 3
        fields = {
            **{name: int(getattr(self.settings, name)) for name in _whole_numbers(version)},
            "codec": stream.Codec(self.settings.codec).name.lower(),
            "spatial": stream.Spatial(self.settings.spatial).name.lower(),
            "rate_hz": float(self.rate_hz),
            "uv_per_code": float(self.uv_per_code),
            "channel_names": list(self.channel_names),
        }
        if self.content:
            fields["content"] = self.content
        if self.spikes is not None:
            fields["spikes"] = _describe_spikes(self.spikes, version)
        if contacts := self.contacts.described():
            fields["contacts"] = contacts
        description = _as_json(fields)
        if room := max(0, MAX_DESCRIPTION_BYTES - len(description)) // _CHANGE_BYTES:
            changes = self.pulse_currents.first(max(0, room - 2)).changes
            description = _as_json(fields | {"pulse_currents": changes}) if changes else description
        if len(description) > MAX_DESCRIPTION_BYTES:
            raise LinkFormatError("the channel names are too long for the header: shorten them")
        checked = _PREAMBLE.pack(MAGIC, version, len(description)) + description
        return checked + crc32_bzip2(checked).to_bytes(CRC_BYTES)


def _as_json(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, separators=(",", ":")).encode()


def _lowest_codes(code_bits: int) -> tuple[int, ...]:
    """The allowed values of `lowest_code`. Codes of 16 bits are always signed."""
    return -(1 << code_bits - 1), *[0] * (code_bits < stream.CODE_BITS)


def _whole_numbers(version: int) -> list[str]:
    return [*_SETTING_RANGES, *(_CODE_RANGES if version > 1 else ())]


def _describe_spikes(spikes: SpikeHeader, version: int) -> dict[str, object]:
    settings = spikes.settings
    return {
        **{name: int(getattr(settings, name)) for name in _SPIKE_RANGES},
        "modes": [SpikeMode(mode).name.lower() for mode in settings.modes],
        "detector": Detector(settings.detector).name.lower(),
        "tracking": bool(settings.tracking),
        "uv_per_code": float(spikes.uv_per_code),
        **({"rate_hz": float(spikes.rate_hz)} if version > 2 else {}),
        **({"huffman": True} if settings.huffman else {}),
    }


def _require_ranges(settings: object, ranges: dict[str, tuple[int, int]], prefix: str = "") -> None:
    for name, (lowest, highest) in ranges.items():
        value = getattr(settings, name)
        if not _is_number(value, Integral) or not lowest <= value <= highest:
            raise LinkFormatError(
                f"{prefix}{name} must be a whole number from {lowest} to {highest}, "
                f"not {value!r:.40}"
            )


def _require_scale(name: str, value: float) -> None:
    if not _is_number(value, Real) or not _SMALLEST_SCALE <= value <= _LARGEST_SCALE:
        raise LinkFormatError(
            f"{name} must be a positive number from {_SMALLEST_SCALE} to {_LARGEST_SCALE}, "
            f"not {value!r:.40}"
        )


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
        return _parse_description(_Description(json.loads(description)), version)
    except (ValueError, OverflowError, RecursionError) as error:
        raise LinkFormatError(
            f"its header is not valid ({error}): correct the program that wrote it, "
            "or install a newer neurocore"
        ) from error


class _Description:
    """A JSON object. Unknown keys are ignored, so that later releases can add some."""

    def __init__(self, fields: object, prefix: str = "") -> None:
        self._fields = fields if isinstance(fields, dict) else {}
        self._prefix = prefix

    def __contains__(self, name: str) -> bool:
        return name in self._fields

    def __getitem__(self, name: str) -> Any:  # noqa: ANN401 (JSON; the headers check the types)
        if name not in self:
            raise ValueError(f"{self._prefix}{name} is missing")
        return self._fields[name]

    def typed(self, name: str, kind: type[_Value]) -> _Value:
        if not isinstance(value := self[name], kind):
            raise ValueError(f"{self._prefix}{name} must be a {kind.__name__}")
        return value

    def scale(self, name: str) -> Any:  # noqa: ANN401
        return float(self[name]) if type(self[name]) is int else self[name]


def _member(choices: type[_Choice], key: str, name: object) -> _Choice:
    for choice in choices:
        if choice.name.lower() == name:
            return choice
    raise ValueError(f"{key} {name!r:.40} is unknown")


def _parse_description(fields: _Description, version: int) -> LinkHeader:
    settings = stream.StreamSettings(
        codec=_member(stream.Codec, "codec", fields["codec"]),
        spatial=_member(stream.Spatial, "spatial", fields["spatial"]),
        **{name: fields[name] for name in _whole_numbers(version)},
    )
    has_currents = "pulse_currents" in fields
    return LinkHeader(
        settings,
        fields.scale("rate_hz"),
        fields.scale("uv_per_code"),
        tuple(fields.typed("channel_names", list)),
        _parse_spikes(fields["spikes"], version) if "spikes" in fields else None,
        fields.typed("content", str) if "content" in fields else "",
        PulseCurrents.parse(fields.typed("pulse_currents", list) if has_currents else []),
        Contacts.parse(fields.typed("contacts", dict) if "contacts" in fields else {}),
    )


def _parse_spikes(description: object, version: int) -> SpikeHeader:
    fields = _Description(description, "spikes.")
    settings = SpikeSettings(
        tuple(_member(SpikeMode, "spike mode", name) for name in fields.typed("modes", list)),
        _member(Detector, "spikes.detector", fields["detector"]),
        fields.typed("tracking", bool),
        **{name: fields[name] for name in _SPIKE_RANGES},
        huffman=version > 2 and "huffman" in fields and fields.typed("huffman", bool),
    )
    rate_hz = fields.scale("rate_hz") if version > 2 else SPIKE_RATE_HZ
    return SpikeHeader(settings, fields.scale("uv_per_code"), rate_hz)


class LinkWriter:
    """Writes the header at once. Each lane's packets go in order; lanes may mix in any way."""

    def __init__(self, binary_file: BinaryIO, header: LinkHeader) -> None:
        self._file = binary_file
        self._file.write(header.to_bytes())

    def write(self, packet: Packet) -> None:
        self._file.write(packet.to_bytes())
