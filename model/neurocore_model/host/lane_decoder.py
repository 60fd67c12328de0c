"""From one lane's placed bursts to the codes that can be trusted."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..protocol.stream import LONGEST_KEY_INTERVAL, PacketKind
from .payload import LaneFrames, PayloadDecoder
from .timeline import PlacedBurst

#: A position on the time base, and the frames from there on.
_Piece = tuple[int, LaneFrames]


class LaneDecoder:
    """Codes are sums, so they are known only in an unbroken chain of packets from a key frame.

    A chain is held back until it ends. If it ends at a key frame with other codes than its own,
    the chip or the file's header is wrong in a way that no CRC shows, and the chain is withheld.
    """

    def __init__(self, payloads: PayloadDecoder, bursts: Iterable[PlacedBurst]) -> None:
        self.delivered_samples = 0
        self.malformed_bursts = 0
        self.contradicted_chains = 0
        self._payloads = payloads
        self._pieces = self._trusted_pieces(bursts)
        self._next_piece = next(self._pieces, None)

    def fill(self, start: int, block: LaneFrames, valid: NDArray[np.bool_]) -> None:
        """Fill `block` with the known frames from `start` on. Each call continues the last."""
        stop = start + len(valid)
        while self._next_piece is not None and self._next_piece[0] < stop:
            position, piece = self._next_piece
            fitting = piece.part(slice(stop - position))
            rows = slice(position - start, position - start + len(fitting.codes))
            block.codes[rows] = fitting.codes
            block.flags[rows] = fitting.flags
            block.pulses[rows] |= fitting.pulses
            valid[rows] = True
            self.delivered_samples += fitting.codes.size
            if len(fitting.codes) < len(piece.codes):
                self._next_piece = stop, piece.part(slice(len(fitting.codes), None))
            else:
                self._next_piece = next(self._pieces, None)

    def _trusted_pieces(self, bursts: Iterable[PlacedBurst]) -> Iterator[_Piece]:
        chain: list[_Piece] = []
        for burst, start, follows in bursts:
            before = chain[-1][1].codes[-1] if chain and follows else None
            if burst.kind == PacketKind.KEY:
                key = self._payloads.key_codes(burst)
                # A key of zeros may begin a new recording whose START was lost.
                if before is not None and key.any() and not np.array_equal(key, before):
                    self.contradicted_chains += 1
                    chain = []
                yield from chain
                chain, before = [], key
            elif burst.kind != PacketKind.SAMPLES:
                before = None

            frames = None
            if before is not None:
                chain_frames = start + burst.frames - (chain[0][0] if chain else start)
                if chain_frames <= LONGEST_KEY_INTERVAL:
                    frames = self._payloads.decode(burst, before)
                self.malformed_bursts += frames is None
            if frames is None:
                yield from chain
                chain = []
            else:
                chain.append((start, frames))
        yield from chain
