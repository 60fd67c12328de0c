"""The Python API: what the commands do, as functions. Import these names from `neurocore`."""

import os
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.spike_decoder import SpikeReport
from neurocore_model.protocol.words import SLOTS
from neurocore_tb.engines.errors import SimulatorError as SimulatorError
from neurocore_tb.tools import MissingToolError as MissingToolError

from . import running
from .designs import design_of
from .errors import InputError as InputError
from .integration.compiling import compile_stimulation
from .integration.user_verilog import Sources, parse_ties
from .results import exports, signals
from .results.run_warnings import warnings_in
from .scenario import DEFAULT_SCENARIO, load_scenario
from .scenario.loading import require_key
from .text.read_options import ReadOptions

PathLike = str | os.PathLike[str]
Arrays = dict[str, NDArray[Any]]


class Setup:
    """A checked scenario, from `configure`. `setup["stim.current"]` is a value in SI units."""

    def __init__(self, scenario: str | Path, settings: Mapping[str, object]) -> None:
        self._name, self._settings = scenario, dict(settings)
        self._scenario = load_scenario(scenario, settings)

    def __getitem__(self, key: str) -> Any:  # noqa: ANN401
        require_key(key)
        return reduce(getattr, key.split("."), self._scenario)

    def __repr__(self) -> str:
        return f"neurocore.configure({str(self._name)!r}, {self._settings!r})"


@dataclass(frozen=True)
class Input(ReadOptions):
    """A recording to play. The fields are the flags of `neurocore run`."""

    path: PathLike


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
        return _load(self.folder / "signals.npz")


def configure(
    scenario: PathLike = DEFAULT_SCENARIO, settings: Mapping[str, object] | None = None
) -> Setup:
    """A built-in scenario or a TOML file, with `settings` such as {"stim.current": "320 µA"}."""
    plain = {key: _plain(value) for key, value in (settings or {}).items()}
    return Setup(scenario if isinstance(scenario, str) else Path(scenario), plain)


def generate(setup: Setup) -> str:
    """The Verilog of the core that `setup` runs on."""
    scenario = setup._scenario
    return design_of(scenario).verilog(scenario, scenario.record.channels)


def run(
    setup: Setup,
    out: PathLike,
    *,
    recording: Input | PathLike | None = None,
    engine: Literal["verilator", "icarus", "native"] = "verilator",
    rtl: PathLike | Sequence[PathLike] | None = None,
    waves: bool = False,
    strict: bool = False,
    include: Sequence[PathLike] = (),
    tie: Mapping[str, int] | None = None,
) -> Result:
    """Simulate, and write the results into `out`. A failed check raises nothing: see `ok`.

    With `strict`, any of the result's `warnings` makes `ok` false too. `rtl`, `include` and `tie`
    give your own Verilog, as the flags with these names do.
    """
    path, options = None, ReadOptions()
    if recording is not None:
        played = recording if isinstance(recording, Input) else Input(recording)
        fields = {name: _plain(value) for name, value in vars(played).items()}
        path, options = Path(fields.pop("path")), ReadOptions(**fields)
    ties = parse_ties([f"{name}={_plain(level)}" for name, level in (tie or {}).items()])
    request = running.Request(
        setup._name,
        Path(out),
        setup._settings,
        path,
        options,
        engine,
        Sources(_paths(rtl or ()), _paths(include), ties),
        waves,
        strict=strict,
    )
    return Result(*running.run(request, running.Silent()))


def _paths(given: PathLike | Sequence[PathLike]) -> tuple[Path, ...]:
    return (Path(given),) if isinstance(given, str | os.PathLike) else tuple(map(Path, given))


def decode(link: PathLike) -> Arrays:
    """Decode a link.bin into the arrays of signals.npz. Damaged data gives a warning and NaN."""
    with tempfile.TemporaryDirectory() as folder:
        _export(link, Path(folder, "signals.npz"), signals.write_signals)
        return _load(Path(folder, "signals.npz"))


def export(link: PathLike, path: PathLike) -> None:
    """Decode a link.bin of any length into an .npz, .nwb or .edf file."""
    _export(link, Path(path), exports.export)


def compile_waveform(setup: Setup, *, chip: int = 1) -> dict[str, Any]:
    """The SPI words and the resulting pulse, as `neurocore compile` writes them."""
    if chip not in range(1, SLOTS):
        raise InputError(f"chip = {chip} is no ID on the bus. Choose from 1 to {SLOTS - 1}")
    notes: list[str] = []
    compiled = compile_stimulation(setup._scenario, chip, notes.append)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return compiled


def _export(
    link: PathLike, path: Path, write: Callable[[LinkReader, Path], SpikeReport | None]
) -> None:
    reader = signals.open_link(Path(link))
    spikes = write(reader, path)
    for warning in exports.export_warnings(reader, spikes, path):
        warnings.warn(warning, stacklevel=3)


def _load(path: Path) -> Arrays:
    with np.load(path) as arrays:
        return dict(arrays)


def _plain(value: object) -> Any:  # noqa: ANN401
    """Converts NumPy values and sequences into the plain numbers and lists of a scenario."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return [_plain(each) for each in value] if isinstance(value, list | tuple | range) else value
