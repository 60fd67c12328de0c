"""Two kinds of HDF5 file for which Neo needs a further package, and h5py is enough."""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..hdf5_parts import Node, text_of
from ..recording import BlockReader
from ..stretches import Channel, Stretch, unreadable
from ..wording import natural
from .hdf5 import Table, opened
from .layouts import rank_of

SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "1/Hz": 1, "1/kHz": 1e-3, "1/MHz": 1e-6}


def read_mearec(path: Path) -> list[Stretch]:
    """Neo ignores the gain of a simulation that was saved as whole numbers."""
    with opened(path) as file:
        table, count = file["recordings"], len(file["channel_positions"])
        gain = float(table.attrs.get("gain_to_uV", 1 if table.dtype.kind == "f" else math.nan))
        # Early versions saved channels × samples.
        is_transposed = table.shape[1] != count
        codes = Table(path, table.name, count, range(count), is_transposed)
        channels = [Channel(f"ch{n}", gain) for n in range(count)]
        rate_hz = float(file["info/recordings/fs"][()])
        return [Stretch("signals", channels, rate_hz, table.shape[is_transposed], codes)]


def read_nix(path: Path) -> list[Stretch]:
    """As Neo writes it. Neo's raw reader ignores the unit of time, and each segment's own rate."""
    stretches = []
    with opened(path) as file:
        for block in file["data"].values():
            for segment in block.get("groups", {}).values():
                if text_of(segment.attrs["type"]) != "neo.segment":
                    continue
                # Each channel of a signal is an array, named after the signal and its own number.
                signals: dict[str, dict[str, Node]] = {}
                for array in segment.get("data_arrays", {}).values():
                    if text_of(array.attrs["type"]) == "neo.analogsignal":
                        name = text_of(array.attrs["name"])
                        signals.setdefault(name.rpartition(".")[0], {})[name] = array
                names: list[str] = []
                for n, signal in enumerate(signals.values()):
                    arrays = [signal[name] for name in sorted(signal, key=natural)]
                    name = _given_name(arrays[0]) or "signal"
                    names.append(f"{name} {n}" if name in names else name)
                    stretches.append(_nix_signal(path, names[-1], arrays))
    return stretches


def _given_name(array: Node) -> str:
    given = array.get("metadata/properties/neo_name")
    return text_of(given[0]) if given is not None and len(given) else ""


def _nix_signal(path: Path, stream: str, arrays: list[Node]) -> Stretch:
    time = arrays[0]["dimensions/1"].attrs
    unit_s = SECONDS.get(re.sub("[ ()]", "", text_of(time.get("unit", ""))))
    if any("polynom_coefficients" in array for array in arrays):
        fault = f"{path}: {stream} has a calibration polynomial. Save it with Neo's NixIO"
        return unreadable(stream, InputError(fault))
    rate_hz = 1 / (float(time["sampling_interval"]) * unit_s) if unit_s else None
    channels = [
        Channel(f"{stream} {n}", 1.0, text_of(array.attrs.get("unit", "")))
        for n, array in enumerate(arrays)
    ]
    codes = partial(_columns, [Table(path, array["data"].name, 1, [0]) for array in arrays])
    samples = min(len(array["data"]) for array in arrays)
    return Stretch(stream, channels, rate_hz, samples, codes, rank_of(channels))


def _columns(tables: list[Table], chosen: list[int]) -> BlockReader:
    readers = [tables[n]([0]) for n in chosen]
    return lambda start, stop: np.hstack([read(start, stop) for read in readers])
