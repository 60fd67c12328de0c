"""SpikeGLX: a .bin of samples and a .meta beside it, for each stream and trigger.

Neo looks gains up by a channel's place in the file, which is wrong once a subset was saved.
"""

import math
import re
from pathlib import Path

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import codes_of, interleaved
from ..folders import beside, files_below
from ..stretches import Channel, Stretch
from ..wording import decoded, parsing, truncated

NAME = re.compile(
    r"(?P<run>.*?)(_(?P<trigger>g[0-9]+_t([0-9]+|cat)))?"
    r"\.(?P<stream>imec[0-9]*\.(ap|lf)|nidq|obx[0-9]*\.obx)",
    re.IGNORECASE,
)
#: The probes whose table has two gains for each channel, as Neuropixels 1.0 does.
TABLE_PROBES = {0, 1020, 1030, 1100, 1120, 1121, 1122, 1123, 1200, 1300}
#: The probe whose table gives the two gains only once, in its first entry.
UHD_PROBE = 1110
#: Gains by probe type, for files that predate the key imChan0apGain.
FIXED_GAINS = {21: 80, 24: 80, 2003: 100, 2004: 100, 2013: 100, 2014: 100, 2020: 100}
LONGEST_META_BYTES = 1 << 22
Meta = dict[str, str]


def is_meta(path: Path) -> bool:
    return path.suffix.lower() == ".meta" and "nSavedChans" in _meta(path)


def run_of(meta: Path) -> str:
    return parts["run"] if (parts := NAME.fullmatch(meta.stem)) else meta.stem


def read_spikeglx(path: Path, _: ReadOptions) -> list[Stretch]:
    if path.is_dir():
        return [_stretch(file) for file in files_below(path) if is_meta(file)]
    return [_stretch(beside(path, ".meta") or path)]


def _meta(path: Path) -> Meta:
    with path.open("rb") as file:
        lines = decoded(file.read(LONGEST_META_BYTES)).splitlines()
    return {key.lstrip("~"): value for key, _, value in (line.partition("=") for line in lines)}


def _stretch(path: Path) -> Stretch:
    data = beside(path, ".bin")
    if data is None:
        raise InputError(f"{path.with_suffix('.bin')} does not exist. Put it beside {path.name}")
    with parsing(path, "SpikeGLX"):
        meta = _meta(path)
        device = {"imec": "im", "nidq": "ni", "obx": "ob"}[meta["typeThis"]]
        # Each entry is (NAME;NUMBER:PLACE), where NUMBER counts all acquired channels.
        saved = sorted(re.findall(r"\(([^;()]+);([0-9]+):", meta["snsChanMap"]), key=_number)
        if len(saved) > int(meta["nSavedChans"]):
            saved = _subset(saved, meta["snsSaveChanSubset"])
        if len(saved) != int(meta["nSavedChans"]):
            raise ValueError(f"it names {len(saved)} of its {meta['nSavedChans']} channels")
        table = [entry.split() for entry in re.findall(r"\(([^()]*)\)", meta.get("imroTbl", ""))]
        channels = [_channel(name, meta, device, table) for name, _ in saved]
        if (size := data.stat().st_size) < (stated := int(meta.get("fileSizeBytes") or 0)):
            raise truncated(data, f"it holds {size} of its {stated} bytes")
        columns, samples = interleaved(data.absolute(), "<i2", len(channels))
        rate_hz = float(meta.get(f"{device}SampRate") or 0) or None
    parts = NAME.fullmatch(path.stem)
    stream, label = (parts["stream"], parts["trigger"] or "") if parts else (path.stem, "")
    return Stretch(stream, channels, rate_hz, samples, codes_of(columns), device == "im", label)


def _number(entry: tuple[str, str]) -> int:
    return int(entry[1])


def _subset(entries: list[tuple[str, str]], subset: str) -> list[tuple[str, str]]:
    ranges = [[int(end) for end in part.split(":")] for part in subset.split(",")]
    return [entry for entry in entries if any(r[0] <= _number(entry) <= r[-1] for r in ranges)]


def _channel(name: str, meta: Meta, device: str, table: list[list[str]]) -> Channel:
    if name.startswith(("SY", "XD")):
        return Channel(name, math.nan, "", aside="digital")
    probe = int(meta.get("imDatPrb_type") or 0)
    if device == "im":
        gain = _probe_gain(name, meta, probe, table)
        usual_code = 8192 if probe in (21, 24) else 2048 if probe in FIXED_GAINS else 512
    else:
        multiplexed = name.startswith(("MN", "MA"))
        gain = float(meta.get(f"ni{name[:2]}Gain") or math.nan) if multiplexed else 1.0
        usual_code = 32768
    range_v = float(meta.get(f"{device}AiRangeMax") or math.nan)
    highest_code = int(meta.get(f"{device}MaxInt") or usual_code)
    return Channel(name, range_v / highest_code / (gain or math.nan), "V")


def _probe_gain(name: str, meta: Meta, probe: int, table: list[list[str]]) -> float:
    is_lf, site = name.startswith("LF"), int(name[2:])
    if probe in TABLE_PROBES and site + 1 < len(table):
        return float(table[site + 1][3 + is_lf])
    if probe == UHD_PROBE and table:
        return float(table[0][0].split(",")[3 + is_lf])
    # A 2.0 probe has one band, and its LF file is filtered from it.
    key = "imChan0lfGain" if is_lf and probe not in FIXED_GAINS else "imChan0apGain"
    return float(meta.get(key) or FIXED_GAINS.get(probe, math.nan))
