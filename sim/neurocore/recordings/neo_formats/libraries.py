"""The formats that Neo reads only with their makers' libraries."""

import importlib.util
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...errors import InputError
from ..pauses import parts_of, without
from ..recording import BLOCK_VALUES
from ..stretches import Stretch
from ..wording import parsing
from .general import parsed, stretches_of
from .layouts import head, noted


def _require(path: Path, package: str, otherwise: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise InputError(
            f"{path} can be read only with the package {package}. Run `pip install {package}`, "
            f"or {otherwise}"
        )


def read_smrx(path: Path) -> list[Stretch]:
    """Neo skips channels of floats, and fails at a pause."""
    _require(path, "sonpy", "export it from Spike2 as a 32-bit .smr file")
    if not head(path).startswith(b"S64"):
        raise ValueError("it does not start with Spike2's mark")
    note = "channels of floating-point numbers are not read from .smrx files, only from .smr files"
    return [
        replace(noted(stretch, note), divide=partial(_between_pauses, path, stream))
        for stream, stretch in enumerate(stretches_of("CedRawIO", path))
    ]


def _between_pauses(path: Path, stream: int, whole: Stretch, chosen: list[int]) -> list[Stretch]:
    """Neo counts samples by their times, and the library reads only as far as the next pause."""
    with parsing(path, "Spike2"):
        neo, gaps = parsed("CedRawIO", path), []
        first, last, step = neo.stream_info[stream].tolist()[:3]
        rows = neo.header["signal_channels"]
        for number in rows["id"][rows["stream_id"] == str(stream)][chosen].astype(int).tolist():
            time = first
            while time <= last:
                start = neo.smrx_file.FirstTime(number, time, last + 1)
                count = len(neo.smrx_file.ReadInts(number, BLOCK_VALUES, start, last + 1))
                if not (time <= start <= last and count):
                    raise ValueError("a channel's samples cannot be found")
                if start > time:
                    gaps.append(((time - first) // step, (start - first) // step))
                time = start + count * step
    return parts_of(whole, without([(0, whole.samples)], gaps))


def med_session(path: Path) -> Path | None:
    return next((f for f in path.absolute().parents if f.suffix.lower() == ".medd"), None)


def read_med(path: Path) -> list[Stretch]:
    """Neo calls the stored numbers microvolts, whatever the session's own factor."""
    _require(path, "dhn_med_py", "export it as EDF or NWB")
    return [
        replace(stretch, channels=[replace(c, gain=math.nan, unit="") for c in stretch.channels])
        for stretch in stretches_of("MedRawIO", path)
    ]
