"""WAV, through libsndfile. It has a rate and no scale."""

from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..choice import choose_channels
from ..recording import BLOCK_VALUES, BlockReader, Floats, Recording
from ..wording import truncated
from .checks import plain_recording, rate_and_scale, refuse_flags

#: The stored number that libsndfile gives as 1.0.
_FULL_SCALE = {
    "PCM_U8": 1 << 7,
    "PCM_16": 1 << 15,
    "PCM_24": 1 << 23,
    "PCM_32": 1 << 31,
    "FLOAT": 1,
    "DOUBLE": 1,
}
#: What a recorder that writes to a pipe leaves as the length.
_UNKNOWN_BYTES = 0xFFFFFFFF


def open_wav(path: Path, options: ReadOptions) -> Recording:
    import soundfile

    refuse_flags(path, options, "a WAV file", "stream", "segment", "dtype", "columns")
    _require_whole(path)
    try:
        info = soundfile.info(path)
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path} is truncated or is no WAV file ({error.error_string.rstrip('.')}). "
            "Copy or export it again"
        ) from None
    if info.subtype not in _FULL_SCALE:
        raise InputError(f"{path} is compressed ({info.subtype_info}). Export it as PCM or float")
    if info.frames < 1:
        raise InputError(f"{path} has no samples. Copy or export it again")
    notes: list[str] = []
    rate_hz, (uv_per_bit,) = rate_and_scale(path, options, notes, float(info.samplerate))
    names = [str(number) for number in range(info.channels)]
    chosen = choose_channels(path, names, options.channels)
    reader = partial(_reader, path.absolute(), chosen, uv_per_bit * _FULL_SCALE[info.subtype])
    return plain_recording(
        path, "WAV", names, chosen, [uv_per_bit], rate_hz, info.frames, reader, notes
    )


def _require_whole(path: Path) -> None:
    """Refuses a truncated file, which libsndfile would read without complaint."""
    with path.open("rb") as file:
        head = file.read(28)
    stated_bytes = {
        b"RIFF": int.from_bytes(head[4:8], "little"),
        b"RIFX": int.from_bytes(head[4:8], "big"),
        b"RF64": int.from_bytes(head[20:28], "little"),
    }.get(head[:4], 0)
    size_bytes = path.stat().st_size
    # The length leaves out the first eight bytes. Some writers count them, or a last pad byte.
    if stated_bytes not in (_UNKNOWN_BYTES, size_bytes) and size_bytes + 1 < stated_bytes + 8:
        raise truncated(path, f"it has {size_bytes:,} of {stated_bytes + 8:,} bytes")


def _reader(path: Path, chosen: list[int], full_scale_uv: float) -> BlockReader:
    import soundfile

    def read(start: int, stop: int) -> Floats:
        with soundfile.SoundFile(path) as file:
            file.seek(start)
            parts = file.blocks(BLOCK_VALUES // file.channels, frames=stop - start, always_2d=True)
            block: Floats = np.concatenate([part[:, chosen] for part in parts])
        return block * full_scale_uv

    return read
