"""Makes scenario keys from each block's `Keys` class, and fills that class from a scenario."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal, get_type_hints

from pydantic import create_model

from neurocore_model import front_ends
from neurocore_model.protocol import blocks

from ..errors import InputError
from .keys import Section, key, listed, place_among, quantity


def fields_of(keys: type, prefix: str = "") -> dict[str, Any]:
    """The type and the pydantic field of each key. `prefix` goes before each key's meaning."""
    types, fields = get_type_hints(keys), {}
    for field in dataclasses.fields(keys):
        unit, choices, meaning = (field.metadata[name] for name in ("unit", "choices", "meaning"))
        kind: Any = types[field.name] if unit is None else quantity(unit)
        default = field.default
        if choices and unit is None:
            kind = Literal[choices]
        elif choices:
            meaning += f"; {listed(choices, unit)}"
        elif isinstance(default, tuple):
            kind, default = list[int], list(default)
        elif default is None:
            kind = kind | None
        fields[field.name] = kind, key(default, prefix + meaning, *field.metadata["limits"] or ())
    return fields


def section_of(name: str, fields: Mapping[str, Any], base: type[Section] = Section) -> Any:  # noqa: ANN401
    name = name.title().replace("_", "")
    # A sweep pickles scenarios, and pickle finds a class by its name.
    globals()[name] = create_model(name, __base__=base, __module__=__name__, **fields)
    return globals()[name]


def section_name(front_end: str) -> str:
    return front_end.replace("-", "_")


#: For each key that chooses a block: each choice, with the section and the class of its keys.
CHOICES = {
    "record.front_end": {n: (section_name(n), kind.KEYS) for n, kind in front_ends.known().items()},
    "link.code": {each.name: ("link", each.keys) for each in map(blocks.uplink, blocks.LinkCode)},
}


def chosen_keys(scenario: Section, choosing_key: str) -> Any:  # noqa: ANN401
    """The `Keys` of the block that `choosing_key` chooses. Other blocks' keys are refused."""
    section, name = choosing_key.split(".")
    chosen, values = getattr(getattr(scenario, section), name), {}
    for block, (section, keys) in CHOICES[choosing_key].items():
        for field in dataclasses.fields(keys):
            given = getattr(getattr(scenario, section), field.name)
            value = tuple(given) if isinstance(given, list) else given
            if block == chosen:
                choices, unit = field.metadata["choices"], field.metadata["unit"]
                if choices and unit is not None:
                    place_among(choices, unit, f"{section}.{field.name}", given)
                values[field.name] = value
            elif value != field.default:
                raise InputError(
                    f"{section}.{field.name} is a setting of {block}, and {choosing_key} is "
                    f"{chosen}. Set {choosing_key}={block}, or leave the key out"
                )
    return CHOICES[choosing_key][chosen][1](**values)
