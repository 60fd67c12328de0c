"""SpikeGLX: a .bin or .cbin of samples and a .meta beside it, for each stream and trigger.

Neo looks gains up by a channel's place in the file, which is wrong once a subset was saved.
"""

import math
import re
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import codes_of
from ..folders import archived_beside, bare_stem, files_below
from ..frames import interleaved
from ..stretches import Channel, Stretch, unreadable
from ..wording import decoded, parsing
from .mtscomp import compressed_frames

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
    return parts["run"] if (parts := NAME.fullmatch(bare_stem(meta))) else meta.stem


def read_spikeglx(path: Path, _: ReadOptions) -> list[Stretch]:
    if path.is_dir():
        return [_stretch_or_fault(file) for file in files_below(path) if is_meta(file)]
    if not (meta := archived_beside(path, ".meta")):
        raise InputError(f"{path.with_suffix('.meta')} does not exist. Put it beside {path.name}")
    return [_stretch_or_fault(meta, wants_compressed=path.suffix.lower() in (".cbin", ".ch"))]


def _stretch_or_fault(path: Path, *, wants_compressed: bool = False) -> Stretch:
    parts = NAME.fullmatch(bare_stem(path))
    stream, label = (parts["stream"], parts["trigger"] or "") if parts else (path.stem, "")
    rank = _meta(path).get("typeThis", "imec") == "imec"
    files = [archived_beside(path, ".bin"), archived_beside(path, ".cbin")]
    try:
        if not (data := next(filter(None, files[:: -1 if wants_compressed else 1]), None)):
            raise InputError(
                f"{path.with_suffix('.bin')} does not exist. Put it beside {path.name}"
            )
        return replace(_stretch(stream, path, data.absolute()), rank=rank, label=label)
    except InputError as error:
        return unreadable(stream, error, rank, label)


def _meta(path: Path) -> Meta:
    with path.open("rb") as file:
        lines = decoded(file.read(LONGEST_META_BYTES)).splitlines()
    return {key.lstrip("~"): value for key, _, value in (line.partition("=") for line in lines)}


def _stretch(stream: str, path: Path, data: Path) -> Stretch:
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
        stated = int(meta.get("fileSizeBytes") or 0) // (2 * len(channels)) or None
        rate_hz = float(meta.get(f"{device}SampRate") or 0) or None
    if data.suffix.lower() == ".cbin":
        codes, samples, notes = compressed_frames(data, len(channels), stated)
    else:
        columns, samples, notes = interleaved(data, "<i2", len(channels), stated)
        codes = codes_of(columns)
    if stated is None and not notes:
        notes.append(f"{data.name} was not closed; took its {samples:,} whole samples")
    if any(key.startswith("imErrFlags") and value[:1] == "1" for key, value in meta.items()):
        notes.append(f"{path.name} reports errors of the probe's link, so samples may be lost")
    return Stretch(stream, channels, rate_hz, samples, codes, notes=(*notes,))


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
    aside = "no electrode" * name.startswith(("XA", "MA"))
    return Channel(name, range_v / highest_code / (gain or math.nan), "V", aside=aside)


def _probe_gain(name: str, meta: Meta, probe: int, table: list[list[str]]) -> float:
    is_lf, site = name.startswith("LF"), int(name[2:])
    if probe in TABLE_PROBES and site + 1 < len(table):
        return float(table[site + 1][3 + is_lf])
    if probe == UHD_PROBE and table:
        return float(table[0][0].split(",")[3 + is_lf])
    # A 2.0 probe has one band, and its LF file is filtered from it.
    key = "imChan0lfGain" if is_lf and probe not in FIXED_GAINS else "imChan0apGain"
    return float(meta.get(key) or FIXED_GAINS.get(probe, math.nan))
