"""The stretches of a SpikeInterface recording."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .pauses import at_pauses, pauses_in
from .recording import BlockReader, Floats, uv_per_unit
from .stretches import Channel, Stretch

Extractor = Any


def spikeinterface_stretches(name: Path, recording: Extractor) -> list[Stretch]:
    with _asking(name):
        channels, rate_hz = _channels(recording), float(recording.get_sampling_frequency())
        return [
            Stretch(
                "",
                channels,
                rate_hz,
                int(recording.get_num_samples(segment)),
                partial(_reader, name, recording, segment),
                divide=partial(_segments, name, recording, segment),
            )
            for segment in range(recording.get_num_segments())
        ]


@contextmanager
def _asking(name: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Each of SpikeInterface's extractors has errors of its own.
        raise InputError(f"{name} cannot be read: {error!r}. Check its get_traces()") from error


def _channels(recording: Extractor) -> list[Channel]:
    def values(key: str, default: object) -> list[Any]:
        found = recording.get_property(key)
        return [default] * recording.get_num_channels() if found is None else list(found)

    names = recording.get_property("channel_name")
    names = recording.get_channel_ids() if names is None else names
    channels = [
        Channel(str(name), float(gain), "uV", float(offset))
        for name, gain, offset in zip(
            names, values("gain_to_uV", math.nan), values("offset_to_uV", 0), strict=True
        )
    ]
    if recording.get_property("gain_to_uV") is None and recording.get_dtype().kind == "f":
        note = "took the floats as µV, as SpikeInterface does; --unit gives another unit"
        channels = [replace(channel, gain=1.0, note=note) for channel in channels]
    # SpikeInterface gives a gain to microvolts also to a channel that is no voltage.
    return [
        channel if uv_per_unit(str(unit)) else replace(channel, unit=str(unit))
        for channel, unit in zip(channels, values("physical_unit", "uV"), strict=True)
    ]


def _segments(
    name: Path, recording: Extractor, segment: int, whole: Stretch, _chosen: list[int]
) -> list[Stretch]:
    def times_s(start: int, stop: int) -> Floats:
        return np.asarray(recording.sample_index_to_time(np.arange(start, stop), segment), float)

    step_s = 1 / (whole.rate_hz or math.nan)
    with _asking(name):
        has_times = recording.has_time_vector(segment)
        return at_pauses(whole, pauses_in(times_s, whole.samples, step_s) if has_times else [])


def _reader(name: Path, recording: Extractor, segment: int, chosen: list[int]) -> BlockReader:
    ids = recording.get_channel_ids()[chosen]

    def read(start: int, stop: int) -> Floats:
        with _asking(name):
            return np.asarray(recording.get_traces(segment, start, stop, ids), np.float64)

    return read
