"""WAV, also one that was cut short or not closed. It has a rate and no scale."""

import re
import struct
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import INT24, OpenCodes
from ..recording import BLOCK_VALUES, BlockReader, Floats
from ..stretches import Channel, Stretch
from .checks import refuse_flags, require_flags
from .lengths import Rows, whole_samples
from .unnamed import with_roles

#: The type of a sample, and the stored number that libsndfile gives as 1.0.
_SUBTYPES = {
    "PCM_U8": ("<u1", 1 << 7),
    "PCM_16": ("<i2", 1 << 15),
    "PCM_24": (INT24, 1 << 23),
    "PCM_32": ("<i4", 1 << 31),
    "FLOAT": ("<f4", 1),
    "DOUBLE": ("<f8", 1),
}
#: What a recorder that writes to a pipe leaves as the length. RF64 has the length elsewhere.
_UNKNOWN_BYTES = 0xFFFFFFFF
_MOST_CHUNKS = 1000


def read_wav(path: Path, options: ReadOptions) -> list[Stretch]:
    import soundfile

    refuse_flags(path, options, "a WAV file", "stream", "dtype", "columns")
    try:
        info = soundfile.info(path)
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path} is truncated or is no WAV file ({error.error_string.rstrip('.')}). "
            "Copy or export it again"
        ) from None
    if info.subtype not in _SUBTYPES:
        raise InputError(f"{path} is compressed ({info.subtype_info}). Export it as PCM or float")
    require_flags(path, options, has_rate=True, has_scale=False)
    dtype, full_scale = _SUBTYPES[info.subtype]
    notes: list[str] = []
    samples = info.frames
    open_codes: OpenCodes = partial(_reader, path.absolute(), full_scale)
    # libsndfile trusts a stale length, and does not say that a file was cut.
    if chunk := _data_chunk(path):
        offset_bytes, stated_bytes, is_big_endian, is_closed = chunk
        rows = Rows(path, offset_bytes, dtype, info.channels, 128 * (dtype == "<u1"))
        stated = stated_bytes // rows.row_bytes
        if not is_big_endian:
            open_codes = rows.open_codes
            samples = stated if is_closed else whole_samples(rows, stated, notes)
        elif not is_closed and rows.stored_bytes // rows.row_bytes != stated:
            notes.append(
                f"the header of {path.name} does not fit its size; took {samples:,} samples"
            )
    if samples < 1:
        raise InputError(f"{path} has no samples. Copy or export it again")
    channels = [Channel(str(number), 1.0, "") for number in range(info.channels)]
    whole = Stretch(
        "WAV", channels, float(info.samplerate), samples, open_codes, notes=tuple(notes)
    )
    return [with_roles(path, whole, options)]


def _data_chunk(path: Path) -> tuple[int, int, bool, bool] | None:
    """The samples' offset, their stated size, if they are big-endian, and if a chunk follows."""
    with path.open("rb") as file:
        head = file.read(36)
        if head[:4] not in (b"RIFF", b"RIFX", b"RF64"):
            return None
        order, position = ">" if head[:4] == b"RIFX" else "<", 12
        for _ in range(_MOST_CHUNKS):
            name, size_bytes = _chunk_at(file, position, order)
            position += 8
            if name == b"data":
                if size_bytes == _UNKNOWN_BYTES:
                    size_bytes = int.from_bytes(head[28:], "little") * (head[:4] == b"RF64")
                end, file_bytes = position + size_bytes + size_bytes % 2, path.stat().st_size
                name, next_bytes = _chunk_at(file, min(end, file_bytes), order)
                is_chunk = re.fullmatch(rb"[\w ]{4}", name) and end + next_bytes <= file_bytes
                return position, size_bytes, order == ">", bool(is_chunk)
            position += size_bytes + size_bytes % 2
    return None


def _chunk_at(file: BinaryIO, position: int, order: str) -> tuple[bytes, int]:
    file.seek(position)
    name, size_bytes = struct.unpack(f"{order}4sI", file.read(8).ljust(8, b"\0"))
    return name, size_bytes


def _reader(path: Path, full_scale: int, chosen: list[int]) -> BlockReader:
    import soundfile

    def read(start: int, stop: int) -> Floats:
        with soundfile.SoundFile(path) as file:
            file.seek(start)
            parts = file.blocks(BLOCK_VALUES // file.channels, frames=stop - start, always_2d=True)
            block: Floats = np.concatenate([part[:, chosen] for part in parts])
        return block * full_scale

    return read
