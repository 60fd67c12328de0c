"""The readers of formats that belong to no acquisition system."""

from collections.abc import Callable
from pathlib import Path

from ...text.read_options import ReadOptions
from ..recording import Recording
from .csv_table import open_csv
from .mat import open_mat
from .npy import open_npy
from .raw_binary import open_raw_binary
from .wav import open_wav

#: Readers by lower-case suffix. Each refuses the flags that do not apply to its format.
PLAIN_READERS: dict[str, Callable[[Path, ReadOptions], Recording]] = {
    ".npy": open_npy,
    ".mat": open_mat,
    ".wav": open_wav,
    **dict.fromkeys((".csv", ".tsv", ".txt"), open_csv),
    **dict.fromkeys((".bin", ".dat", ".raw"), open_raw_binary),
}
