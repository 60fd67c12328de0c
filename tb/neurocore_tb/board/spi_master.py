"""Runs SPI transactions on the bridge's pins, through the master in the harness."""

from collections.abc import Callable, Mapping
from math import ceil
from typing import NamedTuple

from neurocore_model.bridges.bridge import PIECE_BITS
from neurocore_model.protocol.blocks.bridge import BLOCK

from ..seam import GRID_PS, PS_PER_S, counted_clock, next_input_time


class Transaction(NamedTuple):
    """The whole bytes of a transaction. SCK first rises half a period after `start_ps`."""

    mosi: bytes
    miso: bytes
    start_ps: int


def half_period_ps(sck_hz: float) -> int:
    return ceil(PS_PER_S / sck_hz / 2 / GRID_PS) * GRID_PS


class SpiMaster:
    """Hands the harness a piece at a time. SCK's edges fall midway between the other clocks'."""

    def __init__(self) -> None:
        #: The levels for `Drive.block_inputs`. The master changes this dictionary in place.
        self.inputs: dict[str, int] = {}
        #: When `advance` is needed next; None once the master is free for a new transaction.
        self.due_ps: int | None = None
        self.is_selecting = False
        self._mosi = b""
        self._more: Callable[[bytes], bytes] | None = None
        self._miso = self._start_ps = self._half_ps = 0
        #: SCK's rises before the piece: since time 0, and in this transaction.
        self._rises = self._done_bits = 0
        self._wanted_bits = self._piece_bits = self._piece_start_ps = 0

    def begin(
        self, now_ps: int, mosi: bytes, sck_hz: float, more: Callable[[bytes], bytes] | None = None
    ) -> None:
        """`more` gets the answer to `mosi`, and returns the rest of the transaction."""
        assert self.due_ps is None
        assert now_ps == next_input_time(now_ps)
        self._mosi, self._more, self._wanted_bits = mosi, more, 8 * len(mosi)
        self._start_ps, self._half_ps = now_ps, half_period_ps(sck_hz)
        self._miso = self._done_bits = 0
        self.is_selecting, self.inputs["master_selects"] = True, 1
        self._begin_piece(now_ps)

    def cut(self, now_ps: int) -> None:
        """Ends any open transaction after the next rise of SCK, even within a word."""
        if self.is_selecting:
            risen = (now_ps - self._piece_start_ps + self._half_ps) // (2 * self._half_ps)
            self._run_for(min(self._piece_bits, risen + 1))
            self._more, self._wanted_bits = None, self._done_bits + self._piece_bits

    def advance(self, now_ps: int, outputs: Mapping[str, int]) -> Transaction | None:
        """Returns the transaction when it ends. Select then stays high for a period of SCK."""
        if self.due_ps is None or now_ps < self.due_ps:
            return None
        if now_ps != next_input_time(now_ps):
            self.due_ps = next_input_time(now_ps)
        elif not self.is_selecting:
            self.due_ps = None
        else:
            return self._end_piece(now_ps, outputs["master_miso"])
        return None

    def _end_piece(self, now_ps: int, latest_bits: int) -> Transaction | None:
        bits = self._piece_bits
        self._miso = self._miso << bits | latest_bits & (1 << bits) - 1
        self._rises, self._done_bits = self._rises + bits, self._done_bits + bits
        if self._more and self._done_bits == self._wanted_bits:
            self._mosi += self._more(self._whole_miso())
            self._more, self._wanted_bits = None, 8 * len(self._mosi)
        if self._done_bits < self._wanted_bits:
            self._begin_piece(now_ps)
            return None
        self.is_selecting, self.inputs["master_selects"] = False, 0
        self.due_ps = now_ps + 2 * self._half_ps
        miso = self._whole_miso()
        return Transaction(self._mosi[: len(miso)], miso, self._start_ps)

    def _whole_miso(self) -> bytes:
        return (self._miso >> self._done_bits % 8).to_bytes(self._done_bits // 8)

    def _begin_piece(self, now_ps: int) -> None:
        first, size = self._done_bits // 8, PIECE_BITS // 8
        piece = self._mosi[first : first + size]
        self.inputs["master_mosi"] = int.from_bytes(piece.ljust(size, b"\0"))
        self.inputs["master_first"] = self._rises % PIECE_BITS
        self._piece_start_ps = now_ps
        self._run_for(8 * len(piece))

    def _run_for(self, bits: int) -> None:
        self._piece_bits = bits
        self.inputs |= counted_clock(BLOCK.clock_pin, self._half_ps, self._rises + bits)
        self.due_ps = self._piece_start_ps + 2 * bits * self._half_ps + GRID_PS
