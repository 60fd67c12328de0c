"""The readers of formats that belong to no acquisition system."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from neurocore_model.host.link_file import LONGEST_CHANNEL_NAME

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..format import Format, Found
from ..recording import Recording
from ..selection import choose
from ..stretches import Stretch
from .csv_table import read_table
from .eeglab import is_eeglab_file
from .mat import read_mat, read_set
from .npy import read_npy
from .raw_binary import read_raw_binary
from .wav import read_wav


def _open(
    format_name: str,
    read: Callable[[Path, ReadOptions], list[Stretch]],
    path: Path,
    options: ReadOptions,
) -> Recording:
    recording = choose(path, format_name, read(path, options), options)
    longest = max(recording.channel_names, key=len)
    if len(longest) > LONGEST_CHANNEL_NAME:
        raise InputError(
            f"{path}: the name {longest:.20}... has more than {LONGEST_CHANNEL_NAME} characters. "
            "Shorten it"
        )
    return recording


def _data_set(file: Path, _folder: Path) -> Found | None:
    return Found(file, file) if file.suffix.lower() == ".set" and is_eeglab_file(file) else None


#: EEGLAB files are told by their content, so the format is listed with the acquisition systems.
EEGLAB = Format(
    "EEGLAB", read_set, (".set", ".fdt"), is_eeglab_file, _data_set, "whose .set is a MATLAB file"
)
#: Readers by lower-case suffix. Each refuses the flags that do not apply to its format.
PLAIN_READERS: dict[str, Callable[[Path, ReadOptions], Recording]] = {
    ".npy": partial(_open, "NumPy", read_npy),
    ".mat": partial(_open, "MATLAB", read_mat),
    ".wav": partial(_open, "WAV", read_wav),
    **dict.fromkeys((".csv", ".tsv", ".txt"), partial(_open, "text table", read_table)),
    **dict.fromkeys((".bin", ".dat", ".raw"), partial(_open, "raw binary", read_raw_binary)),
}
