"""The flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..errors import InputError

if TYPE_CHECKING:
    from ..recordings.recording import ReadOptions

SCENARIO_HELP = (
    "A TOML file, or bidirectional, broadband, lfp, spikes, closed-loop, stim, voltage, impedance, "
    "multipolar or adiabatic."
)
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override one scenario key; may be repeated."),
]
Out = Annotated[Path, Option(help="The folder for the results.")]
Input = Annotated[Path | None, Option("--input", help="A recording: a file or a folder.")]
Channels = Annotated[str | None, Option(help="The recording's channels to play, such as 0-63,70.")]
Rate = Annotated[str | None, Option(metavar="HZ", help="The recording's sample rate.")]
UvPerBit = Annotated[
    float | None, Option(help="Microvolts for one unit of the recording's numbers.")
]
Stream = Annotated[
    str | None, Option(help="Which stream, series or variable of a file that has several.")
]
Segment = Annotated[int | None, Option(help="Which stretch of a file that has several, from 0.")]
Dtype = Annotated[str | None, Option(help="Raw binary: the type of a sample, such as int16.")]
Columns = Annotated[int | None, Option(help="Raw binary: how many channels are interleaved.")]
Duration = Annotated[str | None, Option(metavar="SECONDS", help="How long to record.")]
Engine = Annotated[str, Option(help="verilator, icarus or native.")]
Rtl = Annotated[Path | None, Option(help="Simulate this Verilog instead of generating it.")]
Strict = Annotated[bool, Option("--strict", help="Fail, with status 1, on any warning.")]


def overrides_of(settings: list[str] | None, duration: str | None) -> dict[str, object]:
    from ..scenario import parse_overrides

    return parse_overrides(settings or []) | ({} if duration is None else {"duration": duration})


def read_options(
    channels: str | None,
    rate: str | None,
    uv_per_bit: float | None,
    stream: str | None,
    segment: int | None,
    dtype: str | None,
    columns: int | None,
) -> "ReadOptions":
    from .. import quantities
    from ..recordings.recording import ReadOptions

    try:
        rate_hz = None if rate is None else quantities.parse(rate, "Hz")
    except ValueError as error:
        raise InputError(f"--rate {rate} {error}") from None
    return ReadOptions(channels, rate_hz, uv_per_bit, stream, segment, dtype, columns)
