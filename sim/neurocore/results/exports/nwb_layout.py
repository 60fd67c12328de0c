"""An NWB file whose series and tables are all described, and still have no rows."""

import math
from collections.abc import Mapping

import numpy as np
from hdmf.common import (
    DynamicTable,
    DynamicTableRegion,
    ElementIdentifiers,
    VectorData,
    VectorIndex,
)
from numpy.typing import ArrayLike, DTypeLike
from pynwb import H5DataIO, NWBFile, TimeSeries
from pynwb.ecephys import ElectricalSeries, SpikeEventSeries
from pynwb.epoch import TimeIntervals
from pynwb.event import EventsTable, TimestampVectorData
from pynwb.misc import Units

from neurocore_model.host.link_file import LinkHeader
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_model.protocol.spikes import PREAMBLE_SAMPLES
from neurocore_model.protocol.stream import DECIMATION_RATIO

from .metadata import Metadata
from .nwb_electrodes import add_electrodes
from .nwb_metadata import new_file

_V_PER_UV = 1e-6
_CHUNK_BYTES = 1 << 17
_FLAGS = "the sum of 1 for stimulation, 2 for blanking and 4 for overload"


def snippets_name(channel: int) -> str:
    return f"spikes_{channel:04}"


def describe_continuous(header: LinkHeader, metadata: Metadata) -> NWBFile:
    nwb = new_file(metadata)
    add_electrodes(nwb, header, metadata)
    channels = header.settings.channels
    nwb.add_acquisition(
        ElectricalSeries(
            name="continuous",
            description=f"The {header.content or 'continuous stream'}, referred to the input; "
            "NaN where lost or paused.",
            data=_no_rows(np.float32, channels),
            electrodes=_electrodes(nwb, range(channels)),
            rate=float(header.rate_hz),
            **_scale(header.uv_per_code),
        )
    )
    nwb.add_acquisition(
        TimeSeries(
            name="flags",
            description=f"For each sample of `continuous`, {_FLAGS}; 0 where lost or paused.",
            data=_no_rows(np.uint8, channels),
            unit="n.a.",
            rate=float(header.rate_hz),
        )
    )
    nwb.invalid_times = _gap_table("invalid_times", "continuous")
    _describe_pulses(nwb, header)
    return nwb


def _describe_pulses(nwb: NWBFile, header: LinkHeader) -> None:
    """The pulses are stored twice, since pynwb shows an EventsTable only from version 4 on."""
    stamp = "The middle of the modulator clock in which the pulse began."
    current = "current_a", np.float32, "The pulse's peak current in amperes; NaN if unknown."
    pulse_times = TimestampVectorData(
        name="timestamp",
        description=stamp,
        data=_no_rows(np.float64),
        resolution=1 / (header.rate_hz * DECIMATION_RATIO),
    )
    nwb.add_events_table(
        EventsTable(
            name="pulses",
            description="Stimulation pulses, as the chip stamped them.",
            id=_no_ids(),
            columns=[pulse_times, _column(*current)],
        )
    )
    nwb.add_time_intervals(
        TimeIntervals(
            name="pulses",
            description="The onsets of the stimulation pulses, as in events/pulses. A row does not "
            "give the pulse's duration, which the chip does not send.",
            id=_no_ids(),
            columns=[
                _column("start_time", np.float64, stamp),
                _column("stop_time", np.float64, "The end of that clock, not of the pulse."),
                _column(*current),
            ],
        )
    )


def describe_cleaned(nwb: NWBFile, header: LinkHeader, how: str) -> None:
    channels, rate_hz = header.settings.channels, float(header.rate_hz)
    cleaned = ElectricalSeries(
        name="cleaned",
        description=f"A copy of `continuous` with {how}. NaN where lost, paused or not recovered.",
        data=_no_rows(np.float32, channels),
        electrodes=_electrodes(nwb, range(channels)),
        rate=rate_hz,
        **_scale(header.uv_per_code),
    )
    changed = TimeSeries(
        name="changed",
        description="1 for each sample of `cleaned` that is not the recorded one.",
        data=_no_rows(np.uint8, channels),
        unit="n.a.",
        rate=rate_hz,
    )
    nwb.create_processing_module("artifacts", f"The signal with {how}.").add([cleaned, changed])


