"""Loads a scenario: a built-in one or a TOML file, with single keys overridden."""

import difflib
import tomllib
from collections.abc import Callable, Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from neurocore_model import front_ends
from neurocore_model.protocol.config import DEFAULT_FRONT_END

from ..errors import InputError, as_input_error
from ..files.text_files import read_text
from ..text import quantities
from .impedance_key import keys_for_impedance
from .keys import unit_of
from .probes import with_probe
from .rate_keys import implied_keys, overridden
from .sections import FORMAT_VERSION, Scenario, all_keys
from .toml_text import parse_toml, require_shallow

DEFAULT_SCENARIO = "bidirectional"
MOST_SCENARIO_BYTES = 1 << 20
_BUILT_IN = files("neurocore") / "scenarios"


def built_in_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _BUILT_IN.iterdir())


def built_in_text(name: str, origin: str = "") -> str:
    """The TOML of a built-in scenario. `origin` opens the message for an unknown name."""
    if name not in built_in_names():
        raise InputError(
            f"{origin}{name!r:.60} is no built-in scenario. "
            f"Choose from {', '.join(built_in_names())}"
        )
    return (_BUILT_IN / f"{name}.toml").read_text(encoding="utf-8")


def parse_overrides(assignments: Iterable[str]) -> dict[str, object]:
    """KEY=VALUE, where a value that is not TOML is taken as a string."""
    overrides: dict[str, object] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as stim.current=1mA")
        overrides[key] = parse_value(text)
    return overrides


def parse_value(text: str) -> object:
    try:
        require_shallow(text)
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return text


def require_key(key: str) -> None:
    if table_key(key) not in (known := all_keys()):
        raise InputError(_unknown_key(key, list(known)))


def unit_of_key(key: str) -> str | None:
    """The unit of a key; None if it is no quantity. A model's parameter is a plain number."""
    return "" if table_key(key) != key else unit_of(all_keys()[key])


def table_key(key: str) -> str:
    """The key itself, or for an entry of a model's parameters, the key of that table."""
    table = key.rpartition(".")[0]
    return table if table.endswith(".parameters") else key


def _with_tables(values: Mapping[str, object]) -> dict[str, object]:
    gathered: dict[str, Any] = {key: v for key, v in values.items() if table_key(key) == key}
    for key, value in values.items():
        if (table := table_key(key)) != key and isinstance(gathered.setdefault(table, {}), dict):
            gathered[table] = {**gathered[table], key.rpartition(".")[2]: value}
    return gathered


def load_scenario(
    name_or_path: str | Path, overrides: Mapping[str, object], *, with_input: bool = False
) -> Scenario:
    """`with_input` drops a built-in scenario's duration, which only suits its synthetic signal."""
    if name_or_path in built_in_names():
        base, own = str(name_or_path), {}
    else:
        own = _read_file(Path(name_or_path))
        base = str(own.pop("base", DEFAULT_SCENARIO))
    values = parse_toml(built_in_text(base, f"{name_or_path}: base = "))
    if with_input:
        del values["duration"]
    values = with_probe(values, Path(), "")
    given = overridden({}, with_probe(own, Path(name_or_path).parent, f"{name_or_path}: "))
    given = overridden(given, with_probe(overrides, Path(), ""))
    if given.get("record.front_end", DEFAULT_FRONT_END.name) != DEFAULT_FRONT_END.name:
        # The gain step of a built-in scenario belongs to the default front end.
        values.pop("record.gain_step", None)

    def origin(key: str) -> str:
        return "" if key in overrides else f"{name_or_path}: "

    values = _with_tables(overridden(values, given) | implied_keys(values, given))
    version = values.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{origin('format_version')}format_version is {version}, and this release reads up "
            f"to {FORMAT_VERSION}. Install a newer neurocore"
        )
    known = all_keys()
    if (unknown := next((key for key in values if key not in known), None)) is not None:
        raise InputError(f"{origin(unknown)}{_unknown_key(unknown, list(known))}")
    scenario = _validated(values, origin)
    derived: dict[str, object] = {**keys_for_impedance(scenario)}
    if scenario.stim.frequency:
        derived["stim.period"] = 1 / scenario.stim.frequency
    if "record.band" not in values and _needs_full_band(scenario):
        derived["record.band"] = "broadband"
    return _validated(values | derived, origin) if derived else scenario


def _validated(values: Mapping[str, object], origin: Callable[[str], str]) -> Scenario:
    try:
        return Scenario.model_validate(_nest(values))
    except ValidationError as errors:
        error = errors.errors()[0]
        key = ".".join(str(part) for part in error["loc"][:2])
        key = key if key in values else str(error["loc"][0])
        cause = _cause(error, unit_of(all_keys()[key]))
        raise InputError(f"{origin(key)}{key} = {values[key]!r:.60} {cause}") from None


def _needs_full_band(scenario: Scenario) -> bool:
    kind = front_ends.known()[scenario.record.front_end]
    wants_spikes = scenario.spikes.sends_any or scenario.loop.source in ("spike", "rate")
    on_codes = wants_spikes and not front_ends.usual_spec(kind).has_spike_band
    return on_codes or bool(kind.NO_LFP_BAND)


def _read_file(path: Path) -> dict[str, object]:
    if not path.exists():
        raise InputError(
            f"{path} is neither a file nor a built-in scenario. "
            f"Give a TOML file, or one of {', '.join(built_in_names())}"
        )
    text = read_text(path, MOST_SCENARIO_BYTES)
    if not text.strip():
        raise InputError(
            f"{path} is empty. Save it again; docs/reference/scenarios.md has an example"
        )
    with as_input_error(f"{path} "):
        return parse_toml(text)


def _nest(flat: Mapping[str, object]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        section, _, name = key.rpartition(".")
        (nested.setdefault(section, {}) if section else nested)[name] = value
    return nested


def _unknown_key(key: str, known: list[str]) -> str:
    key = repr(key[:80])[1:-1]
    lower = key.lower()
    section, _, name = lower.rpartition(".")
    same_name = [other for other in known if other.endswith(f".{name}")]
    close = difflib.get_close_matches(lower, known, n=1, cutoff=0.5)
    # Within a section that exists, a slip of one letter is likelier than the wrong section.
    is_slip = section and difflib.get_close_matches(lower, known, n=1, cutoff=0.9)
    if lower in known:
        remedy = f"Did you mean {lower}?"
    elif section and name in (*known, "base"):
        remedy = f"Did you mean {name}? It stands above the first [section]"
    elif nearest := (close if is_slip else same_name or close):
        remedy = f"Did you mean {' or '.join(nearest)}?"
    else:
        remedy = "See docs/reference/scenarios.md"
    return f"{key} is not a scenario key. {remedy}"


def _cause(error: Mapping[str, Any], unit: str | None) -> str:
    context = error.get("ctx", {})
    for limit, words in (("ge", "too small; the least"), ("le", "too large; the most")):
        if limit in context:
            shown = quantities.show(context[limit], unit) if unit else context[limit]
            return f"is {words} is {shown}"
    if "error" in context:
        return str(context["error"]) if unit is not None else f"is refused: {context['error']}"
    if "expected" in context:
        return f"is not available; choose {context['expected']}"
    wanted = {
        "int_type": "a whole number",
        "bool_type": "true or false",
        "string_type": "a name",
        "dict_type": "a table such as {alpha = 0.8}",
        "list_type": "a list such as [0, 1]",
    }
    if error["type"] not in wanted:
        return str(error["msg"])
    return f"must be {wanted[error['type']]}{', without quotes' * isinstance(error['input'], str)}"
