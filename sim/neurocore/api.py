"""The Python API: what the commands do, as functions. Import these names from `neurocore`."""

import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from neurocore_model.analog.parts import AmplifierModel as AmplifierModel
from neurocore_model.analog.parts import ElectrodeModel as ElectrodeModel
from neurocore_model.analog.parts import SignalModel as SignalModel
from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.spike_decoder import SpikeReport
from neurocore_model.protocol.words import SLOTS
from neurocore_tb.board.checks import CheckError as CheckError
from neurocore_tb.board.refusals import RefusedError as RefusedError
from neurocore_tb.engines.errors import SimulatorError as SimulatorError
from neurocore_tb.tools import MissingToolError as MissingToolError

from . import running
from .api_types import Engine, PathLike, Played, load_arrays, paths_of, plain, request_of
from .api_types import Input as Input
from .api_types import Result as Result
from .api_types import Setup as Setup
from .captures import CaptureOptions, opened_link
from .designs import design_of
from .errors import InputError as InputError
from .integration.compiling import compile_stimulation, described
from .live.chip import Chip as Chip
from .live.chip import Cluster as Cluster
from .own_parts import load_parts
from .results import exports, signals
from .results.artifacts import Removal
from .results.exports.metadata import NO_METADATA, Metadata, load_metadata
from .results.signals import Arrays
from .scenario import DEFAULT_SCENARIO


def configure(
    scenario: PathLike = DEFAULT_SCENARIO,
    settings: Mapping[str, object] | None = None,
    *,
    parts: Sequence[object] = (),
) -> Setup:
    """A built-in scenario or a TOML file, with `settings` such as {"stim.current": "320 µA"}.

    `parts` lists your own analog models: objects, classes, Python files or SPICE netlists.
    """
    values = {key: plain(value) for key, value in (settings or {}).items()}
    loaded = load_parts(parts if isinstance(parts, list | tuple) else [parts])
    return Setup(scenario if isinstance(scenario, str) else Path(scenario), values, loaded)


def generate(setup: Setup) -> str:
    """The Verilog of the core that `setup` runs on."""
    scenario = setup._scenario
    return design_of(scenario).verilog(scenario, scenario.record.channels)


def run(
    setup: Setup,
    out: PathLike,
    *,
    recording: Played | None = None,
    engine: Engine = "verilator",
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
    request = request_of(
        setup, out, recording, engine, rtl, include, tie, waves=waves, strict=strict
    )
    return Result(*running.run(request, running.Silent()))


def decode(
    link: PathLike | Sequence[PathLike],
    *,
    setup: Setup | None = None,
    data: Sequence[int | str] = (),
    clock: int | str | None = None,
    segment: int | None = None,
    remove_artifacts: bool | str = False,
    artifact_margin: int = 0,
) -> Arrays:
    """Decode a link.bin into the arrays of signals.npz. Damaged data gives a warning and NaN.

    With the `setup` that describes it, `link` is a raw capture of the link, in one file or several.
    `data`, `clock` and `segment` are the flags with these names. `remove_artifacts` is True,
    "interpolate" or "template", and adds `cleaned_uv` and `changed`.
    """
    removal = Removal.chosen(remove_artifacts, artifact_margin)
    options = CaptureOptions(setup._scenario if setup else None, data, clock, segment)
    with tempfile.TemporaryDirectory() as folder:
        _export(link, options, Path(folder, "signals.npz"), removal, signals.write_signals)
        return load_arrays(Path(folder, "signals.npz"))


def export(
    link: PathLike | Sequence[PathLike],
    path: PathLike,
    *,
    setup: Setup | None = None,
    data: Sequence[int | str] = (),
    clock: int | str | None = None,
    segment: int | None = None,
    remove_artifacts: bool | str = False,
    artifact_margin: int = 0,
    metadata: PathLike | Mapping[str, object] | None = None,
) -> None:
    """Like `decode`, but for any length, and into an .npz, .nwb or .edf file or a link.bin.

    `metadata` has the subject's and the session's details, as a TOML file or a mapping.
    """
    details = load_metadata(metadata)
    options = CaptureOptions(setup._scenario if setup else None, data, clock, segment)
    removal = Removal.chosen(remove_artifacts, artifact_margin)
    _export(link, options, Path(path), removal, partial(exports.export, metadata=details), details)


def compile_waveform(setup: Setup, *, chip: int = 1) -> dict[str, Any]:
    """The SPI words and the resulting pulse, as `neurocore compile` writes them."""
    if chip not in range(1, SLOTS):
        raise InputError(f"chip = {chip} is no ID on the bus. Choose from 1 to {SLOTS - 1}")
    notes: list[str] = []
    compiled = described(compile_stimulation(setup._scenario, chip, notes.append))
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return compiled


def _export(
    link: PathLike | Sequence[PathLike],
    options: CaptureOptions,
    path: Path,
    removal: Removal | None,
    write: Callable[[LinkReader, Path, Removal | None], SpikeReport | None],
    metadata: Metadata = NO_METADATA,
) -> None:
    with opened_link(paths_of(link), options, path) as (reader, findings):
        spikes = write(reader, path, removal)
    doubts = removal.warnings("artifact_margin") if removal else []
    if metadata.given:
        # A program that gives no details does not aim at an archive, and may fail on any warning.
        doubts += exports.export_notes(path, metadata, "metadata=")
    for warning in (
        findings.warnings + exports.export_warnings(reader, spikes, path, metadata) + doubts
    ):
        warnings.warn(warning, stacklevel=3)
