"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..errors import as_input_error
from ..integration.user_verilog import Sources, listed_sources, parse_ties
from ..text.read_options import ReadOptions

if TYPE_CHECKING:
    from ..request import Request

SCENARIO_HELP = "A TOML file, or one of the built-in scenarios that `neurocore scenarios` lists."
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override one scenario key; may be repeated."),
]
Out = Annotated[Path, Option(help="The folder for the results.")]
Input = Annotated[Path | None, Option("--input", help="A recording: a file or a folder.")]
Duration = Annotated[str | None, Option(metavar="SECONDS", help="How long to record.")]
Engine = Annotated[str, Option(help="verilator, icarus or native.")]
Rtl = Annotated[
    list[Path] | None,
    Option(help="Simulate this Verilog instead of generating it; may be repeated."),
]
Include = Annotated[
    list[Path] | None,
    Option(help="A folder with files that your Verilog includes; may be repeated."),
]
Tie = Annotated[
    list[str] | None,
    Option(
        metavar="PIN=LEVEL", help="The level of an input that your Verilog adds; may be repeated."
    ),
]
PartFiles = Annotated[
    list[Path] | None,
    Option(
        "--parts",
        help="Run this Python file or netlist for your own analog models; may be repeated.",
    ),
]
Waves = Annotated[bool, Option("--waves", help="Write traces for GTKWave.")]
Strict = Annotated[bool, Option("--strict", help="Fail, with status 1, on any warning.")]


def overrides_of(settings: list[str] | None, duration: str | None) -> dict[str, object]:
    from ..scenario import parse_overrides

    return parse_overrides(settings or []) | ({} if duration is None else {"duration": duration})


def sources_of(
    rtl: list[Path] | None, include: list[Path] | None, tie: list[str] | None
) -> Sources:
    files, folders = listed_sources(rtl or ())
    return Sources(tuple(files), (*(include or ()), *folders), parse_ties(tie or ()))


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command a flag for each field of `ReadOptions`, in place of its `options`."""

    @wraps(command)
    def gather(**arguments: Any) -> None:  # noqa: ANN401
        given = {each.name: _parsed(each, arguments.pop(each.name)) for each in fields(ReadOptions)}
        command(options=ReadOptions(**given), **arguments)

    parameters: list[inspect.Parameter] = []
    for each in inspect.signature(command).parameters.values():
        parameters += map(_flag, fields(ReadOptions)) if each.name == "options" else [each]
    vars(gather)["__signature__"] = inspect.Signature(parameters)
    return gather


def _flag(option: Field[Any]) -> inspect.Parameter:
    flag, meaning, unit = (option.metadata[name] for name in ("flag", "meaning", "unit"))
    typed = Option(flag, help=meaning, metavar=unit and unit.upper())
    kind: Any = Annotated[str | None if unit else option.type, typed]
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind
    )


def _parsed(option: Field[Any], value: Any) -> Any:  # noqa: ANN401
    from ..text import quantities

    unit = option.metadata["unit"]
    with as_input_error(f"{option.metadata['flag']} {value} "):
        return quantities.parse(value, unit) if unit and value is not None else value


def request_of(
    scenario: str,
    out: Path,
    input_path: Input,
    options: ReadOptions,
    engine: Engine,
    rtl: Rtl,
    include: Include,
    tie: Tie,
    parts: PartFiles,
    settings: Settings,
    *,
    duration: Duration,
    waves: bool,
    strict: bool,
) -> "Request":
    """The request for the flags that `run`, `serve` and `sweep` share."""
    from ..own_parts import load_parts
    from ..request import Request

    overrides, sources = overrides_of(settings, duration), sources_of(rtl, include, tie)
    return Request(
        scenario, out, overrides, input_path, options, engine, sources, waves,
        strict=strict, parts=load_parts(parts or ()),
    )  # fmt: skip
