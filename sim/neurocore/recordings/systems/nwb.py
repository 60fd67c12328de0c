"""NWB 2 in HDF5, through h5py. Each ElectricalSeries is a stream. Neo has no raw reader for NWB."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import spans
from ..hdf5_parts import Node, require_filters, text_of
from ..pauses import PAUSE_STEPS, parts_of, pauses_in, without
from ..recording import BLOCK_VALUES, BlockReader, Floats
from ..stretches import Stretch, unreadable
from ..ticks import Ticks, divided
from ..wording import natural, parsing
from .nwb_channels import MOST_CHANNELS, channels_of

INVALID_TIMES = "intervals/invalid_times"


def read_nwb(path: Path, options: ReadOptions) -> list[Stretch]:
    stretches = []
    with _opened(path) as file:
        names: list[str] = []
        file.visit(names.append)
        for name in sorted(names, key=natural):
            if text_of(file[name].attrs.get("neurodata_type", "")) == "ElectricalSeries":
                rank = name.startswith("acquisition/")
                try:
                    with parsing(path, "NWB"):
                        stretches += [
                            replace(_stretch(path.absolute(), file[name], options), rank=rank)
                        ]
                except InputError as error:
                    stretches.append(unreadable(name, error, rank))
        if file.swmr_mode:
            note = f"{path.name} was not closed; took the samples that had been written"
            stretches = [replace(each, notes=(*each.notes, note)) for each in stretches]
    if not stretches:
        raise InputError(f"{path} holds no ElectricalSeries. Give an NWB file that has one")
    return stretches


@contextmanager
def _opened(path: Path) -> Iterator[Node]:
    import h5py

    with parsing(path, "NWB"):
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError as error:
            if "already open for write" not in str(error):
                raise
            # A recorder that lets others read along marks its file until it closes the file.
            file = h5py.File(path, "r", locking=False, swmr=True)
        with file:
            yield file


def _stretch(path: Path, series: Node, options: ReadOptions) -> Stretch:
    data, stream = series["data"], series.name.lstrip("/")
    if data.ndim not in (1, 2) or data.dtype.kind not in "iuf" or data.size == 0:
        return Stretch(stream, (), None, 0, partial(_reader, path, stream, False))
    samples, count = (*data.shape, 1)[:2]
    electrodes = len(series["electrodes"]) if "electrodes" in series else 0
    notes = []
    if is_transposed := data.ndim == 2 and count != electrodes == samples:
        samples, count = count, samples
        notes.append(
            f"took the {count} rows of {stream} as channels, since it has {count} electrodes"
        )
    if count > MOST_CHANNELS or electrodes not in (0, count):
        raise InputError(
            f"{path}: {series.name} has the shape {data.shape}, which does not fit its "
            "electrodes. Save it as samples × channels"
        )
    if "timestamps" in series:
        stamps = len(series["timestamps"])
        step_s = float(np.median(np.diff(series["timestamps"][:4096]))) if stamps > 1 else 0
        rate_hz = 1 / step_s if step_s > 0 else 0
        if stamps != samples:
            notes.append(
                f"{stream} has {samples:,} samples and {stamps:,} timestamps; took all samples"
            )
    else:
        rate_hz = series["starting_time"].attrs.get("rate", 0) if "starting_time" in series else 0
    return Stretch(
        stream,
        channels_of(series, count),
        float(rate_hz) if 0 < rate_hz < math.inf else None,
        samples,
        partial(_reader, path, stream, is_transposed),
        notes=(*notes,),
        divide=partial(_segments, path, options),
    )


def _segments(path: Path, options: ReadOptions, whole: Stretch, chosen: list[int]) -> list[Stretch]:
    with _opened(path) as file:
        series = file[whole.stream]
        if "timestamps" in series:
            return _timed_segments(path, options, whole, series["timestamps"])
        if whole.rate_hz is None or f"{INVALID_TIMES}/start_time" not in file:
            return parts_of(whole, [(0, whole.samples)])
        edges_s = [file[f"{INVALID_TIMES}/{edge}_time"][:] for edge in ("start", "stop")]
        edges = (np.transpose(edges_s) - series["starting_time"][()]) * whole.rate_hz
    marked = np.nan_to_num(edges).round().clip(0, whole.samples).astype(int).tolist()
    return _outside_gaps(whole, chosen, [(start, stop) for start, stop in marked if stop > start])


def _timed_segments(
    path: Path, options: ReadOptions, whole: Stretch, times_s: Node
) -> list[Stretch]:
    stamps = min(len(times_s), whole.samples)

    def read(start: int, stop: int) -> Floats:
        return np.asarray(times_s[start:stop], float)

    def blocks() -> Iterator[tuple[Floats, range]]:
        for start in range(0, stamps, BLOCK_VALUES):
            stop = min(start + BLOCK_VALUES, stamps)
            yield read(start, stop), range(start, stop)

    if stamps < 2:
        return parts_of(whole, [(0, whole.samples)])
    pauses = None
    if whole.rate_hz:
        # Times of 32 bits become coarser than the samples within minutes.
        coarseness_s = float(np.spacing(abs(times_s[stamps - 1]))) * (times_s.dtype.kind == "f")
        step_s = 1 / whole.rate_hz
        pauses = pauses_in(read, stamps, step_s, PAUSE_STEPS * step_s + 2 * coarseness_s)
    if pauses is None:
        # The times are rounded or uneven, which the rules for a column of times tell apart.
        ticks = Ticks(f"{whole.stream}/timestamps", blocks, 1.0)
        return divided(path, replace(whole, rate_hz=None), options, ticks)
    segments = []
    for start, stop in spans(pauses, whole.samples):
        last = min(stop, stamps) - 1
        elapsed_s = float(times_s[last]) - float(times_s[start])
        rate_hz = (last - start) / elapsed_s if elapsed_s > 0 else whole.rate_hz
        segments += parts_of(replace(whole, rate_hz=rate_hz), [(start, stop)])
    return segments


def _outside_gaps(
    whole: Stretch, chosen: list[int], marked: list[tuple[int, int]]
) -> list[Stretch]:
    """An invalid time that holds NaN is a gap. One that holds numbers is played."""
    read = whole.open_codes(chosen)
    gaps = [gap for gap in marked if np.isnan(read(sum(gap) // 2, sum(gap) // 2 + 1)).any()]
    notes = [f"left out the gaps in {INVALID_TIMES}"] * bool(gaps)
    if others := len(marked) - len(gaps):
        notes.append(f"{others} of the file's {INVALID_TIMES} hold samples, which are played")
    return parts_of(whole, without([(0, whole.samples)], gaps), *notes)


def _reader(path: Path, stream: str, is_transposed: bool, chosen: list[int]) -> BlockReader:
    def read(start: int, stop: int) -> Floats:
        with _opened(path) as file:
            data, rows = file[stream]["data"], slice(start, stop)
            require_filters(path, data)
            if data.ndim == 1:
                codes = data[rows][:, None]
            else:
                codes = data[chosen, rows].T if is_transposed else data[rows, chosen]
        return np.asarray(codes, np.float64)

    return read
