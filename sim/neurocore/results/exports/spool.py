"""Arrays that wait in temporary files, so that memory does not grow with the recording."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_BLOCK_BYTES = 1 << 21


class Spool:
    """An array that grows by rows. It is not mapped, since mapped pages count as memory."""

    def __init__(self, file: IO[bytes], dtype: DTypeLike, row_shape: tuple[int, ...]) -> None:
        self.dtype = np.dtype(dtype)
        self.rows = 0
        self._file, self._row_shape = file, row_shape
        self._row_bytes = self.dtype.itemsize * math.prod(row_shape)
        self._block_rows = max(1, _BLOCK_BYTES // self._row_bytes)

    def append(self, rows: NDArray[Any]) -> None:
        self.write_at(self.rows, rows)

    def write_at(self, start: int, rows: NDArray[Any]) -> None:
        self._file.seek(start * self._row_bytes)
        self._file.write(rows.astype(self.dtype).tobytes())
        self.rows = max(self.rows, start + len(rows))

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """The rows from `start` to before `stop`, as far as they exist."""
        self._file.seek(start * self._row_bytes)
        data = self._file.read((stop - start) * self._row_bytes)
        return np.frombuffer(data, self.dtype).reshape(-1, *self._row_shape)

    def blocks(self, start: int, stop: int) -> Iterator[NDArray[Any]]:
        for first in range(start, stop, self._block_rows):
            yield self.read(first, min(first + self._block_rows, stop))

    def take(self, rows: NDArray[np.int64], columns: NDArray[np.int64]) -> NDArray[Any]:
        """array[rows, columns], with 0 for a row that does not exist."""
        rows, columns = np.broadcast_arrays(rows, columns)
        taken = np.zeros(rows.shape, self.dtype)
        exists = (rows >= 0) & (rows < self.rows)
        starts = rows - rows % self._block_rows
        for start in np.unique(starts[exists]).tolist():
            here = exists & (starts == start)
            block = self.read(start, start + self._block_rows)
            taken[here] = block[rows[here] - start, columns[here]]
        return taken

    def write_npy(self, target: IO[bytes]) -> None:
        shape = self.rows, *self._row_shape
        layout = {"descr": self.dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(target, layout)
        self._file.seek(0)
        shutil.copyfileobj(self._file, target)


class Scratch(ExitStack):
    """Temporary files beside the output, since the system's temporary folder may be in RAM."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder

    def file(self) -> IO[bytes]:
        return self.enter_context(tempfile.TemporaryFile(dir=self._folder))

    def spool(self, dtype: DTypeLike, *row_shape: int) -> Spool:
        return Spool(self.file(), dtype, row_shape)
