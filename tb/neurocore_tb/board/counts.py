"""The counts that the chip must make of what its front end was given."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.front_ends.interface import FRAME_STEPS
from neurocore_model.front_ends.multiplexed import draw_trims
from neurocore_model.protocol.stream import DECIMATION_RATIO
from neurocore_model.reference.code_changes import CodeChanges
from neurocore_model.reference.decimator import Decimator
from neurocore_model.reference.marks import overloads

from .plan import Plan

#: Each is [frames, channels].
CountsAndOverloads = tuple[NDArray[np.int32], NDArray[np.bool_]]


def trims_of(plan: Plan) -> NDArray[np.int32]:
    front_end = plan.record.front_end
    assert front_end is not None
    converters = plan.config.record_channels // front_end.spec.channels
    return draw_trims(front_end, converters, plan.record.ideal, plan.seed)


class CountReference:
    """Takes the bits of Δ-ΔΣ, with a row for each clock, or else levels, with one for each step."""

    def __init__(self, plan: Plan) -> None:
        settings, front_end = plan.record.stream, plan.record.front_end
        self._unfinished_frame: NDArray[Any] | None = None
        if front_end:
            cycle_clocks = plan.config.clock_multiple // front_end.spec.clock_cycles
            self._convert = front_end.reference(trims_of(plan), cycle_clocks)
            self._changes = CodeChanges(front_end.spec, settings.channels)
            self._frame_rows, self._count = FRAME_STEPS, self._of_levels
        else:
            self._decimator = Decimator(settings.channels, settings.order)
            self._frame_rows, self._count = DECIMATION_RATIO, self._of_bits

    def feed(self, rows: NDArray[Any]) -> CountsAndOverloads | None:
        """Those of the frames that these rows end, if there are any."""
        if self._unfinished_frame is not None and len(self._unfinished_frame):
            rows = np.concatenate([self._unfinished_frame, rows])
        rows, self._unfinished_frame = np.split(rows, [len(rows) - len(rows) % self._frame_rows])
        return self._count(rows) if len(rows) else None

    def _of_bits(self, rows: NDArray[Any]) -> CountsAndOverloads:
        return self._decimator.feed(rows), overloads(rows)

    def _of_levels(self, rows: NDArray[Any]) -> CountsAndOverloads:
        codes, overloaded = self._convert(rows.reshape(-1, FRAME_STEPS, rows.shape[1]))
        return self._changes.feed(codes), overloaded
