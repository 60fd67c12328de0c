"""`stim.frequency` and `stim.period` say the same, so a later choice of one replaces the other."""

from collections.abc import Mapping

from ..errors import InputError

_RATE_KEYS = {"stim.frequency", "stim.period"}


def overridden(values: Mapping[str, object], later: Mapping[str, object]) -> dict[str, object]:
    if later.keys() >= _RATE_KEYS and not _is_stored(later):
        raise InputError("stim.frequency and stim.period are both set, and say the same. Keep one")
    replaced = _RATE_KEYS if later.keys() & _RATE_KEYS else ()
    return {key: value for key, value in values.items() if key not in replaced} | dict(later)


def _is_stored(keys: Mapping[str, object]) -> bool:
    """The scenario in a summary has both keys, as plain numbers that agree, and must load again."""
    frequency_hz = keys["stim.frequency"]
    return (
        type(frequency_hz) is float and frequency_hz > 0 and keys["stim.period"] == 1 / frequency_hz
    )


def implied_keys(base: Mapping[str, object], given: Mapping[str, object]) -> dict[str, object]:
    """Whoever names a frequency or a pattern, and no number of pulses, means the whole run."""
    if "stim.pulses" in given or {**base, **given}.get("loop.source", "none") != "none":
        return {}
    deciding = [given] if "stim.pulses" in base else [given, base]
    means_all = any(
        "stim.frequency" in keys or keys.get("stim.pattern", "continuous") != "continuous"
        for keys in deciding
    )
    return {"stim.pulses": "all"} if means_all else {}
