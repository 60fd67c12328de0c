"""What scenario keys are made of: quantities with units, channel lists, and sections."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from neurocore_model.protocol.config import MAX_RECORD_CHANNELS

from ..errors import InputError
from ..text import quantities
from ..text.channel_lists import parse_channels

LONGEST_RUN_S = 24 * 3600.0
BUILT_IN_MODEL = "built-in"


@dataclass(frozen=True)
class Unit:
    symbol: str


def _in(unit: str) -> BeforeValidator:
    return BeforeValidator(partial(quantities.parse, unit=unit))


def quantity(unit: str) -> Any:  # noqa: ANN401
    """A type like `Seconds` or `Volts` below, for a unit that is known only at run time."""
    return Annotated[float, _in(unit), Unit(unit)]


def place_among(choices: tuple[float, ...], unit: str, name: str, value: float) -> int:
    """The index of a key's value, if the chip offers only these values."""
    if value not in choices:
        shown = quantities.show(value, unit)
        raise InputError(f"{name} = {shown} is not available; choose {listed(choices, unit)}")
    return choices.index(value)


def listed(choices: tuple[float, ...], unit: str) -> str:
    scale = 1000 ** math.floor(math.log10(choices[-1]) / 3)
    others = ", ".join(f"{each / scale:g}" for each in choices[:-1])
    return f"{others} or {quantities.show(choices[-1], unit)}"


def _channel_list(value: object) -> object:
    if isinstance(value, str):
        return parse_channels(value, [str(number) for number in range(MAX_RECORD_CHANNELS)])
    return [value] if isinstance(value, int) else value


def _pair_list(value: object) -> object:
    """One pair may stand alone."""
    if isinstance(value, list | tuple):
        pairs = [value] if value and all(isinstance(each, int) for each in value) else value
        if all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
            return [list(pair) for pair in pairs]
    raise ValueError("write each pair as two channels in brackets, as in [[0, 2], [1, 3]]")


Seconds = Annotated[float, _in("s"), Unit("s")]
Amperes = Annotated[float, _in("A"), Unit("A")]
Volts = Annotated[float, _in("V"), Unit("V")]
Farads = Annotated[float, _in("F"), Unit("F")]
Ohms = Annotated[float, _in("Ω"), Unit("Ω")]
Hertz = Annotated[float, _in("Hz"), Unit("Hz")]
Metres = Annotated[float, _in("m"), Unit("m")]
SquareMetres = Annotated[float, _in("m²"), Unit("m²")]
SiemensPerMetre = Annotated[float, _in("S/m"), Unit("S/m")]
Coulombs = Annotated[float, _in("C"), Unit("C")]
Ratio = Annotated[float, _in(""), Unit("")]
Parameters = dict[str, bool | int | float | str | list[float]]
Channels = Annotated[list[int], BeforeValidator(_channel_list)]
Pairs = Annotated[list[list[int]], BeforeValidator(_pair_list)]


def key(default: object, meaning: str, low: float | None = None, high: float | None = None) -> Any:  # noqa: ANN401
    return Field(default, description=meaning, ge=low, le=high)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


def model_key(part: str) -> Any:  # noqa: ANN401
    return key(None, f"the name of [your own {part}](../guide/own-parts.md), or `{BUILT_IN_MODEL}`")


def parameters_key() -> Any:  # noqa: ANN401
    return key({}, "a table of values for the parameters of that model")


def unit_of(field: Any) -> str | None:  # noqa: ANN401
    """The unit of a field from `all_keys`; None if it is no quantity."""
    # An optional quantity keeps its annotations inside the union.
    inner = [getattr(member, "__metadata__", ()) for member in get_args(field.annotation)]
    annotations = [*field.metadata, *(item for metadata in inner for item in metadata)]
    return next((item.symbol for item in annotations if isinstance(item, Unit)), None)


def range_of(field: Any) -> list[float]:  # noqa: ANN401
    """The least and the greatest value of a field from `all_keys`; empty unless it has both."""
    limits = [getattr(limit, "ge", getattr(limit, "le", None)) for limit in field.metadata]
    ends = [limit for limit in limits if limit is not None]
    return ends if len(ends) == 2 else []
