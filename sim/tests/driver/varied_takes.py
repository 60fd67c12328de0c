"""The Python decoder's test streams, with narrow codes and coded snippets among them."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st
from model.tests.recording.streams import random_marks, record, seeds
from model.tests.recording.takes import Take, takes

from neurocore_model.protocol.stream import CODE_BITS
from neurocore_model.reference.decimator import CodeChanges


class VariedTake(Take):
    def _record_frames(self, start, stop):
        stream, shape = self.stream, (stop - start, self.stream.channels)
        if stream.code_bits == CODE_BITS:
            return super()._record_frames(start, stop)
        steps = self._rng.normal(0, self._rng.choice([1, 5, 5000], (shape[0], 1)), shape)
        codes = steps.astype(np.int32).cumsum(0) % (1 << stream.code_bits) + stream.lowest_code
        counts = CodeChanges(stream.channels, stream.order, stream.code_bits).feed(codes)
        marks = random_marks(self._rng.integers(2**32), *shape)
        return record(stream, counts, start, self._dropped(stream.lanes, shape[0]), marks)

    def _record_periods(self, start, stop):
        # Differences of up to 20 need every word of the snippets' code, and the escape.
        self.spike_codes[start:stop] = 120 + self.spike_codes[start:stop] % 21
        return super()._record_periods(start, stop)


@st.composite
def varied_takes(draw):
    take = draw(takes())
    if draw(st.booleans()):
        return take
    widths = [(16, True), (10, True), (6, False)] + [(15, True)] * (take.stream.order == 3)
    bits, is_signed = draw(st.sampled_from(widths))
    stream = replace(take.stream, code_bits=bits, lowest_code=-(1 << bits - 1) * is_signed)
    spikes = replace(take.spikes, huffman=draw(st.booleans()))
    return VariedTake(stream, spikes, draw(seeds), drop_rate=draw(st.sampled_from([0, 0.1])))
