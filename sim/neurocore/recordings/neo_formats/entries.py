"""The table of the formats that come from Neo, and of the formats that are refused."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..folders import beside
from ..format import Format, Found
from ..stretches import Stretch
from ..wording import parsing
from . import amplifiers, arrays, containers, eeg, libraries, patch_clamp, tdt, text_headers
from .alpha_omega import read_alpha_omega
from .general import quiet
from .hdf5 import if_holding
from .layouts import head
from .neuroexplorer import read_neuroexplorer
from .plexon import read_plexon
from .spike2 import read_spike2

HDF5 = (".h5", ".hdf5")
MainFile = Callable[[Path], Path | None]


def _itself(path: Path) -> Path:
    return path


def _if_starting(*marks: bytes) -> MainFile:
    return lambda path: path if head(path, 64).lstrip().startswith(marks) else None


def _or_named(suffix: str, main_file: MainFile) -> MainFile:
    """A file with the format's own suffix is claimed even if it is damaged."""
    return lambda path: path if path.suffix.lower() == suffix else main_file(path)


def _beside(suffix: str) -> MainFile:
    return lambda path: beside(path, suffix)


@dataclass(frozen=True)
class Entry:
    name: str
    #: The raw reader of Neo that the entry covers.
    reader: str
    read: Callable[[Path], list[Stretch]]
    suffixes: tuple[str, ...]
    #: The file that `read` takes, given any file of the recording. None for another format's file.
    main_file: MainFile = _itself
    told_by: str = ""
    #: The suffixes that a folder is searched for, if not all.
    leading: tuple[str, ...] = ()
    #: Whether the files of a folder that each pass for the main file are one recording.
    shares_folder: bool = False

    def as_format(self) -> Format:
        return Format(
            self.name,
            self._read,
            self.suffixes,
            self.main_file,
            self._recording_of,
            self.told_by,
            gives_way=True,
        )

    def _recording_of(self, file: Path, folder: Path) -> Found | None:
        is_leading = file.suffix.lower() in (self.leading or self.suffixes)
        if not (is_leading and (main := self.main_file(file))):
            return None
        is_loose = self.shares_folder and main.suffix.lower() != self.suffixes[0]
        shown = main if main.is_file() else file
        return Found(file.parent if is_loose else main, shown)

    def _read(self, path: Path, options: ReadOptions) -> list[Stretch]:
        main = self.main_file(path) or path
        with parsing(main, self.name), quiet():
            stretches = self.read(main.absolute())
        # Where each stream has a suffix of its own, the path chooses the stream.
        stream = path.suffix.lower()[1:]
        return [replace(s, rank=s.rank + 2 * (s.stream == stream)) for s in stretches]


