"""NWB: pynwb writes the structure, and the rows are then appended block by block."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from pynwb import NWBHDF5IO, NWBFile

from neurocore_model.host.decoder import DecodedBlock, LinkReader
from neurocore_model.host.link_file import LinkHeader
from neurocore_model.host.spike_decoder import SpikeReader, SpikeReport
from neurocore_model.protocol.stream import DECIMATION_RATIO

from ..artifacts import Removal, blocks_of
from ..signals import centred_codes, firing_rates, open_spikes
from .channel_epochs import ChannelEpochs
from .events import Gap, GapFinder, pulse_times_s
from .metadata import Metadata
from .nwb_layout import describe_cleaned, describe_continuous, describe_spikes, snippets_name
from .spool import Scratch


def write_nwb(
    link: LinkReader, path: Path, removal: Removal | None, metadata: Metadata
) -> SpikeReport | None:
    spikes = open_spikes(link)
    nwb = describe_continuous(link.header, metadata)
    if removal:
        describe_cleaned(nwb, link.header, removal.description)
    with Scratch(path.parent) as scratch:
        epochs = None
        if spikes is not None:
            epochs = ChannelEpochs(spikes, scratch)
            describe_spikes(nwb, spikes, epochs.counts)
        path.write_bytes(_structure_bytes(nwb))
        with _opened(path) as file:
            gaps = GapFinder(np.arange(link.header.settings.channels))
            gap_table, rate_hz = file["intervals/invalid_times"], link.header.rate_hz
            for block, cleaned in blocks_of(link, removal):
                _append_continuous(file, block)
                _append_pulses(file, block, link.header)
                if cleaned:
                    _append(file["processing/artifacts/cleaned"], data=cleaned.codes)
                    _append(file["processing/artifacts/changed"], data=cleaned.changed)
                _append_gaps(gap_table, gaps.feed(block.valid), rate_hz)
                if epochs is not None:
                    epochs.note_flags(block)
            _append_gaps(gap_table, gaps.finish(), rate_hz)
            warnings = list(link.report.warnings)
            if spikes is not None and epochs is not None:
                _append_epochs(file, epochs, spikes.header.rate_hz)
                _append_raw(file, spikes)
                _append_rates(file, spikes)
                warnings += spikes.report.warnings
            # Lost spikes and a missing end have no time, so no table could tell of them.
            if warnings:
                file["general/notes"] = "\n".join(warnings)
            _remove_empty(file)
    return None if spikes is None else spikes.report


def _remove_empty(file: h5py.File) -> None:
    """NWB's best practice allows no table or series without rows."""
    modules = [f"processing/{name}" for name in file["processing"]]
    for parent in ("acquisition", "intervals", *modules):
        for name, child in list(file[parent].items()):
            if not len(child["id" if "id" in child else "data"]):
                del file[parent][name]
        if parent != "acquisition" and not len(file[parent]):
            del file[parent]
    pulses = file["events/pulses"]
    if not len(pulses["id"]):
        # Programs read this path with h5py, so it stays, as plain arrays that are no NWB table.
        for each in (pulses, *pulses.values()):
            for attribute in ("neurodata_type", "namespace", "object_id"):
                del each.attrs[attribute]


def _structure_bytes(nwb: NWBFile) -> bytes:
    """The file without rows, built in memory since a full disk under pynwb crashes HDF5."""
    image = BytesIO()
    with h5py.File(image, "w") as file, NWBHDF5IO(file=file, mode="w") as io:
        io.write(nwb)
    return image.getvalue()


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """Opens the file for appending, and turns a full disk into a plain OSError."""
    try:
        # A cached chunk is written by a destructor, where a failure is ignored or crashes HDF5.
        with h5py.File(path, "r+", rdcc_nbytes=0) as file:
            yield file
    except (OSError, RuntimeError) as error:
        if found := re.search(r"errno = (\d+)", str(error)):
            raise OSError(int(found[1]), os.strerror(int(found[1])), path.name) from error
        raise


def _append_continuous(file: h5py.File, block: DecodedBlock) -> None:
    codes = np.where(block.valid, block.codes, np.float32(np.nan))
    _append(file["acquisition/continuous"], data=codes)
    _append(file["acquisition/flags"], data=block.flags)


def _append_pulses(file: h5py.File, block: DecodedBlock, header: LinkHeader) -> None:
    times_s = pulse_times_s(block, header.rate_hz)
    currents_a = header.pulse_currents.at(times_s, header.rate_hz)
    ends_s = times_s + 0.5 / (header.rate_hz * DECIMATION_RATIO)
    _append_to_table(file["events/pulses"], timestamp=times_s, current_a=currents_a)
    _append_to_table(
        file["intervals/pulses"], start_time=times_s, stop_time=ends_s, current_a=currents_a
    )


def _append_epochs(file: h5py.File, epochs: ChannelEpochs, rate_hz: float) -> None:
    for channel, rows in epochs.by_channel():
        times_s = rows["position"] / rate_hz
        sent = np.arange(rows["codes"].shape[1]) < rows["length"][:, None]
        snippets = file["processing/ecephys"][snippets_name(channel)]
        _append(snippets, data=centred_codes(rows["codes"], sent)[:, None], timestamps=times_s)
        _append(
            file["units"],
            spike_times=times_s,
            spike_flags=rows["flags"],
            spike_flags_valid=rows["flags_valid"],
        )


def _append_raw(file: h5py.File, spikes: SpikeReader) -> None:
    if len(spikes.raw_channels) == 0:
        return
    gaps, gap_table = GapFinder(spikes.raw_channels), file["intervals/spike_band_gaps"]
    for block in spikes.raw_blocks():
        _append(file["acquisition/spike_band"], data=centred_codes(block.codes, block.valid))
        _append_gaps(gap_table, gaps.feed(block.valid), spikes.header.rate_hz)
    _append_gaps(gap_table, gaps.finish(), spikes.header.rate_hz)


def _append_rates(file: h5py.File, spikes: SpikeReader) -> None:
    for times_s, rates_hz in firing_rates(spikes):
        _append_to_table(file["processing/ecephys/firing_rates"], data=rates_hz, timestamps=times_s)


def _append_gaps(table: h5py.Group, gaps: list[Gap], rate_hz: float) -> None:
    starts, stops, first, last = np.array(gaps, np.int64).reshape(-1, 4).T
    _append_to_table(
        table,
        start_time=starts / rate_hz,
        stop_time=stops / rate_hz,
        first_channel=first,
        last_channel=last,
    )


def _append_to_table(table: h5py.Group, **columns: NDArray[Any]) -> None:
    if count := len(next(iter(columns.values()))):
        _append(table, id=len(table["id"]) + np.arange(count), **columns)


def _append(group: h5py.Group, **datasets: NDArray[Any]) -> None:
    for name, rows in datasets.items():
        dataset = group[name]
        start = len(dataset)
        dataset.resize(start + len(rows), axis=0)
        dataset[start:] = rows
