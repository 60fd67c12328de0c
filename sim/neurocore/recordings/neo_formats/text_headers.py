"""Two formats with a header of text, whose scales Neo's readers get wrong."""

import math
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ..stretches import Channel, Stretch
from ..wording import decoded
from .layouts import framed, head

MCS_MARK = b"MC_DataTool binary conversion"
BCI2000_MARKS = (b"BCI2000V=", b"HeaderLen=")
BCI2000_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
NUMBER = r"[-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?"


def mcs_raw_file(path: Path) -> Path | None:
    top = head(path)
    return path if top.lstrip().startswith(MCS_MARK) or b"\nADC zero =" in top else None


def read_mcs_raw(path: Path) -> list[Stretch]:
    """Neo reads signed numbers as unsigned, and gives all inputs the electrodes' scale."""
    raw = head(path, 1 << 18)
    end = re.search(rb"\nEOH\r?\n", raw)
    if not end:
        raise ValueError("its header has no end")
    header = decoded(raw[: end.start()])
    values = dict(re.findall(r"(?m)^([^=\n]*?) *= *(.*?)\r?$", header))
    steps = {
        kind: (float(step.replace(",", ".")), unit)
        for kind, step, unit in re.findall(r"(\w+) *= *([0-9.,]+) *([^/;\s]*)/AD", header)
    }
    zero, channels = int(values["ADC zero"]), []
    for name in filter(None, map(str.strip, values["Streams"].split(";"))):
        # A name starts with its kind: electrode, filtered electrode, analog or digital input.
        kind = name[:2] if name[:2] in (*steps, "An", "Di") else "El"
        step, unit = steps.get(kind, (math.nan, ""))
        aside = "no electrode" * (kind in ("An", "Di"))
        channels.append(Channel(name, step, unit, aside=aside))
    dtype = "<u2" if zero else "<i2"
    return [framed(path, channels, float(values["Sample rate"]), dtype, end.end(), zero=zero)]


def read_bci2000(path: Path) -> list[Stretch]:
    """Neo cuts the decimals off each gain, and adds the offset that should be subtracted."""
    top = dict(re.findall(r"(\w+)= *(\S+)", decoded(head(path).partition(b"\n")[0])))
    start, count = int(top["HeaderLen"]), int(top["SourceCh"])
    header = decoded(head(path, min(start, path.stat().st_size)))
    lines = re.findall(r"(?m)^\S+ +\w+ +(\w+)= (.*?)(?://.*)?$", header)
    values = {name: rest.split() for name, rest in lines}
    gains, offsets = _list(values["SourceChGain"]), _list(values["SourceChOffset"])
    names = _list(values.get("ChannelNames", ["0"]))
    channels = []
    for n in range(count):
        gain, unit = _quantity(gains[n])
        name = unquote(names[n]) if n < len(names) else f"ch{n}"
        offset = -_quantity(offsets[n])[0] * gain
        gain = gain if math.isfinite(offset) else math.nan
        channels.append(Channel(name, gain, unit.replace("muV", "uV") or "uV", offset))
    rate, unit = _quantity(values["SamplingRate"][0])
    rate_hz = rate * (1000 if unit.lower() == "khz" else 1) if rate > 0 else None
    dtype = BCI2000_TYPES[top.get("DataFormat", "int16")]
    state_bytes = int(top.get("StatevectorLen") or top["StateVectorLength"])
    frame_bytes = count * np.dtype(dtype).itemsize + state_bytes
    return [framed(path, channels, rate_hz, dtype, start, frame_bytes=frame_bytes)]


def _list(words: list[str]) -> list[str]:
    """A list starts with its length, or with a label for each entry in braces."""
    if words[0] == "{":
        count = words.index("}") - 1
        return words[count + 2 : 2 * count + 2]
    return words[1 : 1 + int(words[0])]


def _quantity(word: str) -> tuple[float, str]:
    parts = re.fullmatch(rf"({NUMBER})\.?(\w*)", word)
    return (float(parts[1]), parts[2]) if parts else (math.nan, "")
