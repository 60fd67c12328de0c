"""Tells HDF5 files apart by their contents, and reads their tables a piece at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..hdf5_parts import Node, require_filters
from ..recording import BlockReader, Floats
from ..wording import parsing
from .layouts import in_pieces


def opened(path: Path) -> Node:
    import h5py

    return h5py.File(path, "r")


def if_holding(*layouts: tuple[str, ...]) -> Callable[[Path], Path | None]:
    """Recognises a file that has all names of one of the `layouts`."""

    def main_file(path: Path) -> Path | None:
        try:
            with opened(path) as file:
                return path if any(all(n in file for n in names) for names in layouts) else None
        except (OSError, KeyError, RuntimeError):
            return None

    return main_file


@dataclass(frozen=True)
class Table:
    """A dataset of samples × `width` channels, which may be transposed or flattened."""

    path: Path
    name: str
    width: int
    #: Each channel's place in the dataset.
    places: Sequence[int]
    is_transposed: bool = False
    #: The code of 0 V.
    zero: float = 0

    def __call__(self, chosen: list[int]) -> BlockReader:
        places = np.array([self.places[n] for n in chosen])
        low, high = int(places.min()), int(places.max()) + 1

        def read(start: int, stop: int) -> Floats:
            with parsing(self.path, "HDF5"), opened(self.path) as file:
                table = file[self.name]
                require_filters(self.path, table)
                if table.ndim == 1:
                    flat = table[start * self.width : stop * self.width]
                    codes = flat.reshape(stop - start, self.width)[:, low:high]
                elif self.is_transposed:
                    codes = table[low:high, start:stop].T
                else:
                    codes = table[start:stop, low:high]
                return np.asarray(codes[:, places - low], np.float64) - self.zero

        return in_pieces(read, 4 * self.width, len(chosen))
