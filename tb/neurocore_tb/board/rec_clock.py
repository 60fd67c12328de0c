"""When `rec_clk` rises. The harness puts each of its edges on the time grid."""

from ..seam import GRID_PS
from .plan import Plan


class RecClock:
    def __init__(self, plan: Plan) -> None:
        self.multiple = plan.config.clock_multiple
        self._grid_steps = plan.record.modulator_period_ps // GRID_PS

    def rises_by(self, time_ps: int) -> int:
        """Counts the rising edges up to and at `time_ps`, which also numbers that time's period."""
        next_edge = -(-(time_ps // GRID_PS + 1) * 2 * self.multiple // self._grid_steps)
        return next_edge // 2
