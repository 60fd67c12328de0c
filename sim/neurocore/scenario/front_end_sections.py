"""A section of keys for each front end, made from the keys in its model's file."""

import dataclasses
from functools import partial
from typing import Annotated, Any, Literal, get_type_hints

from pydantic import AfterValidator, create_model

from neurocore_model import front_ends

from ..text.quantities import show
from .keys import Section, key, quantity


def _section(identifier: str, keys: type) -> type[Section]:
    types, fields = get_type_hints(keys), {}
    for field in dataclasses.fields(keys):
        unit, choices, meaning = (field.metadata[name] for name in ("unit", "choices", "meaning"))
        kind: Any = types[field.name] if unit is None else quantity(unit)
        default = field.default
        if choices and unit is None:
            kind = Literal[choices]
        elif choices:
            kind = Annotated[kind, AfterValidator(partial(_one_of, choices, unit))]
            meaning += f"; {_listed(choices, unit)}"
        elif isinstance(default, tuple):
            kind, default = list[int], list(default)
        fields[field.name] = kind, key(default, meaning, *field.metadata["limits"] or ())
    name = identifier.title().replace("_", "")
    section = create_model(name, __base__=Section, __module__=__name__, **fields)  # type: ignore[call-overload]
    # A sweep pickles scenarios, and pickle finds a class by its name.
    globals()[name] = section
    return section  # type: ignore[no-any-return]


def _one_of(choices: tuple[float, ...], unit: str, value: float) -> float:
    if value not in choices:
        raise ValueError(f"is not available; choose {_listed(choices, unit)}")
    return value


def _listed(choices: tuple[float, ...], unit: str) -> str:
    return f"{', '.join(f'{each:g}' for each in choices[:-1])} or {show(choices[-1], unit)}"


def section_name(front_end: str) -> str:
    return front_end.replace("-", "_")


SECTIONS = {
    section_name(name): _section(section_name(name), front_end.KEYS)
    for name, front_end in front_ends.known().items()
}
NAMES = (front_ends.DELTA_SIGMA, *front_ends.known())
