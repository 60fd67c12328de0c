"""The command `neurocore`. Commands import what they need, so that --help is quick."""

import json
import signal
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from neurocore_tb.engines.errors import CompileError, SimulatorError
from neurocore_tb.tools import MissingToolError

from .errors import InputError
from .flags import (
    SCENARIO_HELP,
    Channels,
    Duration,
    Engine,
    Input,
    Out,
    Rate,
    Rtl,
    Settings,
    UvPerBit,
    overrides_of,
    read_options,
)

CHECK_FAILED = 1
INPUT_REFUSED = 2

app = typer.Typer(
    help="The digital core of a bidirectional neural interface, and its mixed-signal testbench.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.command()
def generate(
    output: Annotated[Path, typer.Option("--output", "-o", help="The Verilog file to write.")],
    record_channels: Annotated[
        int | None, typer.Option(help="16 to 1,024 in steps of 16; 128 if not given.")
    ] = None,
    stim_channels: Annotated[int | None, typer.Option(help="1 to 32; 32 if not given.")] = None,
    settings: Settings = None,
) -> None:
    """Write the core as Verilog."""
    from neurocore_model.protocol.config import ChipConfig

    from .core import core_verilog
    from .output_files import replacing
    from .planning import chip_config
    from .scenario import DEFAULT_SCENARIO, load_scenario, parse_overrides

    overrides = parse_overrides(settings or [])
    sizes = {"record_channels": record_channels, "stim_channels": stim_channels}
    for name, size in sizes.items():
        if size is not None:
            try:
                ChipConfig(**{name: size})  # type: ignore[arg-type]
            except ValueError as error:
                raise InputError(f"--{name.replace('_', '-')}: {error}") from None
            overrides[name.replace("_", ".")] = size
    scenario = load_scenario(DEFAULT_SCENARIO, overrides)
    config = chip_config(scenario, scenario.record.channels)
    with replacing(output) as staged:
        staged.write_text(core_verilog(config), encoding="utf-8")
    print(
        f"{output}: {config.record_channels} recording channels, {config.stim_channels} stimulators"
    )


@app.command()
def run(
    scenario: Annotated[str, typer.Argument(help=SCENARIO_HELP)] = "bidirectional",
    out: Out = Path("build/sim"),
    input_path: Input = None,
    channels: Channels = None,
    rate: Rate = None,
    uv_per_bit: UvPerBit = None,
    duration: Duration = None,
    engine: Engine = "verilator",
    rtl: Rtl = None,
    waves: Annotated[bool, typer.Option("--waves", help="Write traces for GTKWave.")] = False,
    settings: Settings = None,
) -> None:
    """Simulate the core with its electrodes, and check every pin and packet."""
    from . import running
    from .console import RunDisplay, verdict_lines

    overrides, options = overrides_of(settings, duration), read_options(channels, rate, uv_per_bit)
    request = running.Request(scenario, out, overrides, input_path, options, engine, rtl, waves)
    with RunDisplay() as display:
        folder, summary = running.run(request, display)
    if summary["ok"] and summary["link"]["lost_samples"]:
        _warn(f"the link lost {summary['link']['lost_samples']:,} samples; they are marked NaN")
    print("\n".join(verdict_lines(summary)))
    print(f"Results are in {folder}; open {folder / 'report.html'}")
    raise typer.Exit(0 if summary["ok"] else CHECK_FAILED)


@app.command()
def sweep(
    scenario: Annotated[str, typer.Argument(help=SCENARIO_HELP)] = "bidirectional",
    out: Out = Path("build/sweep"),
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="V1,V2,... or FIRST..LAST for a grid; normal(MEAN,SD), uniform(LOW,HIGH) or "
            "loguniform(LOW,HIGH) for draws. May be repeated.",
        ),
    ] = None,
    draws: Annotated[
        int | None, typer.Option(help="Monte Carlo draws at each grid point, each with its seed.")
    ] = None,
    require: Annotated[
        list[str] | None,
        typer.Option(metavar="FIGURE<=BOUND", help="A bound for the yield; may be repeated."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="An existing Dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local workers; one for each core if not given.")
    ] = None,
    input_path: Input = None,
    channels: Channels = None,
    rate: Rate = None,
    uv_per_bit: UvPerBit = None,
    duration: Duration = None,
    engine: Engine = "native",
    rtl: Rtl = None,
    settings: Settings = None,
) -> None:
    """Run a grid or Monte Carlo draws on Dask. Run it again to go on after an interruption."""
    from .console import RunDisplay
    from .running import Request
    from .sweep import Sweep, run_sweep

    overrides, options = overrides_of(settings, duration), read_options(channels, rate, uv_per_bit)
    request = Request(scenario, out, overrides, input_path, options, engine, rtl)
    with RunDisplay() as display:
        table = run_sweep(
            Sweep(request, vary or [], draws, require or [], scheduler, workers), display
        )
    print("\n".join(table.verdict_lines()))
    print(f"Results are in {out}; open {out / 'report.html'}")
    raise typer.Exit(CHECK_FAILED if table.failed else 0)


@app.command("compile")
def compile_words(
    scenario: Annotated[str, typer.Argument(help=SCENARIO_HELP)] = "stim",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A JSON file to write as well.")
    ] = None,
    chip: Annotated[int, typer.Option(min=1, max=7, help="The chip's ID on the bus.")] = 1,
    settings: Settings = None,
) -> None:
    """Print the SPI words of a scenario's pulses, what will come out, and its error."""
    from .compiling import compile_stimulation, listing
    from .output_files import replacing
    from .scenario import load_scenario, parse_overrides

    loaded = load_scenario(scenario, parse_overrides(settings or []))
    compiled = compile_stimulation(loaded, chip, _warn)
    if output is not None:
        with replacing(output) as staged:
            staged.write_text(json.dumps(compiled, indent=2) + "\n")
    print("\n".join(listing(compiled)))


@app.command()
def decode(
    link: Annotated[Path, typer.Argument(help="A link.bin.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .npz file to write.")],
) -> None:
    """Decode a stored link into samples."""
    from .output_files import replacing
    from .signals import open_link, write_signals

    if output.suffix.lower() != ".npz":
        raise InputError(f"cannot write {output}: the format is unknown. Give a name in .npz")
    reader = open_link(link)
    with replacing(output) as staged:
        spikes = write_signals(reader, staged)
    for warning in reader.report.warnings + (spikes.warnings if spikes else []):
        _warn(warning)
    content = f"{reader.samples:,} samples of {reader.header.settings.channels} channels"
    print(f"{output}: {content}" + (f", and {spikes.epochs:,} spikes" if spikes else ""))


def main() -> None:
    # Ending by an exception lets a run stop its simulator and remove its work folder.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app()
    except (InputError, MissingToolError) as error:
        _fail(str(error), INPUT_REFUSED)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        _fail(f"{cause}. Check the path, its permissions and the free space", INPUT_REFUSED)
    except (CompileError, SimulatorError) as error:
        _fail(str(error), CHECK_FAILED)


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def _fail(text: str, status: int) -> NoReturn:
    print(f"error: {text}", file=sys.stderr)
    sys.exit(status)
