"""NWB 2 in HDF5, through h5py. Each ElectricalSeries is a stream."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import spans
from ..recording import BLOCK_VALUES, BlockReader, Floats
from ..stretches import Channel, Stretch
from ..wording import decoded, natural, parsing

#: NWB has no column for a channel's name. These are the ones that converters add.
NAME_COLUMNS = ("channel_name", "label", "name")
MOST_CHANNELS = 100_000
#: A timestamp step is a pause if it differs from the usual step by more than this fraction.
PAUSE_STEPS = 0.5
Group = Any


def read_nwb(path: Path, _: ReadOptions) -> list[Stretch]:
    import h5py

    with parsing(path, "NWB"), h5py.File(path, "r", locking=False) as file:
        names: list[str] = []
        file.visit(names.append)
        series = [
            file[name]
            for name in sorted(names, key=natural)
            if _text(file[name].attrs.get("neurodata_type", "")) == "ElectricalSeries"
        ]
        if not series:
            raise InputError(f"{path} holds no ElectricalSeries. Give an NWB file that has one")
        return [stretch for group in series for stretch in _stretches(path.absolute(), group)]


def _text(value: object) -> str:
    return decoded(value) if isinstance(value, bytes) else str(value)


def _stretches(path: Path, series: Group) -> list[Stretch]:
    data = series["data"]
    if data.ndim not in (1, 2) or data.dtype.kind not in "iuf" or data.size == 0:
        return []
    count = data.shape[1] if data.ndim == 2 else 1
    names = _names(series) if "electrodes" in series else None
    if count > MOST_CHANNELS or (names and len(names) != count):
        raise InputError(
            f"{path}: {series.name} has the shape {data.shape}, which does not fit its "
            "electrodes. Save it as samples × channels"
        )
    factors = series["channel_conversion"][:] if "channel_conversion" in series else [1] * count
    conversion, offset = float(data.attrs.get("conversion", 1)), float(data.attrs.get("offset", 0))
    unit = _text(data.attrs.get("unit", "volts"))
    channels = [
        Channel(name, conversion * float(factor), unit, offset)
        for name, factor in zip(names or map(str, range(count)), factors, strict=True)
    ]
    stream = series.name.lstrip("/")
    rank = stream.startswith("acquisition/")
    return [
        Stretch(
            stream, channels, rate_hz, stop - start, partial(_reader, path, stream, start), rank
        )
        for start, stop, rate_hz in _timing(path, series, len(data))
    ]


def _names(series: Group) -> list[str]:
    region = series["electrodes"]
    table = series.file[region.attrs["table"]]
    column = table[next((name for name in NAME_COLUMNS if name in table), "id")]
    if max(len(column), len(region)) > MOST_CHANNELS:
        raise ValueError(f"it has more than {MOST_CHANNELS:,} electrodes")
    return [_text(name) for name in column[:][region[:]]]


def _timing(path: Path, series: Group, samples: int) -> list[tuple[int, int, float | None]]:
    """The first sample, the end and the rate of each stretch."""
    if "timestamps" not in series:
        stated = series["starting_time"].attrs.get("rate", 0) if "starting_time" in series else 0
        return [(0, samples, float(stated) if 0 < stated < math.inf else None)]
    times_s = series["timestamps"]
    if len(times_s) != samples:
        raise InputError(
            f"{path}: {series.name} has {samples} samples and {len(times_s)} timestamps. "
            "Export it again"
        )
    step_s = float(np.median(np.diff(times_s[:4096]))) if samples > 1 else 0
    if not step_s > 0:
        return [(0, samples, None)]
    pauses: list[int] = []
    for start in range(0, samples - 1, BLOCK_VALUES):
        steps = np.diff(times_s[start : start + BLOCK_VALUES + 1]) / step_s
        pauses += (np.flatnonzero(~(np.abs(steps - 1) <= PAUSE_STEPS)) + start + 1).tolist()
        if len(pauses) > 1000 + start // 1000:
            # Not sampled evenly, so only --rate can say how to play it.
            return [(0, samples, None)]
    timing: list[tuple[int, int, float | None]] = []
    for start, stop in spans(pauses, samples):
        elapsed_s = float(times_s[stop - 1] - times_s[start])
        rate_hz = (stop - start - 1) / elapsed_s if elapsed_s > 0 else 1 / step_s
        timing.append((start, stop, rate_hz))
    return timing


def _reader(path: Path, stream: str, first: int, chosen: list[int]) -> BlockReader:
    import h5py

    def read(start: int, stop: int) -> Floats:
        with parsing(path, "NWB"), h5py.File(path, "r", locking=False) as file:
            data, rows = file[stream]["data"], slice(first + start, first + stop)
            if missing := _missing_filter(data):
                raise InputError(
                    f"{path} is compressed with HDF5 filter {missing}, which is not installed. "
                    "Repack it with gzip"
                )
            codes = data[rows][:, None] if data.ndim == 1 else data[rows, chosen]
        return np.asarray(codes, np.float64)

    return read


def _missing_filter(data: Group) -> int | None:
    import h5py

    settings = data.id.get_create_plist()
    filters = (settings.get_filter(n)[0] for n in range(settings.get_nfilters()))
    return next((number for number in filters if not h5py.h5z.filter_avail(number)), None)
