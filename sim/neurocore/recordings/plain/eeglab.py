"""EEGLAB's data set: a MATLAB struct with the samples in it, or in an .fdt file beside it."""

from dataclasses import replace
from pathlib import Path, PureWindowsPath

from ...errors import InputError
from ..columns import Column, codes_of, spans
from ..folders import beside, files_in, named
from ..pauses import filler_notes, part_of, without
from ..stretches import Stretch
from ..wording import parsing, truncated
from .checks import require_columns
from .lengths import Rows, judge_width, whole_samples
from .mat_matrices import channels_of, matrix_of, scope_of
from .mat_variables import Variables, event_gaps, is_matlab_file, read_variables


def is_eeglab_file(path: Path) -> bool:
    """Axona uses the suffix .set too, for a text file."""
    suffix = path.suffix.lower()
    return suffix == ".fdt" or (suffix == ".set" and is_matlab_file(path))


def set_of(path: Path) -> Path:
    """The .set that describes `path`, which may be that .set itself."""
    if path.suffix.lower() != ".fdt":
        return path
    if found := beside(path, ".set"):
        return found
    for other in filter(is_matlab_file, files_in(path.parent, ".set")):
        variables = read_variables(other)
        names = (_stated_file(variables, scope_of(name)) for name in data_sets(variables))
        if path.name.casefold() in map(str.casefold, names) and not beside(other, ".fdt"):
            return other
    raise InputError(f"{path} holds EEGLAB's samples, but {path.stem}.set is missing. Copy it too")


def data_sets(variables: Variables) -> list[str]:
    """The name of the field `data` in each data set."""
    scopes = [scope_of(name) for name in variables.scalars if name.split(".")[-1] == "nbchan"]
    return [
        f"{scope}data"
        for scope in scopes
        if f"{scope}data" in variables.arrays or _stated_file(variables, scope)
    ]


def _stated_file(variables: Variables, scope: str) -> str:
    texts = (*variables.texts.get(f"{scope}data", []), *variables.texts.get(f"{scope}datfile", []))
    return next((PureWindowsPath(text).name for text in texts if "." in text), "")


def eeglab_stretches(path: Path, variables: Variables, name: str) -> list[Stretch]:
    """A segment for each epoch, and for each stretch between two boundary events."""
    scope = scope_of(name)
    count, points, trials = (
        _count(path, variables, scope + field) for field in ("nbchan", "pnts", "trials")
    )
    notes: list[str] = []
    if name in variables.arrays:
        wholes = _inside(path, variables, name, count)
    else:
        wholes = [_outside(path, variables, name, count, points * max(1, trials), notes)]
    channels = channels_of(variables, scope, len(wholes[0].channels), "uV")
    with parsing(path, "EEGLAB"):
        gaps = event_gaps(variables, scope)
    parts, first = [], 0
    for whole in wholes:
        starts = range(0, whole.samples, points) if trials > 1 and points else range(0)
        own = [(start - first, stop - first) for start, stop in gaps]
        kept = without(spans(starts, whole.samples), own)
        told = (*notes, *filler_notes(whole.samples, kept))
        for start, stop in kept:
            at = first + start
            label = f"epoch {at // points + 1}" if starts else f"from sample {at}"
            part = part_of(whole, start, stop)
            parts.append(replace(part, channels=channels, label=label, notes=told))
        first += whole.samples
    return parts


def _count(path: Path, variables: Variables, name: str) -> int:
    value = variables.scalars.get(name, 0.0)
    if not 0 <= value < 2**53:
        raise InputError(f"{path} has {name} = {value:g}. Save it again from EEGLAB")
    return round(value)


def _inside(path: Path, variables: Variables, name: str, count: int) -> list[Stretch]:
    shape = variables.shape(name)
    if len(shape) not in (2, 3):
        raise InputError(f"{path}: {name} has {len(shape)} axes. Save it again from EEGLAB")
    time_axis = int(shape[0] == count or shape[1] != count)
    require_columns(path, shape[1 - time_axis])
    channels = channels_of(Variables(), "", shape[1 - time_axis])
    pages = range(shape[2]) if len(shape) == 3 else [None]
    matrices = (matrix_of(path, variables, name, time_axis, page) for page in pages)
    return [Stretch(name, channels, None, shape[time_axis], matrix) for matrix in matrices]


def _outside(
    path: Path, variables: Variables, name: str, count: int, stated: int, notes: list[str]
) -> Stretch:
    stated_name = _stated_file(variables, scope_of(name))
    # A pair that was copied under a new name still holds the old name.
    file = beside(path, Path(stated_name).suffix.lower()) or named(path.parent, stated_name)
    if file is None or file == path:
        raise InputError(
            f"{path} keeps its samples in {stated_name}, which is missing. Copy it too"
        )
    if file.name.casefold() != stated_name.casefold():
        notes.append(f"took the samples from {file.name}, though {path.name} names {stated_name}")
    if not count:
        raise InputError(f"{path} has no channels. Save it again from EEGLAB")
    require_columns(path, count)
    channels, rows = channels_of(Variables(), "", count), Rows(file, 0, "<f4", count)
    if file.suffix.lower() == ".dat":  # Old versions wrote one channel after the other.
        if rows.stored_bytes != stated * rows.row_bytes:
            raise truncated(file, f"it does not hold {count} channels of {stated:,} samples")
        columns = [Column(file.absolute(), 4 * n * stated, "<f4", 4) for n in range(count)]
        return Stretch(name, channels, None, stated, codes_of(columns))
    samples = whole_samples(rows, stated, notes)
    if rows.stored_bytes != stated * rows.row_bytes and (other := judge_width(rows).likelier):
        raise InputError(
            f"{file} seems to hold {other} channels, and {path.name} describes {count}. "
            "Copy the .fdt that belongs to this .set"
        )
    return Stretch(name, channels, None, samples, rows.open_codes)
