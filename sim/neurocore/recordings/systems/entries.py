"""Which files belong to each of the formats in this package."""

from collections.abc import Callable
from pathlib import Path

from ..folders import archived_beside, beside, files_in
from ..format import Format, Found
from . import blackrock, brainvision, intan, neuralynx, open_ephys, open_ephys_binary, spikeglx
from .edf import read_edf
from .nwb import read_nwb

#: The files that Open Ephys writes in the folders below its structure.oebin.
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


def _has(path: Path, *suffixes: str) -> bool:
    return path.suffix.lower() in suffixes


def _each_file(*suffixes: str) -> Callable[[Path, Path], Found | None]:
    return lambda file, _: Found(file, file) if _has(file, *suffixes) else None


def _each_folder(suffix: str) -> Callable[[Path, Path], Found | None]:
    return lambda file, _: Found(file.parent, file.parent) if _has(file, suffix) else None


def _in_folder_of(suffix: str) -> Callable[[Path], object]:
    return lambda path: _has(path, suffix) or files_in(path.parent, suffix)


def _is_open_ephys_binary(path: Path) -> object:
    name = path.name.lower()
    if name.startswith("settings") and _has(path, ".xml"):
        return any(path.parent.glob("*/*/*.oebin"))
    is_part = name in OPEN_EPHYS_BINARY_NAMES and open_ephys_binary.structure_above(path)
    return is_part or _has(path, ".oebin")


def _open_ephys_session(file: Path, folder: Path) -> Found | None:
    if file.name.lower() != open_ephys_binary.STRUCTURE:
        return None
    session = open_ephys_binary.session_of(file)
    session = session if session.is_relative_to(folder) else folder
    return Found(session, session)


def _is_intan(path: Path) -> object:
    if _has(path, ".dat"):
        return path.name.lower().startswith(("amp", "time.")) and intan.info_beside(path)
    return True


def _is_spikeglx(path: Path) -> object:
    if _has(path, ".bin"):
        return (meta := archived_beside(path, ".meta")) and spikeglx.is_meta(meta)
    return not _has(path, ".ch") or archived_beside(path, ".cbin") or archived_beside(path, ".meta")


def _spikeglx_run(file: Path, folder: Path) -> Found | None:
    return Found(spikeglx.run_of(file), file, folder) if spikeglx.is_meta(file) else None


def _is_blackrock(path: Path) -> bool:
    return _has(path, *blackrock.SUFFIXES) or any(beside(path, nsx) for nsx in blackrock.SUFFIXES)


def _blackrock_stem(file: Path, _: Path) -> Found | None:
    is_signal = _has(file, *blackrock.SUFFIXES)
    return Found(file.with_suffix(""), file, file.parent) if is_signal else None


SYSTEMS = (
    Format("EDF", read_edf, (".edf",), bool, _each_file(".edf"), has_streams=False),
    Format("BDF", read_edf, (".bdf",), bool, _each_file(".bdf"), has_streams=False),
    Format(
        "Open Ephys legacy",
        open_ephys.read_open_ephys,
        (open_ephys.SUFFIX, ".events", ".spikes", ".timestamps", ".openephys", ".xml"),
        _in_folder_of(open_ephys.SUFFIX),
        _each_folder(open_ephys.SUFFIX),
        "with .continuous files beside it",
    ),
    Format(
        "Open Ephys binary",
        open_ephys_binary.read_open_ephys_binary,
        (".oebin", ".dat", ".npy", ".txt", ".xml"),
        _is_open_ephys_binary,
        _open_ephys_session,
        "with a structure.oebin in its folders",
        encloses=open_ephys_binary.structure_above,
    ),
    Format(
        "BrainVision",
        brainvision.read_brainvision,
        (".vhdr", ".vmrk", ".eeg", ".dat", ".seg"),
        lambda path: _has(path, ".vhdr", ".vmrk") or brainvision.header_of(path),
        _each_file(".vhdr"),
        "with its .vhdr file beside it",
        has_streams=False,
    ),
    Format(
        "Intan", intan.read_intan, (".rhd", ".rhs", ".dat"), _is_intan, _each_file(".rhd", ".rhs")
    ),
    Format(
        "SpikeGLX",
        spikeglx.read_spikeglx,
        (".meta", ".bin", ".cbin", ".ch"),
        _is_spikeglx,
        _spikeglx_run,
        "with its .meta file beside it",
    ),
    Format(
        "Blackrock",
        blackrock.read_blackrock,
        (*blackrock.SUFFIXES, ".nev", ".ccf"),
        _is_blackrock,
        _blackrock_stem,
        "with its signals in a file from .ns1 to .ns6 beside it",
    ),
    Format(
        "Neuralynx",
        neuralynx.read_neuralynx,
        (neuralynx.SUFFIX, ".nev", ".nse", ".nst", ".ntt", ".nvt"),
        _in_folder_of(neuralynx.SUFFIX),
        _each_folder(neuralynx.SUFFIX),
        "with its signals in .ncs files beside it",
    ),
    Format("NWB", read_nwb, (".nwb",), bool, _each_file(".nwb")),
)
