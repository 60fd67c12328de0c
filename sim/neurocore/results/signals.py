"""signals.npz: what the host decodes from link.bin, written in blocks."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from neurocore_model.host.decoder import DecodedBlock, LinkReader
from neurocore_model.host.link_file import LinkFormatError
from neurocore_model.host.spike_decoder import SpikeReader, SpikeReport
from neurocore_model.protocol.spikes import PREAMBLE_SAMPLES, SAR_MIDDLE

from ..errors import InputError, as_input_error
from .exports.events import epoch_flags, pulse_times_s
from .exports.spool import Scratch, Spool

FORMAT_VERSION = 1
#: The SAR's code for 0 V: the edge between its two middle steps.
_ZERO_CODE = SAR_MIDDLE - 0.5


class _Archive(Scratch):
    """A zip file takes one member at a time, so the arrays wait in files of their own."""

    def __init__(self, path: Path) -> None:
        super().__init__(path.parent)
        self.spools: dict[str, Spool] = {}
        self._path = path

    def array(self, name: str, dtype: DTypeLike, *row_shape: int) -> Spool:
        self.spools[name] = self.spool(dtype, *row_shape)
        return self.spools[name]

    def write(self, small: dict[str, Any]) -> None:
        with zipfile.ZipFile(self._path, "w") as archive:
            for name, spool in self.spools.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    spool.write_npy(member)
            for name, value in small.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.lib.format.write_array(member, np.array(value), allow_pickle=False)


def open_link(path: Path) -> LinkReader:
    try:
        return LinkReader(path)
    except LinkFormatError as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None


def open_spikes(link: LinkReader) -> SpikeReader | None:
    with as_input_error(kind=LinkFormatError):
        return None if link.header.spikes is None else SpikeReader(link)


def write_signals(link: LinkReader, path: Path) -> SpikeReport | None:
    """Writes signals.npz and completes `link.report`. Returns the spike report, if there is one."""
    header = link.header
    spikes = open_spikes(link)
    small: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "uv_per_code": header.uv_per_code,
        "rate_hz": header.rate_hz,
        "channel_names": header.channel_names,
    }
    with _Archive(path) as archive:
        _spool_continuous(archive, link)
        if spikes is not None:
            _spool_epochs(archive, spikes)
            small |= {
                "spike_rate_hz": float(spikes.header.rate_hz),
                "spike_preamble": PREAMBLE_SAMPLES,
            }
            if len(spikes.raw_channels):
                _spool_raw(archive, spikes)
                small["spike_raw_channels"] = spikes.raw_channels.astype("<i4")
            if len(spikes.rate_channels):
                _spool_rates(archive, spikes)
                small["firing_rate_channels"] = spikes.rate_channels.astype("<i4")
        archive.write(small)
    return None if spikes is None else spikes.report


def microvolts(block: DecodedBlock, uv_per_code: float) -> NDArray[np.float64]:
    return np.where(block.valid, block.codes * uv_per_code, np.nan)


def spike_microvolts(
    codes: NDArray[np.uint8], valid: NDArray[np.bool_], spikes: SpikeReader
) -> NDArray[np.float64]:
    return centred_codes(codes, valid) * spikes.header.uv_per_code


def centred_codes(codes: NDArray[np.uint8], valid: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The SAR's codes, counted from 0 V."""
    return np.where(valid, codes - _ZERO_CODE, np.nan)


def firing_rates(spikes: SpikeReader) -> Iterator[tuple[NDArray[np.float64], NDArray[np.float64]]]:
    """Blocks of each rate window's midpoint in seconds, and of the firing rates in hertz."""
    window = spikes.header.settings.rate_window
    for block in spikes.rate_blocks():
        rates_hz = np.where(block.valid, block.counts * (spikes.header.rate_hz / window), np.nan)
        yield (block.starts + window / 2) / spikes.header.rate_hz, rates_hz


def _spool_continuous(archive: _Archive, link: LinkReader) -> None:
    channels = link.header.settings.channels
    uv = archive.array("continuous_uv", "<f4", channels)
    codes = archive.array("continuous_codes", "<i4", channels)
    valid = archive.array("valid", np.bool_, channels)
    flags = archive.array("flags", np.uint8, channels)
    pulse_times = archive.array("pulse_time_s", "<f8")
    for block in link.blocks():
        uv.append(microvolts(block, link.header.uv_per_code))
        codes.append(block.codes)
        valid.append(block.valid)
        flags.append(block.flags)
        pulse_times.append(pulse_times_s(block, link.header.rate_hz))


def _spool_epochs(archive: _Archive, spikes: SpikeReader) -> None:
    window = spikes.header.settings.window
    times = archive.array("spike_time_s", "<f8")
    channels = archive.array("spike_channel", "<i4")
    uv = archive.array("spike_uv", "<f4", window)
    flags = archive.array("spike_flags", np.uint8)
    flags_valid = archive.array("spike_flags_valid", np.bool_)
    for block in spikes.epochs():
        times.append(block.positions / spikes.header.rate_hz)
        channels.append(block.channels)
        sent = np.arange(window) < block.lengths[:, None]
        uv.append(spike_microvolts(block.codes, sent, spikes))
        marked, known = epoch_flags(block, archive.spools["flags"], archive.spools["valid"])
        flags.append(marked)
        flags_valid.append(known)


def _spool_raw(archive: _Archive, spikes: SpikeReader) -> None:
    uv = archive.array("spike_raw_uv", "<f4", len(spikes.raw_channels))
    for block in spikes.raw_blocks():
        uv.append(spike_microvolts(block.codes, block.valid, spikes))


def _spool_rates(archive: _Archive, spikes: SpikeReader) -> None:
    rates = archive.array("firing_rate_hz", "<f4", len(spikes.rate_channels))
    times = archive.array("firing_rate_time_s", "<f8")
    for times_s, rates_hz in firing_rates(spikes):
        rates.append(rates_hz)
        times.append(times_s)
