"""What a user can say about a recording. The flags and the Python API both come from this list."""

from dataclasses import dataclass, field, fields
from typing import Any


def _option(flag: str, meaning: str, unit: str | None = None) -> Any:  # noqa: ANN401
    return field(default=None, metadata={"flag": flag, "meaning": meaning, "unit": unit})


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    channels: str | None = _option("--channels", "The channels to play, such as 0-63,70.")
    rate_hz: float | None = _option("--rate", "The recording's sample rate.", unit="Hz")
    uv_per_bit: float | None = _option("--uv-per-bit", "Microvolts for one unit of the numbers.")
    stream: str | None = _option("--stream", "Which stream, series or variable of a file to read.")
    segment: int | None = _option("--segment", "Which stretch of a file to read, counted from 0.")
    dtype: str | None = _option("--dtype", "Raw binary: the type of a sample, such as int16.")
    columns: int | None = _option("--columns", "Raw binary: how many channels are interleaved.")
    unit: str | None = _option("--unit", "The true unit of the file's values: nV, uV, mV or V.")


def as_flags(options: ReadOptions) -> dict[str, object]:
    return {each.metadata["flag"]: getattr(options, each.name) for each in fields(ReadOptions)}
