"""A built-in scenario as a TOML file to start from, with every key explained."""

import json
import posixpath
import re
import textwrap
from contextlib import suppress
from functools import reduce
from typing import Any, Literal, get_args, get_origin

from ..text import quantities
from .keys import range_of, unit_of
from .loading import built_in_text, load_scenario
from .sections import all_keys

LINE_CHARACTERS = 100
_HOW_TO_EDIT = (
    'Run it with `neurocore run FILE`. A line after one "#" shows a default: take the "#" away to '
    'change it. A key after "##" is unset. A key that is left out has its value from `base`.'
)
_MARKDOWN_LINK = re.compile(r"\[[^]]*\]\(([^)]*)\)")


def summary_of(name: str) -> str:
    """The comment that opens the built-in scenario's own file."""
    return built_in_text(name).partition("\n")[0].removeprefix("# ")


def template_of(name: str) -> str:
    lines = [*_prose(summary_of(name)), *_prose(_HOW_TO_EDIT), "", f'base = "{name}"']
    scenario = load_scenario(name, {})
    # In TOML, the keys without a section must come first.
    keys = sorted(all_keys().items(), key=lambda item: "." in item[0])
    open_section = ""
    for key, field in keys:
        section, _, short_key = key.rpartition(".")
        if section != open_section:
            lines += ["", f"[{section}]"]
            open_section = section
        value: object = reduce(getattr, key.split("."), scenario)
        if key == "stim.period" and scenario.stim.frequency:
            # The period follows from the frequency, and a file may not set both.
            value = None
        lines += ["", *_key_lines(key, short_key, field, value)]
    return "\n".join(lines) + "\n"


def _key_lines(key: str, short_key: str, field: Any, value: object) -> list[str]:  # noqa: ANN401
    unit = unit_of(field)
    meaning = _MARKDOWN_LINK.sub(_linked_page, field.description)
    notes = [f"{short_key}: {meaning}", *_allowed(field)]
    if value is None:
        return [*_prose(*notes), f"## {short_key} ="]
    line = f"{short_key} = {_toml(value, unit)}"
    if key == "duration":
        # Setting it would cut every recording short at the length of the synthetic signal.
        notes.append("Unset, it is as below, or with --input that of the whole file")
        return [*_prose(*notes), f"## {line}"]
    if key == "format_version":
        return [*_prose(*notes), line]
    if value == field.default:
        return [*_prose(*notes), f"# {line}"]
    default = "unset" if field.default is None else _toml(field.default, unit)
    return [*_prose(*notes, f"Default: {default}"), line]


def _allowed(field: Any) -> list[str]:  # noqa: ANN401
    if get_origin(field.annotation) is Literal:
        return [f"Choose from {', '.join(map(json.dumps, get_args(field.annotation)))}"]
    shown = [_toml(end, unit_of(field)).strip('"') for end in range_of(field)]
    return [f"From {shown[0]} to {shown[1]}"] if shown else []


def _toml(value: object, unit: str | None) -> str:
    """A value as TOML. A quantity gets its unit, unless it would then read back differently."""
    if unit and isinstance(value, int | float):
        shown = quantities.show(value, unit, digits=12)
        with suppress(ValueError):
            value = shown if quantities.parse(shown, unit) == value else value
    return json.dumps(value, ensure_ascii=False)


def _prose(*sentences: str) -> list[str]:
    text = ". ".join(sentence.removesuffix(".") for sentence in sentences) + "."
    return textwrap.wrap(text, LINE_CHARACTERS, initial_indent="## ", subsequent_indent="## ")


def _linked_page(link: re.Match[str]) -> str:
    """The path of a linked page. Links in a key's meaning are relative to docs/reference/."""
    return posixpath.normpath(f"docs/reference/{link[1]}")
