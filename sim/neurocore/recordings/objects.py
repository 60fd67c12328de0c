"""Recordings that a Python program holds: a NumPy array, or a SpikeInterface recording."""

import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, as_input_error
from ..text.read_options import ReadOptions
from .columns import codes_of
from .frames import interleaved
from .plain.arrays import array_stretches
from .plain.checks import is_scale_given, refuse_flags
from .recording import BlockReader, Recording
from .selection import choose
from .spikeinterface import spikeinterface_stretches


@runtime_checkable
class Traces(Protocol):
    """A SpikeInterface recording. It is known by its methods, so the package is not needed."""

    def get_traces(self, *arguments: Any, **options: Any) -> Any: ...  # noqa: ANN401

    def get_num_segments(self) -> int: ...


Held = NDArray[Any] | Traces


@dataclass(frozen=True, eq=False)
class HeldRecording:
    samples: Held

    def __post_init__(self) -> None:
        if not isinstance(self.samples, np.ndarray | Traces):
            raise InputError(
                f"a {type(self.samples).__name__} is no recording. Give a path, a NumPy array of "
                "samples × channels, or a SpikeInterface recording"
            )

    def __str__(self) -> str:
        """Stands where messages and results would name a file."""
        return "<array>" if isinstance(self.samples, np.ndarray) else "<SpikeInterface recording>"

    def described(self, options: ReadOptions) -> Recording:
        name, array = Path(str(self)), self.samples
        if not isinstance(array, np.ndarray):
            refuse_flags(name, options, "one stream", "stream", "dtype", "columns")
            return choose(name, "SpikeInterface", spikeinterface_stretches(name, array), options)
        if np.ma.is_masked(array):
            raise InputError("the array has masked samples. Fill them, or give a part without any")
        # Neo's signals and other quantities are arrays that know their unit.
        if hasattr(array, "dimensionality") and not is_scale_given(options):
            options = replace(options, unit=array.dimensionality.string)
        bare = np.asarray(array)
        return choose(name, "NumPy", array_stretches(name, lambda: bare, options), options)


def without_quantities(options: dict[str, Any], samples: object) -> dict[str, Any]:
    """Neo's signals know their rate, and Neo's numbers have units, such as kHz."""
    bare = dict(options)
    if bare["rate_hz"] is None and isinstance(samples, np.ndarray):
        bare["rate_hz"] = getattr(samples, "sampling_rate", None)
    for name, unit in (("rate_hz", "Hz"), ("uv_per_bit", "uV")):
        if hasattr(bare[name], "rescale"):
            with as_input_error(f"{name}: "):
                bare[name] = float(bare[name].rescale(unit))
    return bare


def sendable(recording: Recording) -> Recording:
    """The recording in a form that another process can be given, whatever object holds it."""
    return replace(recording, open_reader=_SpoolingOpener(recording))


class _SpoolingOpener:
    """Opens a recording's reader. Pickling it writes the played samples to a temporary file."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._spool: Path | None = None

    def __call__(self) -> BlockReader:
        return self._recording.open_reader()

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        if self._spool is None:
            with tempfile.NamedTemporaryFile(prefix="neurocore-", delete=False) as file:
                weakref.finalize(self, Path(file.name).unlink, missing_ok=True)
                for block_uv in self._recording.blocks_uv():
                    file.write(block_uv.astype("<f8").tobytes())
            self._spool = Path(file.name)
        count = len(self._recording.channel_names)
        columns, _, _ = interleaved(self._spool, "<f8", count)
        return partial, (codes_of(columns), list(range(count)))
