"""The recorded and the recovered samples beside the true signal, block by block."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.front_ends.interface import FRAME_STEPS
from neurocore_model.front_ends.linear_chain import LinearRecorder
from neurocore_model.host.decoder import DecodedBlock, LinkReader
from neurocore_model.protocol.stream import Flag
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan

from .artifacts import Removal
from .artifacts.windows import columns_of
from .signals import microvolts
from .true_signal import open_true_signal

Floats = NDArray[np.float64]

#: The true signal is read in pieces of about this many values, which stay in the CPU's cache.
_PIECE_VALUES = 1 << 16


class Compared(NamedTuple):
    """Each array is [frames, channels]. A sample that is missing or not judged is NaN."""

    #: Through the front end's nominal response.
    true_uv: Floats
    raw_uv: Floats
    #: The raw samples themselves, if no artifacts are removed.
    recovered_uv: Floats
    is_in_pulse: NDArray[np.bool_]


def compare(
    plan: Plan,
    outcome: Outcome,
    link: LinkReader,
    removal: Removal | None,
    channels: Sequence[int],
    frames: int,
) -> Iterator[Compared]:
    """The first `frames` frames of these channels."""
    truth, uv_per_code = _Truth(plan, outcome, channels), link.header.uv_per_code
    pairs: Iterator[tuple[DecodedBlock, Floats | None]]
    if removal:
        cleaned = removal.clean(link.blocks(), link.header.rate_hz, channels)
        pairs = ((each.raw, each.codes * np.float64(uv_per_code)) for each in cleaned)
    else:
        pairs = ((columns_of(block, channels), None) for block in link.blocks())
    for block, cleaned_uv in pairs:
        count = min(len(block.codes), frames - block.start)
        true_uv, raw_uv = truth.read_uv(count), microvolts(block, uv_per_code)[:count]
        recovered_uv = raw_uv if cleaned_uv is None else cleaned_uv[:count]
        is_in_pulse = block.flags[:count] & (Flag.STIMULATION | Flag.BLANKING) != 0
        yield Compared(true_uv, raw_uv, recovered_uv, is_in_pulse)
        if block.start + count == frames:
            return


class _Truth:
    """The amplifiers settle anew at each recording's start, and so does their nominal response."""

    def __init__(self, plan: Plan, outcome: Outcome, channels: Sequence[int]) -> None:
        record = plan.record
        self._source = open_true_signal(plan, outcome, record.front_end.source_rate_hz)
        self._chain, self._channels = record.front_end.linear_chain(), channels
        self._piece_frames = max(1, _PIECE_VALUES // (FRAME_STEPS * record.stream.channels))
        own = (take.start_frames for take in outcome.takes if take.record is record)
        self._later_starts = list(next(own, ())[1:])
        self._frame = 0
        self._begin()

    def read_uv(self, frames: int) -> Floats:
        pieces, end = [], self._frame + frames
        while self._frame < end:
            if self._later_starts and self._later_starts[0] <= self._frame:
                del self._later_starts[0]
                self._begin()
                continue
            stop = min(end, self._frame + self._piece_frames, *self._later_starts[:1])
            piece_v = self._recorder.feed(self._source.read((stop - self._frame) * FRAME_STEPS))
            piece_v[: max(0, self._settled_frame - self._frame)] = np.nan
            pieces.append(piece_v)
            self._frame = stop
        return np.concatenate(pieces) * 1e6

    def _begin(self) -> None:
        self._recorder = LinearRecorder(self._chain, self._channels)
        self._settled_frame = self._frame + self._chain.settling_frames
