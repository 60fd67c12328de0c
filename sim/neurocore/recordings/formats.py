"""Tells which acquisition system a file or folder comes from."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..text.read_options import ReadOptions
from .folders import beside, files_below, files_in
from .stretches import Stretch
from .systems import (
    blackrock,
    brainvision,
    intan,
    neuralynx,
    open_ephys,
    open_ephys_binary,
    spikeglx,
)
from .systems.edf import read_edf
from .systems.nwb import read_nwb


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[Path, ReadOptions], list[Stretch]]
    has_streams: bool = True


EDF = Format("EDF", read_edf, has_streams=False)
BDF = Format("BDF", read_edf, has_streams=False)
BRAINVISION = Format("BrainVision", brainvision.read_brainvision, has_streams=False)
OPEN_EPHYS = Format("Open Ephys legacy", open_ephys.read_open_ephys)
OPEN_EPHYS_BINARY = Format("Open Ephys binary", open_ephys_binary.read_open_ephys_binary)
INTAN = Format("Intan", intan.read_intan)
SPIKEGLX = Format("SpikeGLX", spikeglx.read_spikeglx)
BLACKROCK = Format("Blackrock", blackrock.read_blackrock)
NEURALYNX = Format("Neuralynx", neuralynx.read_neuralynx)
NWB = Format("NWB", read_nwb)

#: The formats in which one file is one recording, by suffix.
SINGLE_FILES = {
    ".edf": EDF,
    ".bdf": BDF,
    ".vhdr": BRAINVISION,
    ".rhd": INTAN,
    ".rhs": INTAN,
    ".nwb": NWB,
}
CHANNEL_FILES = {open_ephys.SUFFIX: OPEN_EPHYS, neuralynx.SUFFIX: NEURALYNX}
BY_SUFFIX = (
    SINGLE_FILES
    | CHANNEL_FILES
    | dict.fromkeys(blackrock.SUFFIXES, BLACKROCK)
    | {".vmrk": BRAINVISION, ".eeg": BRAINVISION, ".oebin": OPEN_EPHYS_BINARY, ".meta": SPIKEGLX}
)
#: Other files that the acquisition systems write beside their samples.
OPEN_EPHYS_SUFFIXES = (".events", ".spikes", ".timestamps", ".openephys", ".xml")
OPEN_EPHYS_BINARY_NAMES = (
    "continuous.dat",
    "sample_numbers.npy",
    "timestamps.npy",
    "synchronized_timestamps.npy",
    "states.npy",
    "channel_states.npy",
    "channels.npy",
    "full_words.npy",
    "text.npy",
    "sync_messages.txt",
)
NEURALYNX_SUFFIXES = (".nev", ".nse", ".nst", ".ntt", ".nvt")


def format_of_file(path: Path) -> Format | None:
    suffix, name = path.suffix.lower(), path.name.lower()
    if suffix in BY_SUFFIX:
        return BY_SUFFIX[suffix]
    if name in OPEN_EPHYS_BINARY_NAMES and open_ephys_binary.structure_above(path):
        return OPEN_EPHYS_BINARY
    if suffix == ".bin" and (meta := beside(path, ".meta")) and spikeglx.is_meta(meta):
        return SPIKEGLX
    if suffix in (".dat", ".seg") and brainvision.header_of(path):
        return BRAINVISION
    if suffix == ".dat" and name.startswith(("amp", "time.")) and intan.info_beside(path):
        return INTAN
    if suffix in (".nev", ".ccf") and any(beside(path, nsx) for nsx in blackrock.SUFFIXES):
        return BLACKROCK
    if suffix in NEURALYNX_SUFFIXES and files_in(path.parent, neuralynx.SUFFIX):
        return NEURALYNX
    if suffix in OPEN_EPHYS_SUFFIXES and files_in(path.parent, open_ephys.SUFFIX):
        return OPEN_EPHYS
    if name.startswith("settings") and suffix == ".xml" and any(path.parent.glob("*/*/*.oebin")):
        return OPEN_EPHYS_BINARY
    return None


def recordings_in(folder: Path) -> list[tuple[Path, Format]]:
    """Each recording in or below `folder`, by the path that opens it."""
    found: dict[object, tuple[Path, Format]] = {}
    for file in files_below(folder):
        suffix = file.suffix.lower()
        if suffix in SINGLE_FILES:
            found[file] = file, SINGLE_FILES[suffix]
        elif suffix in CHANNEL_FILES:
            found[file.parent, suffix] = file.parent, CHANNEL_FILES[suffix]
        elif suffix in blackrock.SUFFIXES:
            found[file.with_suffix(""), BLACKROCK] = file, BLACKROCK
        elif file.name.lower() == open_ephys_binary.STRUCTURE:
            session = open_ephys_binary.session_of(file)
            session = session if session.is_relative_to(folder) else folder
            found[session, OPEN_EPHYS_BINARY] = session, OPEN_EPHYS_BINARY
        elif spikeglx.is_meta(file):
            found.setdefault((spikeglx.run_of(file), SPIKEGLX), (file, SPIKEGLX))
    if not found and open_ephys_binary.structure_above(folder):
        return [(folder, OPEN_EPHYS_BINARY)]
    recordings = list(found.values())
    # The only recording is opened by its folder, with all its streams.
    if len(recordings) == 1 and recordings[0][1] in (SPIKEGLX, BLACKROCK):
        path, kind = recordings[0]
        return [(folder if kind is SPIKEGLX else path.parent, kind)]
    return recordings
