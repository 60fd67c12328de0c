"""A matrix of a MATLAB file as channels, by the variables that lie beside it."""

import re
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...errors import InputError
from ..electrodes import is_no_electrode
from ..recording import BLOCK_VALUES, BlockReader, Floats
from ..stretches import Channel
from ..wording import refuse_if_machine_failed
from .mat_variables import Variables, read_variables
from .names import why_no_electrode

T = TypeVar("T")

#: Names of variables, in lower case and without underscores.
_RATES = r"(fs|sr|srate|sfreq|fsample|rate|samp(le|ling)?(rate|freq|frequency))(hz)?"
_GAINS = r"gain|scale|scal(e|ing)factor|scaling|conversion|resolution|lsb|(ad)?bitvolts|uvperbit"
_LABELS = r"labels?|(ch|chan|channel)(names|labels)|channels|chanlocs\.labels"
_UNITS = r"units?|chanunit|hdr\.chanunit"
_TYPES = r"(ch|chan|channel)types?|chanlocs\.type|hdr\.chantype"
#: The types that EEGLAB, FieldTrip and MNE give to what is no electrode.
_NO_ELECTRODE_TYPES = (
    r".*trig.*|stim.*|misc|meg.*|ref(mag|grad|_meg)|mag|grad|gsr|eda|temp.*|ppg|clock|"
    r"syst?|headloc.*|chpi|eye(gaze|track.*)|pupil|nirs|fid|acc.*|dac|analog.*|digital.*"
)


@dataclass(frozen=True)
class Matrix:
    """The `OpenCodes` of a variable, or of one page of a variable with three axes."""

    path: Path
    name: str
    time_axis: int
    page: int | None = None
    #: Spares loading the file again while it is being opened, and does not keep it open.
    loaded: "weakref.ref[Variables] | None" = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"loaded": None}

    def __call__(self, chosen: list[int]) -> BlockReader:
        variables = (self.loaded and self.loaded()) or read_variables(self.path)
        array, order = variables.arrays[self.name], -1 if variables.reversed_axes else 1
        low, high = min(chosen), max(chosen) + 1
        within, step = [n - low for n in chosen], BLOCK_VALUES // (high - low)
        page = () if self.page is None else (self.page,)

        def part(start: int, stop: int) -> Floats:
            index = (slice(start, stop), slice(low, high))[:: -1 if self.time_axis else 1]
            rows = array[(*index, *page)[::order]]
            is_time_first = (self.time_axis == 0) == (order == 1)
            return np.asarray((rows if is_time_first else rows.T)[:, within], np.float64)

        def read(start: int, stop: int) -> Floats:
            try:
                parts = [part(first, min(first + step, stop)) for first in range(start, stop, step)]
            except OSError as error:
                refuse_if_machine_failed(self.path, error)
                raise InputError(
                    f"{self.path} is damaged after sample {start}. Copy it again"
                ) from None
            return np.concatenate(parts)

        return read


def matrix_of(
    path: Path, variables: Variables, name: str, time_axis: int, page: int | None = None
) -> Matrix:
    return Matrix(path.absolute(), name, time_axis, page, weakref.ref(variables))


def scope_of(name: str) -> str:
    """The struct that holds the variable, as the start of its fields' names."""
    return name[: name.rfind(".") + 1]


def beside(entries: Mapping[str, T], scope: str, pattern: str) -> dict[str, T]:
    return {
        name: value
        for name, value in entries.items()
        if name.startswith(scope) and is_called(name.removeprefix(scope), pattern)
    }


def is_called(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, name.lower().replace("_", "")))


def stated_rates_hz(variables: Variables, name: str) -> dict[str, float]:
    """The rates of the matrix `name`. A rate that is named after it, as fs_lfp is, comes first."""
    scope = scope_of(name)
    own = re.escape(name.removeprefix(scope).lower().replace("_", ""))
    return (
        beside(variables.scalars, scope, f"{own}{_RATES}|{_RATES}{own}")
        or beside(variables.scalars, scope, _RATES)
        or beside(variables.scalars, "", _RATES)
    )


def scale_notes(variables: Variables, name: str) -> list[str]:
    """A gain beside whole numbers may be a factor or a divisor, so it is not applied."""
    found = beside(variables.scalars, scope_of(name), _GAINS)
    gains = " and ".join(f"{each} = {value:g}" for each, value in found.items() if value != 1)
    if not gains or variables.arrays[name].dtype.kind == "f":
        return []
    return [f"did not apply {gains}; if {name} holds a converter's codes, give --uv-per-bit"]


def labels_of(variables: Variables, scope: str, count: int) -> Sequence[str] | None:
    found = beside(variables.texts, scope, _LABELS).values()
    return next((each for each in found if len(each) == count and any(each)), None)


def channels_of(
    variables: Variables, scope: str, count: int, usual_unit: str = ""
) -> list[Channel]:
    labels = labels_of(variables, scope, count) or [""] * count
    units = _for_each_channel(variables, scope, _UNITS, count) or [usual_unit] * count
    types = _for_each_channel(variables, scope, _TYPES, count) or [""] * count
    channels = []
    for number, (label, unit, kind) in enumerate(zip(labels, units, types, strict=True)):
        channel = Channel(label or str(number), 1.0, "" if unit == "unknown" else unit)
        is_other = is_no_electrode(kind) or re.fullmatch(_NO_ELECTRODE_TYPES, kind.lower())
        aside = f"of the type {kind}" if is_other else why_no_electrode(label)
        channels.append(replace(channel, aside=aside))
    return channels


def _for_each_channel(variables: Variables, scope: str, pattern: str, count: int) -> list[str]:
    found = beside(variables.texts, scope, pattern)
    for name, texts in sorted(found.items(), key=lambda item: "hdr." in item[0]):
        if name.startswith(f"{scope}hdr."):
            # FieldTrip's header lists the channels of the file that it once read.
            text_of = dict(zip(variables.texts.get(f"{scope}hdr.label", []), texts, strict=False))
            texts = [text_of.get(label, "") for label in variables.texts.get(f"{scope}label", [])]
        if len(texts) in (1, count) and any(texts):
            return texts * (count // len(texts))
    return []
