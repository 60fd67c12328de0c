"""The formats that Neo reads only with their makers' libraries."""

import importlib.util
import math
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ..stretches import Stretch
from .general import stretches_of
from .layouts import noted


def _require(path: Path, package: str, otherwise: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise InputError(
            f"{path} can be read only with the package {package}. Run `pip install {package}`, "
            f"or {otherwise}"
        )


def read_smrx(path: Path) -> list[Stretch]:
    """Neo skips channels of floats, and fails at a pause."""
    _require(path, "sonpy", "export it from Spike2 as a 32-bit .smr file")
    note = "only channels of 16 bits without pauses are read from .smrx; export others as .smr"
    return [noted(stretch, note) for stretch in stretches_of("CedRawIO", path)]


def med_session(path: Path) -> Path | None:
    return next((f for f in path.absolute().parents if f.suffix.lower() == ".medd"), None)


def read_med(path: Path) -> list[Stretch]:
    """Neo calls the stored numbers microvolts, whatever the session's own factor."""
    _require(path, "dhn_med_py", "export it as EDF or NWB")
    return [
        replace(stretch, channels=[replace(c, gain=math.nan, unit="") for c in stretch.channels])
        for stretch in stretches_of("MedRawIO", path)
    ]
