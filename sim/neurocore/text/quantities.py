"""Quantities as users write them: a plain SI number, or a string such as "880 nF"."""

import math
import re
import unicodedata

from quantiphy import Quantity

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_PREFIXES = "fpnumckKMGT"
_AREA_STEPS_M2 = {"": 1.0, "m": 1e-6, "µ": 1e-12}
#: Unicode's compatibility form, which text is put into first, turns ² into 2.
_SPELLINGS = {
    "Ω": "Ω|[Oo]hms?",
    "m²": r"m\^?2",
    "s": "s|secs?|seconds?",
    "Hz": "[Hh]z",
    "b/s": "b/s|bit/s|bps",
    "": "%",
}


def parse(value: object, unit: str) -> float:
    """`value` in the SI `unit`. A ratio has the unit "", and may be given in per cent."""
    if isinstance(value, str):
        number = _parse_text(value, unit)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e300 else math.inf
    else:
        raise ValueError(f"is not a number; {_advice(unit)}")
    if not math.isfinite(number):
        raise ValueError(f"is not a finite number; {_advice(unit)}")
    return number


def show(value: float, unit: str, digits: int = 4) -> str:
    if unit == "m²":
        return _show_area(value, digits)
    with Quantity.prefs(map_sf={"u": "µ"}):  # type: ignore[no-untyped-call]
        return str(Quantity(value, unit).render(prec=digits - 1))


def _show_area(area_m2: float, digits: int) -> str:
    """A prefix is squared with its metre, so 1 mm² is a millionth of 1 m²."""
    prefix, step_m2 = next(
        ((prefix, step) for prefix, step in _AREA_STEPS_M2.items() if abs(area_m2) >= step / 10),
        ("µ", _AREA_STEPS_M2["µ"]) if area_m2 else ("", 1.0),
    )
    return f"{float(f'{area_m2 / step_m2:.{digits}g}'):g} {prefix}m²"


def _parse_text(text: str, unit: str) -> float:
    # The compatibility form would turn 10³ into 103.
    if re.search(r"\d[⁰¹²³⁴-⁹]", text):
        raise ValueError("has a raised digit; write a power of ten as in 1e3")
    text = unicodedata.normalize("NFKC", text).strip().replace("μ", "u").replace("−", "-")
    if "," in text:
        raise ValueError("has a comma, which could mean two things; write a decimal point")
    spelled = _SPELLINGS.get(unit, re.escape(unit))
    # The prefix is lazy so that the "m" of "1 m" is a metre.
    match = re.fullmatch(rf"({_NUMBER})\s*([{_PREFIXES}]??)({spelled})?", text)
    if match is None or (match[2] and not match[3] and unit in ("", "m²")):
        raise ValueError(f"is not {f'in {unit}' if unit else 'a ratio'}; {_advice(unit)}")
    scale = float(Quantity(f"1{match[2]}"))
    if unit == "m²":
        scale *= scale
    if match[3] == "%":
        scale /= 100
    # Rounding makes "880 nF" the very number that 880e-9 is.
    return float(f"{float(match[1]) * scale:.15g}")


def _advice(unit: str) -> str:
    if not unit:
        return 'write a number such as 0.2, or "20 %"'
    prefix = {"Ω": "k", "Hz": "k", "b/s": "M", "F": "n", "C": "n", "A": "µ", "S/m": ""}.get(
        unit, "m"
    )
    return f'write a number in {unit}, or a string such as "2.5 {prefix}{unit}"'
