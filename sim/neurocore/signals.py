"""signals.npz: what the host decodes from link.bin, written in blocks."""

import shutil
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from neurocore_model.host.decoder import DecodedBlock, LinkReader
from neurocore_model.host.link_file import LinkFormatError
from neurocore_model.host.spike_decoder import (
    ALIKE_FRAMES,
    ALIKE_PERIODS,
    EpochBlock,
    SpikeReader,
    SpikeReport,
)
from neurocore_model.protocol.spikes import PREAMBLE_SAMPLES, SAR_MIDDLE, SPIKE_RATE_HZ
from neurocore_model.protocol.stream import DECIMATION_RATIO

from .errors import InputError

FORMAT_VERSION = 1
#: The SAR's code for 0 V: the edge between its two middle steps.
_ZERO_CODE = SAR_MIDDLE - 0.5


class _Spool:
    """An array that grows by rows, in a file."""

    def __init__(self, file: IO[bytes], dtype: DTypeLike, row_shape: tuple[int, ...]) -> None:
        self._file, self._dtype, self._row_shape = file, np.dtype(dtype), row_shape
        self._rows = 0

    def append(self, rows: NDArray[Any]) -> None:
        self._file.write(rows.astype(self._dtype).tobytes())
        self._rows += len(rows)

    def mapped(self) -> NDArray[Any]:
        """The rows so far, which are read from the file only as they are used."""
        self._file.flush()
        shape = self._rows, *self._row_shape
        if self._rows == 0:
            return np.zeros(shape, self._dtype)
        return np.memmap(self._file, self._dtype, "r", shape=shape)

    def write_npy(self, target: IO[bytes]) -> None:
        shape = self._rows, *self._row_shape
        layout = {"descr": self._dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(target, layout)
        self._file.seek(0)
        shutil.copyfileobj(self._file, target)


class _Archive(ExitStack):
    """A zip file takes one member at a time, so the arrays wait in files of their own."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.spools: dict[str, _Spool] = {}
        self._path = path

    def spool(self, name: str, dtype: DTypeLike, *row_shape: int) -> _Spool:
        file = self.enter_context(tempfile.TemporaryFile(dir=self._path.parent))  # noqa: SIM115
        self.spools[name] = _Spool(file, dtype, row_shape)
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
    try:
        return None if link.header.spikes is None else SpikeReader(link)
    except LinkFormatError as error:
        raise InputError(str(error)) from None


def write_signals(link: LinkReader, path: Path) -> SpikeReport | None:
    """Afterwards `link.report` is ready. The spikes' report is returned, if the file has them."""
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
            small |= {"spike_rate_hz": float(SPIKE_RATE_HZ), "spike_preamble": PREAMBLE_SAMPLES}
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
    return np.where(valid, (codes - _ZERO_CODE) * spikes.header.uv_per_code, np.nan)


def _spool_continuous(archive: _Archive, link: LinkReader) -> None:
    channels = link.header.settings.channels
    uv = archive.spool("continuous_uv", "<f4", channels)
    codes = archive.spool("continuous_codes", "<i4", channels)
    valid = archive.spool("valid", np.bool_, channels)
    flags = archive.spool("flags", np.uint8, channels)
    pulse_times = archive.spool("pulse_time_s", "<f8")
    for block in link.blocks():
        uv.append(microvolts(block, link.header.uv_per_code))
        codes.append(block.codes)
        valid.append(block.valid)
        flags.append(block.flags)
        pulse_times.append(_pulse_frames(block) / link.header.rate_hz)


def _pulse_frames(block: DecodedBlock) -> NDArray[np.float64]:
    """The middle of each modulator clock in which a pulse began, in frames from time 0."""
    frames = np.flatnonzero(block.pulses)
    rows, clocks = np.nonzero(block.pulses[frames, None] >> np.arange(DECIMATION_RATIO) & 1)
    return np.asarray(block.start + frames[rows] + (clocks + 0.5) / DECIMATION_RATIO)


def _spool_epochs(archive: _Archive, spikes: SpikeReader) -> None:
    window = spikes.header.settings.window
    frame_flags, frame_valid = archive.spools["flags"].mapped(), archive.spools["valid"].mapped()
    times = archive.spool("spike_time_s", "<f8")
    channels = archive.spool("spike_channel", "<i4")
    uv = archive.spool("spike_uv", "<f4", window)
    flags = archive.spool("spike_flags", np.uint8)
    flags_valid = archive.spool("spike_flags_valid", np.bool_)
    for block in spikes.epochs():
        times.append(block.positions / SPIKE_RATE_HZ)
        channels.append(block.channels)
        sent = np.arange(window) < block.lengths[:, None]
        uv.append(spike_microvolts(block.codes, sent, spikes))
        flags.append(np.bitwise_or.reduce(_overlapped(frame_flags, block), axis=1))
        flags_valid.append(np.all(_overlapped(frame_valid, block), axis=1))


def _overlapped(values: NDArray[Any], block: EpochBlock) -> NDArray[Any]:
    """For each epoch, values[frames that it overlaps, its channel], with 0 past their end.

    The rows are filled up by repeating their last frame.
    """
    starts = block.positions - PREAMBLE_SAMPLES
    first = starts * ALIKE_FRAMES // ALIKE_PERIODS
    last = ((starts + block.lengths) * ALIKE_FRAMES - 1) // ALIKE_PERIODS
    frames = np.minimum(first[:, None] + np.arange((last - first).max() + 1), last[:, None])
    epochs, turns = np.nonzero(frames < len(values))
    overlapped = np.zeros(frames.shape, values.dtype)
    overlapped[epochs, turns] = values[frames[epochs, turns], block.channels[epochs]]
    return overlapped


def _spool_raw(archive: _Archive, spikes: SpikeReader) -> None:
    uv = archive.spool("spike_raw_uv", "<f4", len(spikes.raw_channels))
    for block in spikes.raw_blocks():
        uv.append(spike_microvolts(block.codes, block.valid, spikes))


def _spool_rates(archive: _Archive, spikes: SpikeReader) -> None:
    window = spikes.header.settings.rate_window
    rates = archive.spool("firing_rate_hz", "<f4", len(spikes.rate_channels))
    times = archive.spool("firing_rate_time_s", "<f8")
    for block in spikes.rate_blocks():
        rates.append(np.where(block.valid, block.counts * (SPIKE_RATE_HZ / window), np.nan))
        times.append((block.starts + window / 2) / SPIKE_RATE_HZ)
