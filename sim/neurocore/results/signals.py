"""signals.npz: what the host decodes from link.bin, written in blocks."""

import zipfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.decoder import DecodedBlock, LinkReader
from neurocore_model.host.link_file import LinkFormatError, LinkHeader, SpikeHeader
from neurocore_model.host.live_decoder import LiveDecoder
from neurocore_model.host.spike_decoder import (
    EpochBlock,
    RateBlock,
    RawBlock,
    SpikeReader,
    SpikeReport,
)
from neurocore_model.protocol.spikes import PREAMBLE_SAMPLES, SAR_MIDDLE, SpikeMode

from ..errors import InputError, as_input_error
from .artifacts import CleanedBlock, Removal, blocks_of
from .exports.events import Cells, epoch_flags, pulse_times_s
from .exports.spool import Scratch, Spool

FORMAT_VERSION = 1
Arrays = dict[str, NDArray[Any]]
#: The SAR's code for 0 V: the edge between its two middle steps.
_ZERO_CODE = SAR_MIDDLE - 0.5


class _Archive(Scratch):
    """A zip file takes one member at a time, so the arrays wait in files of their own."""

    def __init__(self, path: Path) -> None:
        super().__init__(path.parent)
        self.spools: dict[str, Spool] = {}
        self._path = path

    def append(self, arrays: Arrays) -> None:
        for name, rows in arrays.items():
            if name not in self.spools:
                self.spools[name] = self.spool(rows.dtype, *rows.shape[1:])
            self.spools[name].append(rows)

    def write(self, small: Arrays) -> None:
        with zipfile.ZipFile(self._path, "w") as archive:
            for name, spool in self.spools.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    spool.write_npy(member)
            for name, value in small.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.lib.format.write_array(member, value, allow_pickle=False)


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


def write_signals(
    link: LinkReader, path: Path, removal: Removal | None = None
) -> SpikeReport | None:
    """Writes signals.npz and completes `link.report`. Returns the spike report, if there is one."""
    header = link.header
    spikes = open_spikes(link)
    with _Archive(path) as archive:
        # The arrays without rows come first, so that every array exists.
        nothing = LiveDecoder(header).nothing()
        archive.append(continuous_arrays(nothing.frames, header))
        if removal:
            no_rows = nothing.frames.valid
            archive.append(
                _cleaned_arrays(
                    CleanedBlock(nothing.frames, no_rows.astype("<f4"), no_rows), header
                )
            )
        for block, cleaned in blocks_of(link, removal):
            archive.append(continuous_arrays(block, header))
            if cleaned:
                archive.append(_cleaned_arrays(cleaned, header))
        if spikes and nothing.spikes:
            known = archive.spools["flags"], archive.spools["valid"]
            no_epochs, no_raw, no_rates = nothing.spikes
            for epochs in chain([no_epochs], spikes.epochs()):
                archive.append(epoch_arrays(epochs, spikes.header, *known))
            for raw in chain([no_raw], spikes.raw_blocks()):
                archive.append(raw_arrays(raw, spikes.header))
            for rates in chain([no_rates], spikes.rate_blocks()):
                archive.append(rate_arrays(rates, spikes.header))
        how = (
            {"removal_method": removal.method, "removal_margin": removal.margin} if removal else {}
        )
        archive.write(describing_arrays(header) | {name: np.array(v) for name, v in how.items()})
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
    return (_firing_rates(block, spikes.header) for block in spikes.rate_blocks())


def _firing_rates(
    block: RateBlock, header: SpikeHeader
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    window = header.settings.rate_window
    rates_hz = np.where(block.valid, block.counts * (header.rate_hz / window), np.nan)
    return (block.starts + window / 2) / header.rate_hz, rates_hz


def describing_arrays(header: LinkHeader) -> Arrays:
    """The arrays that do not grow with the recording."""
    small: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "uv_per_code": header.uv_per_code,
        "rate_hz": header.rate_hz,
        "channel_names": header.channel_names,
    }
    if spikes := header.spikes:
        small |= {"spike_rate_hz": float(spikes.rate_hz), "spike_preamble": PREAMBLE_SAMPLES}
        for name, mode in (("spike_raw", SpikeMode.RAW), ("firing_rate", SpikeMode.RATES)):
            if len(channels := np.flatnonzero(np.array(spikes.settings.modes) == mode)):
                small[f"{name}_channels"] = channels.astype("<i4")
    return {name: np.array(value) for name, value in small.items()}


def continuous_arrays(block: DecodedBlock, header: LinkHeader) -> Arrays:
    times_s = pulse_times_s(block, header.rate_hz)
    return {
        "continuous_uv": microvolts(block, header.uv_per_code).astype("<f4"),
        "continuous_codes": block.codes.astype("<i4"),
        "valid": block.valid,
        "flags": block.flags,
        "pulse_time_s": times_s.astype("<f8"),
        "pulse_current_a": header.pulse_currents.at(times_s, header.rate_hz).astype("<f4"),
    }


def _cleaned_arrays(block: CleanedBlock, header: LinkHeader) -> Arrays:
    uv = block.codes * np.float64(header.uv_per_code)
    return {"cleaned_uv": uv.astype("<f4"), "changed": block.changed}


def epoch_arrays(block: EpochBlock, header: SpikeHeader, flags: Cells, valid: Cells) -> Arrays:
    """`flags` and `valid` are the continuous stream's."""
    sent = np.arange(header.settings.window) < block.lengths[:, None]
    marked, known = epoch_flags(block, flags, valid)
    return {
        "spike_time_s": (block.positions / header.rate_hz).astype("<f8"),
        "spike_channel": block.channels.astype("<i4"),
        "spike_uv": (centred_codes(block.codes, sent) * header.uv_per_code).astype("<f4"),
        "spike_flags": marked,
        "spike_flags_valid": known,
    }


def raw_arrays(block: RawBlock, header: SpikeHeader) -> Arrays:
    uv = centred_codes(block.codes, block.valid) * header.uv_per_code
    return {"spike_raw_uv": uv.astype("<f4")} if uv.shape[1] else {}


def rate_arrays(block: RateBlock, header: SpikeHeader) -> Arrays:
    times_s, rates_hz = _firing_rates(block, header)
    arrays = {"firing_rate_hz": rates_hz.astype("<f4"), "firing_rate_time_s": times_s.astype("<f8")}
    return dict(arrays) if rates_hz.shape[1] else {}
