"""The sequencer's orders, against timetables drawn from docs/reference/protocol.md.

A timetable maps the number of a rise to what happens there. `start` comes at rise 0.
"""

import cocotb

from control.block_bench import SteppedBench
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import Command
from neurocore_rtl.control.stimulation.lcu import LcuAction

END_STIM = {"due": 1, "command": Command.END_STIM}


async def orders_for(bench, inputs, **settings):
    """The timetable of the sequencer's orders, until it is at rest."""
    await bench.clock(**settings)
    await bench.pulse(start=1)
    assert bench["started"]
    orders = {}
    for rise in range(1, 1000):
        await bench.pulse(**inputs.get(rise, {}))
        if not bench["active"]:
            assert orders[rise - 1] == "REST"
            return orders
        if bench["action"] or bench["tbcb_start"]:
            orders[rise] = LcuAction(bench["action"]).name if bench["action"] else "TBCB"
    raise AssertionError("the sequencer does not come to rest")


@cocotb.test
async def sequencer_plays_discharges_and_stops_between_passes(dut):
    bench = await SteppedBench.after_reset(dut, "sequencer")
    orders = await orders_for(
        bench,
        {3: {"due": 1, "command": Command.STIM_ON}, 5: END_STIM, 20: {"stop": 1}},
        train_passes=2,
        period_clocks=30,
        discharge_clocks=8,
        balance_mode=BalanceMode.PASSIVE,
    )
    assert orders == {
        1: "BEGIN_PASS",
        3: "EXECUTE",
        5: "ISOLATE",
        6: "DISCHARGE",
        14: "ISOLATE",
        15: "RECONNECT",
        21: "REST",
    }
    assert (bench["passes"], bench["late"], bench["aborted"]) == (1, 0, 0)


@cocotb.test
async def sequencer_at_rest_ignores_a_break_and_a_start_under_halt(dut):
    bench = await SteppedBench.after_reset(dut, "sequencer")
    for inputs in [{"is_break": 1}, {"start": 1, "halted": 1}, END_STIM, {}]:
        await bench.pulse(**inputs)
        assert not any(bench[port] for port in ("active", "started", "abort", "action", "aborted"))


@cocotb.test
async def sequencer_plays_all_of_the_longest_train(dut):
    bench = await SteppedBench.after_reset(dut, "sequencer")
    # With END_STIM always due and no balancing, a pass takes four clocks.
    await bench.clock(train_passes=65_535, period_clocks=4, **END_STIM)
    await bench.pulse(start=1)
    await bench.clock()
    await bench.skip(4 * 65_534)
    assert (bench["action"], bench["passes"]) == (LcuAction.BEGIN_PASS.value, 65_534)
    await bench.skip(4)
    assert (bench["active"], bench["passes"], bench["late"]) == (0, 65_535, 0)


class Timetable:
    """A random train: the sequencer's inputs, and the orders that must follow."""

    def __init__(self, rng):
        self._rng = rng
        self.mode = rng.choice(list(BalanceMode))
        self.passes, self.period = rng.randint(1, 3), rng.randint(16, 30)
        self.discharge_clocks = rng.randint(8, 12)
        self.inputs, self.orders = {}, {}
        self.late_starts, self.pass_ends = [], []
        start = 1
        for _ in range(self.passes):
            over = self._add_pass(start)
            self.orders[over + 1] = "RECONNECT"
            periods = -((start - over - 2) // self.period)
            start += periods * self.period
            self.late_starts += [start] * (periods > 1)
        self.orders[over + 1] = "REST"
        self.late_starts = [rise for rise in self.late_starts if rise < over]

    def _add_pass(self, start):
        end = start + self._rng.randint(1, 16)
        self.orders[start] = "BEGIN_PASS"
        for rise in range(start + 1, end):
            command = self._rng.choice([each for each in Command if each != Command.END_STIM])
            self.inputs[rise] = {"due": self._rng.getrandbits(1), "command": command}
            if self.inputs[rise]["due"]:
                self.orders[rise] = "EXECUTE"
        self.inputs[end] = END_STIM
        self.pass_ends.append(end)
        return self._add_balancing(end, self.mode)

    def _add_balancing(self, end, mode):
        """Returns the rise at which it is over."""
        self.orders[end] = "END_PASS" if mode is BalanceMode.NONE else "ISOLATE"
        if mode is BalanceMode.NONE:
            return end + 1
        if mode is BalanceMode.PASSIVE:
            over = end + 1 + self.discharge_clocks
            self.orders |= {end + 1: "DISCHARGE", over: "ISOLATE"}
            return over
        over, times_out = end + self._rng.randint(2, 9), self._rng.getrandbits(1)
        self.orders[end + 1] = "TBCB"
        self.inputs[over] = {"tbcb_gives_up" if times_out else "tbcb_done": 1}
        return self._add_balancing(over, BalanceMode.PASSIVE) if times_out else over

    def abort(self, at, cause):
        self.orders = {rise: order for rise, order in self.orders.items() if rise < at}
        self.inputs = {rise: levels for rise, levels in self.inputs.items() if rise <= at}
        self.inputs[at] = self.inputs.get(at, {}) | {cause: 1}
        self.late_starts = [rise for rise in self.late_starts if rise < at]
        self.pass_ends = [rise for rise in self.pass_ends if rise < at]
        uses_tbcb = self.mode in (BalanceMode.TBCB, BalanceMode.CHARGE_PACKS)
        if cause == "halted" or not uses_tbcb:
            at = self._add_balancing(at, BalanceMode.PASSIVE)
        if uses_tbcb:
            at = self._add_balancing(at, BalanceMode.TBCB)
        self.orders[at + 1] = "REST"


@cocotb.test
async def sequencer_keeps_random_timetables_with_aborts_at_any_rise(dut):
    bench = await SteppedBench.after_reset(dut, "sequencer")
    for cause in [None, "is_break", "halted"] * 30:
        plan = Timetable(bench.rng)
        if cause:
            plan.abort(bench.rng.randint(1, max(plan.orders)), cause)
        orders = await orders_for(
            bench,
            plan.inputs,
            train_passes=plan.passes,
            period_clocks=plan.period,
            discharge_clocks=plan.discharge_clocks,
            balance_mode=plan.mode,
        )
        assert orders == plan.orders
        assert bench["passes"] == len(plan.pass_ends)
        assert (bench["late"], bench["aborted"]) == (bool(plan.late_starts), bool(cause))
