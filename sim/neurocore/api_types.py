"""The objects that the Python API takes and gives."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .errors import InputError
from .integration.user_verilog import Sources, parse_ties
from .own_parts import Parts, with_names
from .recordings.objects import Held, HeldRecording, without_quantities
from .request import Request
from .results.run_warnings import warnings_in
from .results.signals import Arrays
from .scenario import load_scenario
from .scenario.loading import require_key, table_key
from .text.read_options import ReadOptions

Engine = Literal["verilator", "icarus", "native"]
PathLike = str | os.PathLike[str]


class Setup:
    """A checked scenario, from `configure`. `setup["stim.current"]` is a value in SI units."""

    def __init__(
        self, scenario: str | Path, settings: Mapping[str, object], parts: Parts | None = None
    ) -> None:
        self._name, self._settings, self._parts = scenario, dict(settings), parts or Parts()
        self._scenario = with_names(load_scenario(scenario, settings), self._parts)

    def __getitem__(self, key: str) -> Any:  # noqa: ANN401
        require_key(key)
        value: Any = reduce(getattr, table_key(key).split("."), self._scenario)
        return value if table_key(key) == key else value.get(key.rpartition(".")[2])

    def __repr__(self) -> str:
        return f"neurocore.configure({str(self._name)!r}, {self._settings!r})"


@dataclass(frozen=True)
class Input(ReadOptions):
    """A recording to play. The fields are the flags of `neurocore run`.

    In place of a path, `path` may be an array of samples × channels or a SpikeInterface recording.
    """

    path: PathLike | Held


#: Whatever can be played.
Played = Input | PathLike | Held


@dataclass(frozen=True)
class Result:
    """A finished run: the folder with its files, and the content of its summary.json."""

    folder: Path
    summary: dict[str, Any]

    @property
    def ok(self) -> bool:
        """Whether all checks held. If not, `summary["failure"]` names the check that failed."""
        return bool(self.summary["ok"])

    @property
    def warnings(self) -> list[dict[str, str]]:
        """Reasons to doubt the result though all checks held. Each has `kind` and `text`."""
        return warnings_in(self.summary)

    def signals(self) -> Arrays:
        """The arrays of the run's signals.npz."""
        return load_arrays(self.folder / "signals.npz")


def request_of(
    setup: Setup,
    out: PathLike,
    recording: Played | None,
    engine: str,
    rtl: PathLike | Sequence[PathLike] | None,
    include: Sequence[PathLike],
    tie: Mapping[str, int] | None,
    *,
    waves: bool,
    strict: bool,
) -> Request:
    if not isinstance(setup, Setup):
        raise InputError(f"{setup!r:.60} is no Setup. Make one with neurocore.configure")
    path, options = (None, ReadOptions()) if recording is None else _source_of(recording)
    ties = parse_ties([f"{name}={plain(level)}" for name, level in (tie or {}).items()])
    sources = Sources(paths_of(rtl or ()), paths_of(include), ties)
    name, settings = setup._name, setup._settings
    return Request(
        name,
        Path(out),
        settings,
        path,
        options,
        engine,
        sources,
        waves,
        strict=strict,
        parts=setup._parts,
    )


def _source_of(recording: Played) -> tuple[Path | HeldRecording, ReadOptions]:
    played = recording if isinstance(recording, Input) else Input(recording)
    fields = vars(played).copy()
    given = fields.pop("path")
    fields = plain(without_quantities(fields, given))
    if isinstance(fields["channels"], list):
        fields["channels"] = ",".join(map(str, fields["channels"]))
    source = Path(given) if isinstance(given, str | os.PathLike) else HeldRecording(given)
    return source, ReadOptions(**fields)


def paths_of(given: PathLike | Sequence[PathLike]) -> tuple[Path, ...]:
    return (Path(given),) if isinstance(given, str | os.PathLike) else tuple(map(Path, given))


def load_arrays(path: Path) -> Arrays:
    with np.load(path) as arrays:
        return dict(arrays)


def plain(value: object) -> Any:  # noqa: ANN401
    """Converts NumPy values and sequences into the plain numbers and lists of a scenario."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    return [plain(each) for each in value] if isinstance(value, list | tuple | range) else value
