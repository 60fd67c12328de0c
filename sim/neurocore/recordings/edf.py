"""EDF and EDF+, through edfio."""

import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .choice import choose_channels
from .recording import BlockReader, Floats, ReadOptions, Recording, uv_per_unit


def open_edf(path: Path, options: ReadOptions) -> Recording:
    signals = _read(path).signals
    names = [signal.label for signal in signals]
    voltages = [n for n, signal in enumerate(signals) if _uv_per_unit(signal) is not None]
    usable = voltages or list(range(len(signals)))
    usual_hz = Counter(signals[n].sampling_frequency for n in usable).most_common(1)[0][0]
    default = [n for n in usable if signals[n].sampling_frequency == usual_hz]
    chosen = choose_channels(path, names, options.channels, default)

    rates_hz = {signals[n].sampling_frequency for n in chosen}
    if len(rates_hz) > 1:
        listed = " and ".join(f"{rate:g}" for rate in sorted(rates_hz))
        raise InputError(f"{path} has channels at {listed} Hz. Choose one rate's with --channels")
    if options.uv_per_bit is None:
        for signal in (signals[n] for n in chosen):
            _require_scale(path, signal)
    notes = []
    if options.channels is None and len(chosen) < len(signals):
        left_out = ", ".join(name for n, name in enumerate(names) if n not in chosen)
        notes.append(f"left out {left_out}: not a voltage at {usual_hz:g} Hz")
    if options.rate_hz is not None or options.uv_per_bit is not None:
        notes.append(f"--rate and --uv-per-bit replace what {path.name} says of itself")
    return Recording(
        path,
        tuple(names[n] for n in chosen),
        options.rate_hz or rates_hz.pop(),
        signals[chosen[0]].samples_per_data_record * _read(path).num_data_records,
        partial(_reader, path.absolute(), chosen, options.uv_per_bit),
        tuple(notes),
    )


def _read(path: Path) -> edfio.Edf:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
            has_samples = bool(edf.signals) and edf.num_data_records > 0
            has_gaps = has_samples and edf.reserved.startswith("EDF+D") and not edf.is_continuous
    except Exception as error:  # edfio raises many kinds for a damaged header.
        raise InputError(
            f"{path} is truncated or is no EDF file ({error}). Copy or export it again"
        ) from None
    # A recorder that was not shut down leaves −1 as the number of records, which EDF allows.
    complaints = [str(w.message) for w in caught if "indicates -1 data" not in str(w.message)]
    if complaints or not has_samples:
        cause = complaints[-1].removesuffix(" Updating header.") if complaints else "no samples."
        raise InputError(f"{path} is truncated or damaged: {cause} Copy or export it again")
    if has_gaps:
        raise InputError(f"{path} has gaps in time (EDF+D). Export one continuous stretch")
    return edf


def _uv_per_unit(signal: edfio.EdfSignal) -> float | None:
    # "Â" is what is left of a UTF-8 µ when the header is read as Latin-1.
    return uv_per_unit(signal.physical_dimension.replace("Â", "").replace("Î¼", "u"))


def _require_scale(path: Path, signal: edfio.EdfSignal) -> None:
    try:
        calibrated = signal.physical_min != signal.physical_max
        calibrated &= signal.digital_min != signal.digital_max
    except ValueError:
        calibrated = False
    if not calibrated or _uv_per_unit(signal) is None:
        cause = f"has the unit {signal.physical_dimension!r}" if calibrated else "has no scale"
        raise InputError(
            f"{path}: channel {signal.label} {cause}. Leave it out with --channels, "
            "or give the scale with --uv-per-bit"
        )


def _reader(path: Path, chosen: list[int], uv_per_bit: float | None) -> BlockReader:
    def read(start: int, stop: int) -> Floats:
        # Opened afresh for each block, so that the pages of a long file do not pile up.
        with warnings.catch_warnings(action="ignore"):
            signals = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1").signals
        columns: list[NDArray[np.floating]] = []
        for signal in (signals[n] for n in chosen):
            span_s = start / signal.sampling_frequency, stop / signal.sampling_frequency
            if uv_per_bit is None:
                columns.append(signal.get_data_slice(*span_s) * (_uv_per_unit(signal) or 0.0))
            else:
                columns.append(signal.get_digital_slice(*span_s) * float(uv_per_bit))
        return np.column_stack(columns)

    return read
