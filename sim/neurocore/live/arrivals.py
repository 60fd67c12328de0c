"""What a chip has sent since a program last asked, as the arrays of signals.npz."""

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.link_file import LinkHeader, read_header
from neurocore_model.host.live_decoder import LiveDecoder
from neurocore_model.host.pulse_currents import PulseCurrents
from neurocore_tb.board.link_files import LinkFile, numbered
from neurocore_tb.board.outcome import Fault

from ..results import signals

#: A snippet can wait this long for the link, and still get the flags of its frames.
KEPT_FLAGS_S = 1.0


class Arrived(dict[str, NDArray[Any]]):
    """The arrays of signals.npz, by name, with the rows that have arrived since the last call."""

    #: The faults that the chip has raised meanwhile.
    faults: tuple[Fault, ...] = ()
    #: The row of signals.npz that the first row of `continuous_uv` is.
    first_sample = 0


class LinkTail:
    """Reads a chip's link files while the simulation is writing them."""

    def __init__(self, folder: Path) -> None:
        self._folder = self._path = folder
        self.number = self._offset = -1
        self.header: LinkHeader | None = None

    def read(self, number: int, most_bytes: int = -1) -> bytes:
        """The next bytes after the header of the link file with this number."""
        if number == self.number and self._path.stat().st_size == self._offset:
            return b""
        self._path = self._folder / numbered(LinkFile.NAME, number)
        with self._path.open("rb") as file:
            if number == self.number:
                file.seek(self._offset)
            else:
                self.number, self.header = number, read_header(file)
            data = file.read(most_bytes)
            self._offset = file.tell()
        return data


class _RecentRows:
    """The latest rows of an array that grows."""

    def __init__(self, kept_rows: float) -> None:
        self._kept_rows = kept_rows
        self._blocks: deque[NDArray[Any]] = deque()
        self._start = self._end = 0

    def append(self, rows: NDArray[Any]) -> None:
        if len(rows) or not self._blocks:
            self._blocks.append(rows)
            self._end += len(rows)
        while self._end - self._start - len(self._blocks[0]) > self._kept_rows + len(rows):
            self._start += len(self._blocks.popleft())

    def take(self, rows: NDArray[np.int64], columns: NDArray[np.int64]) -> NDArray[Any]:
        rows, columns = np.broadcast_arrays(rows, columns)
        taken, start = np.zeros(rows.shape, self._blocks[0].dtype), self._end
        for block in reversed(self._blocks):
            if not rows.size or start <= rows.min():
                break
            start -= len(block)
            here = (rows >= start) & (rows < start + len(block))
            taken[here] = block[rows[here] - start, columns[here]]
        return taken


class ArrivalReader:
    """Decodes the latest link file. What was still unread in an earlier file stays in that file."""

    def __init__(self, folder: Path, planned: LinkHeader) -> None:
        self._tail = LinkTail(folder)
        self._begin(planned)

    def take(self, link_files: int, faults: tuple[Fault, ...]) -> Arrived:
        is_new = link_files - 1 != self._tail.number
        data = self._tail.read(link_files - 1) if link_files else b""
        if is_new and self._tail.header:
            self._begin(self._tail.header)
        # Most short steps bring no packet.
        arrived = self._decoded(data) if data else Arrived(self._nothing)
        arrived.faults, arrived.first_sample = faults, self._samples
        self._samples += len(arrived["valid"])
        return arrived

    def add_currents(self, arrived: Arrived, peaks_a: dict[float, float], start_s: float) -> None:
        """Finds the new pulses in `peaks_a`, by their starts, and drops the pulses before them."""
        if len(times_s := arrived["pulse_time_s"]):
            rate_hz = self._header.rate_hz
            pulses = ((time_s - start_s, peak_a) for time_s, peak_a in peaks_a.items())
            arrived["pulse_current_a"] = PulseCurrents.of(pulses, rate_hz).at(times_s, rate_hz)
            for time_s in [each for each in peaks_a if each - start_s < times_s[-1] - 1 / rate_hz]:
                del peaks_a[time_s]

    def _decoded(self, data: bytes) -> Arrived:
        header, (frames, spikes) = self._header, self._decoder.feed(data)
        arrived = Arrived(signals.continuous_arrays(frames, header), **self._describing)
        if spikes and header.spikes:
            self._flags.append(frames.flags)
            self._valid.append(frames.valid)
            epochs, raw, rates = spikes
            arrived |= signals.epoch_arrays(epochs, header.spikes, self._flags, self._valid)
            arrived |= signals.raw_arrays(raw, header.spikes)
            arrived |= signals.rate_arrays(rates, header.spikes)
        return arrived

    def _begin(self, header: LinkHeader) -> None:
        self._header, self._decoder = header, LiveDecoder(header)
        self._describing = signals.describing_arrays(header)
        self._flags, self._valid = (_RecentRows(KEPT_FLAGS_S * header.rate_hz) for _ in range(2))
        self._nothing, self._samples = self._decoded(b""), 0