def describe_spikes(nwb: NWBFile, spikes: SpikeReader, counts: Mapping[int, int]) -> None:
    """Adds the spike series. `counts` has the number of snippets of each `epochs` channel."""
    scale = _scale(spikes.header.uv_per_code)
    if len(spikes.raw_channels):
        nwb.add_acquisition(
            ElectricalSeries(
                name="spike_band",
                description="Channels in raw mode, referred to the input; NaN where not received.",
                data=_no_rows(np.float32, len(spikes.raw_channels)),
                electrodes=_electrodes(nwb, spikes.raw_channels),
                rate=float(spikes.header.rate_hz),
                **scale,
            )
        )
        nwb.add_time_intervals(_gap_table("spike_band_gaps", "spike_band"))
    if any(counts.values()):
        nwb.units = _units(nwb, counts, spikes.header.rate_hz)
    # Each series costs pynwb milliseconds, so a silent channel gets none.
    derived = [
        SpikeEventSeries(
            name=snippets_name(channel),
            description=f"The chip's detections, at {spikes.header.rate_hz:g} samples a second. "
            f"The time is that of sample {PREAMBLE_SAMPLES}, from 0. NaN past a recording's end.",
            data=_no_rows(np.float32, 1, spikes.header.settings.window),
            timestamps=_no_rows(np.float64),
            electrodes=_electrodes(nwb, [channel]),
            **scale,
        )
        for channel, count in counts.items()
        if count
    ]
    if len(spikes.rate_channels):
        derived.append(_firing_rates(spikes))
    if derived:
        module = nwb.create_processing_module("ecephys", "What the chip's spike detectors sent.")
        module.add(derived)
    modes = [mode.name.lower() for mode in spikes.header.settings.modes]
    nwb.add_electrode_column("spike_mode", "What the spike path sent of the channel.", modes)


def _units(nwb: NWBFile, counts: Mapping[int, int], rate_hz: float) -> Units:
    channels = list(counts)
    electrodes = _electrodes(nwb, channels)
    columns = [electrodes, _index(electrodes, [1] * len(channels))]
    for name, dtype, description in (
        ("spike_times", np.float64, "The time of each detection, in seconds."),
        ("spike_flags", np.uint8, f"Over the frames that the snippet overlaps, {_FLAGS}."),
        ("spike_flags_valid", np.bool_, "False if one of those frames was lost."),
    ):
        column = _column(name, dtype, description)
        columns += [column, _index(column, list(counts.values()))]
    return Units(
        name="units",
        description="Not sorted: all detections of one channel, whose number is the id.",
        id=channels,
        columns=columns,
        resolution=1 / rate_hz,
    )


def _index(column: VectorData, lengths: list[int]) -> VectorIndex:
    # The array is wrapped, or hdmf would narrow it to the 8 bits that the empty column needs.
    # Its type is no wider than needed, since SpikeInterface cannot slice with 64 bits.
    ends = H5DataIO(np.cumsum(lengths, dtype=np.min_scalar_type(sum(lengths))))
    return VectorIndex(name=f"{column.name}_index", data=ends, target=column)


def _firing_rates(spikes: SpikeReader) -> DynamicTable:
    """A table, since a TimeSeries should list no even times, nor have more columns than rows."""
    window_s = spikes.header.settings.rate_window / spikes.header.rate_hz
    rates_hz = VectorData(
        name="data",
        description="The rates in hertz of the electrodes whose spike_mode is rates; NaN if lost.",
        data=_no_rows(np.float32, len(spikes.rate_channels)),
    )
    return DynamicTable(
        name="firing_rates",
        description=f"The rate of detections, with a row for each window of {window_s:g} s.",
        id=_no_ids(),
        columns=[_column("timestamps", np.float64, "The window's middle, in seconds."), rates_hz],
    )


def _gap_table(name: str, series: str) -> TimeIntervals:
    return TimeIntervals(
        name=name,
        description=f"Where samples of `{series}` were lost, or the recording was paused.",
        id=_no_ids(),
        columns=[
            _column("start_time", np.float64, "The first missing sample, in seconds."),
            _column("stop_time", np.float64, "The sample after the last, in seconds."),
            _column("first_channel", np.int32, "The first electrode that is missing."),
            _column("last_channel", np.int32, "The last electrode that is missing."),
        ],
    )


def _electrodes(nwb: NWBFile, channels: ArrayLike) -> DynamicTableRegion:
    return nwb.create_electrode_table_region(np.asarray(channels).tolist(), "The channels.")


def _scale(uv_per_code: float) -> dict[str, float]:
    """The volts per code. Data is stored as codes in floats, which are exact and allow NaN."""
    return dict.fromkeys(("conversion", "resolution"), uv_per_code * _V_PER_UV)


def _column(name: str, dtype: DTypeLike, description: str) -> VectorData:
    return VectorData(name=name, description=description, data=_no_rows(dtype))


def _no_ids() -> ElementIdentifiers:
    return ElementIdentifiers(name="id", data=_no_rows(np.int64))


def _no_rows(dtype: DTypeLike, *row_shape: int) -> H5DataIO:
    chunk_rows = _CHUNK_BYTES // (np.dtype(dtype).itemsize * math.prod(row_shape))
    return H5DataIO(
        np.zeros((0, *row_shape), dtype),
        maxshape=(None, *row_shape),
        chunks=(chunk_rows, *row_shape),
        compression="gzip",
        compression_opts=1,
        shuffle=True,
    )
