"""Open Ephys's legacy format, a folder of .continuous files, through Neo."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .choice import choose_channels
from .recording import BlockReader, Floats, ReadOptions, Recording, uv_per_unit

SUFFIX = ".continuous"
HEADER_BYTES, RECORD_BYTES, RECORD_SAMPLES = 1024, 2070, 1024
#: Fewer zeros than this at the end may be the signal itself.
SHORTEST_PADDING = 8


def open_open_ephys(path: Path, options: ReadOptions) -> Recording:
    """`path` is the folder, or any of its .continuous files."""
    folder = path if path.is_dir() else path.parent
    for file in sorted(folder.glob(f"*{SUFFIX}")):
        data_bytes = file.stat().st_size - HEADER_BYTES
        if data_bytes <= 0 or data_bytes % RECORD_BYTES:
            raise InputError(f"{file} is truncated. Copy it again")
    neo = _open(folder)
    if neo.segment_count(0) > 1:
        raise InputError(
            f"{folder} holds {neo.segment_count(0)} recordings. Put the files of one into a "
            "folder of their own"
        )
    streams = neo.header["signal_streams"]
    stream = next((n for n, name in enumerate(streams["name"]) if name.endswith("CH")), 0)
    signals = neo.header["signal_channels"]
    signals = signals[signals["stream_id"] == streams["id"][stream]]
    chosen = choose_channels(folder, signals["name"].tolist(), options.channels)
    scales = [
        gain * (uv_per_unit(unit) or 0.0) for gain, unit in signals[["gain", "units"]].tolist()
    ]
    if options.uv_per_bit is not None:
        scales = [options.uv_per_bit] * len(signals)
    if not all(0 < abs(scales[n]) < np.inf for n in chosen):
        raise InputError(f"{folder} does not say its scale. Give it with --uv-per-bit")
    reader = partial(_reader, folder.absolute(), stream, chosen, [scales[n] for n in chosen])

    notes = [f"left out {name}" for n, name in enumerate(streams["name"]) if n != stream]
    samples = int(neo.get_signal_size(0, 0, stream))
    sounding = np.count_nonzero(reader()(max(0, samples - RECORD_SAMPLES), samples), axis=1) > 0
    if (padding := int(sounding[::-1].argmax())) >= SHORTEST_PADDING:
        notes.append(f"left out the {padding} zeros that fill the last record")
        samples -= padding
    rate_hz = options.rate_hz or float(signals["sampling_rate"][0])
    names = tuple(str(signals["name"][n]) for n in chosen)
    return Recording(path, names, rate_hz, samples, reader, tuple(notes))


def _open(folder: Path) -> Any:  # noqa: ANN401
    # Importing Neo takes most of a second.
    from neo.rawio.openephysrawio import OpenEphysRawIO

    try:
        neo = OpenEphysRawIO(str(folder))
        neo.parse_header()
    except Exception as error:  # Neo raises many kinds for a damaged header.
        raise InputError(
            f"{folder} is damaged or is no Open Ephys recording ({error}). Copy it again"
        ) from None
    return neo


def _reader(folder: Path, stream: int, chosen: list[int], uv_per_bit: list[float]) -> BlockReader:
    neo = _open(folder)

    def read(start: int, stop: int) -> Floats:
        codes = neo.get_analogsignal_chunk(0, 0, start, stop, stream, chosen)
        return np.asarray(codes * np.array(uv_per_bit), np.float64)

    return read