ENTRIES = (
    Entry("Plexon", "PlexonRawIO", read_plexon, (".plx",)),
    Entry("Spike2", "Spike2RawIO", read_spike2, (".smr", ".s2r", ".s2rx"), _beside(".smr")),
    Entry("Spike2", "CedRawIO", libraries.read_smrx, (".smrx", ".s2rx"), _beside(".smrx")),
    Entry("Micromed", "MicromedRawIO", eeg.read_micromed, (".trc",)),
    Entry(
        "SpikeGadgets",
        "SpikeGadgetsRawIO",
        amplifiers.read_spikegadgets,
        (".rec",),
        lambda path: path if b"<Configuration" in head(path) else None,
        "with its configuration at the start",
    ),
    Entry(
        "Elan",
        "ElanRawIO",
        eeg.read_elan,
        (".eeg", ".ent", ".pos"),
        eeg.elan_data,
        "with its .eeg.ent file beside it",
        (".ent",),
    ),
    Entry(
        "Axona",
        "AxonaRawIO",
        amplifiers.read_axona,
        (".set", ".bin", ".eeg", ".egf", ".pos", ".inp", ".stm", *(f".{n}" for n in range(1, 33))),
        amplifiers.axona_settings,
        "with its .set file of text beside it",
        (".set",),
    ),
    Entry(
        "BCI2000",
        "BCI2000RawIO",
        text_headers.read_bci2000,
        (".dat",),
        _if_starting(*text_headers.BCI2000_MARKS),
    ),
    Entry(
        "NeuroScope",
        "NeuroScopeRawIO",
        amplifiers.read_neuroscope,
        (".xml", ".nrs", *amplifiers.NEUROSCOPE_DATA),
        amplifiers.neuroscope_header,
        "with an .xml file and a .dat, .lfp or .eeg file of one name",
        (".xml",),
    ),
    Entry(
        "TDT",
        "TdtRawIO",
        tdt.read_tdt,
        (".tsq", ".tev", ".sev", ".tbk", ".tdx", ".tin", ".tnt"),
        tdt.main_file,
        "with its .tsq file beside it",
        (".tsq", ".sev"),
        shares_folder=True,
    ),
    Entry(
        "Multi Channel Systems",
        "RawMCSRawIO",
        text_headers.read_mcs_raw,
        (".raw",),
        text_headers.mcs_raw_file,
    ),
    Entry(
        "Multi Channel Systems",
        "",
        arrays.read_mcs_hdf5,
        HDF5,
        if_holding(("Data/Recording_0",)),
        "with the group Data/Recording_0",
    ),
    Entry(
        "Biocam",
        "BiocamRawIO",
        arrays.read_biocam,
        (".brw", *HDF5),
        _or_named(".brw", if_holding(("3BRecInfo",), ("TOC",))),
        "with 3BRecInfo or TOC",
    ),
    Entry(
        "MaxWell",
        "MaxwellRawIO",
        arrays.read_maxwell,
        HDF5,
        if_holding(("version", "wells"), ("sig", "mapping")),
        "with wells or sig",
    ),
    Entry(
        "MEArec",
        "MEArecRawIO",
        containers.read_mearec,
        HDF5,
        if_holding(("recordings", "channel_positions")),
        "with recordings and channel_positions",
    ),
    Entry(
        "NIX",
        "NIXRawIO",
        containers.read_nix,
        (".nix", *HDF5),
        _or_named(".nix", if_holding(("data", "metadata"))),
        "with data and metadata",
    ),
    Entry("Alpha Omega", "AlphaOmegaRawIO", read_alpha_omega, (".mpx", ".lsx"), leading=(".mpx",)),
    Entry("NeuroExplorer", "NeuroExplorerRawIO", read_neuroexplorer, (".nex",)),
    Entry(
        "NeuroNexus",
        "NeuroNexusRawIO",
        amplifiers.read_neuronexus,
        (".json", ".xdat"),
        amplifiers.neuronexus_header,
        "whose header ends in .xdat.json",
    ),
    Entry("Axon", "AxonRawIO", patch_clamp.read_axon, (".abf",)),
    Entry("AxoGraph", "AxographRawIO", patch_clamp.read_axograph, (".axgd", ".axgx")),
    Entry("WinEDR", "WinEdrRawIO", patch_clamp.read_winedr, (".edr",)),
    Entry("WinWCP", "WinWcpRawIO", patch_clamp.read_winwcp, (".wcp",)),
    Entry(
        "MED",
        "MedRawIO",
        libraries.read_med,
        (".tmet", ".tdat", ".tidx", ".rdat", ".ridx"),
        libraries.med_session,
    ),
)

#: Neo's other raw readers, and why none of them has an entry.
UNUSED_READERS = {
    "Plexon2RawIO": "it downloads a Windows library and runs it",
    "PhyRawIO": "it reads a sorter's spikes, and no signal",
    "RawBinarySignalRawIO": "raw binary is a plain input",
    **dict.fromkeys(
        (
            "BlackrockRawIO",
            "BrainVisionRawIO",
            "EDFRawIO",
            "IntanRawIO",
            "NeuralynxRawIO",
            "OpenEphysRawIO",
            "OpenEphysBinaryRawIO",
            "SpikeGLXRawIO",
        ),
        "the package `systems` reads the format",
    ),
}


def _refused(
    name: str, suffixes: tuple[str, ...], why: str, claims: MainFile = _itself, told_by: str = ""
) -> Format:
    def refuse(path: Path, _: ReadOptions) -> NoReturn:
        raise InputError(f"{path} is in the format of {name}, {why}")

    def recording_of(file: Path, _: Path) -> Found | None:
        return Found(file, file) if claims(file) else None

    return Format(
        name, refuse, suffixes, claims, recording_of, told_by, gives_way=True, is_refused=True
    )


_AS_EDF = "which is not read. Export it as EDF"
NEO_FORMATS = (
    *(entry.as_format() for entry in ENTRIES),
    _refused(
        "Plexon's PL2",
        (".pl2",),
        "which only Plexon's Windows library reads. Convert it to .plx with PlexUtil",
    ),
    _refused(
        "Python's pickles",
        (".pkl", ".pickle", ".pck", ".joblib", ".dill"),
        "which can run code when they are loaded. Save the samples with numpy.save",
    ),
    _refused(
        "Multi Channel Systems' recorders",
        (".mcd", ".msrd", ".msrs"),
        "which is not public. Export it as HDF5 with Multi Channel DataManager",
    ),
    _refused("NeuroExplorer 5", (".nex5",), "which is not read. Save it as .nex"),
    _refused(
        "Nihon Kohden",
        (".eeg",),
        _AS_EDF,
        _if_starting(b"EEG-1", b"EEG-2", b"QI-403", b"DAE-2"),
        "which is not read",
    ),
    _refused("Natus", (".eeg", ".erd"), _AS_EDF, _beside(".stc"), "which is not read"),
    _refused(
        "Neuroscan", (".eeg", ".cnt"), _AS_EDF, _if_starting(b"Version 3.0"), "which is not read"
    ),
)
