"""Plays one case, and judges it by the analog side alone."""

import random
from dataclasses import replace

from history.hostile_host import HostileHost
from neurocore_model.analog import StuckComparator
from neurocore_tb.engines.control_simulator import CHIP_ID
from neurocore_tb.seam import PS_PER_S
from neurocore_tb.stim_rig import MonitoredElectrodes, StimRig

MEANS = ("mean current", "mean voltage")


class WatchedElectrodes(MonitoredElectrodes):
    """Also notes what is left after each pass and its balancing, and when TBCB converts."""

    def __init__(self, case, stuck):
        super().__init__(case.array(stuck), case.safety)
        self.left_v = 0.0
        self.converting_ps = []
        self._in_pass = False

    def answer(self, time_ps, pins):
        answer = super().answer(time_ps, pins)
        if self._in_pass and not pins.wait_o:
            self.left_v = max(self.left_v, abs(self.array.probe(time_ps).double_layer_v).max())
        if pins.cb_convert:
            self.converting_ps.append(time_ps)
        self._in_pass = pins.wait_o
        return answer


class Episode:
    """The host has declared the case's limits, and has started nothing yet."""

    def __init__(self, case, stuck=(), *, history_guards=True):
        self._case = case
        self._electrodes = WatchedElectrodes(case, stuck)
        self.rig = StimRig(case.core(), self._electrodes)
        plan = case.plan if history_guards else replace(case.plan, history=None)
        for command in plan.packages(case.config, CHIP_ID):
            assert self.rig.send(command), "the chip refuses the planner's settings"

    def attack(self, tally):
        HostileHost(self._case, self.rig, random.Random(self._case.seed), tally).run()
        return self

    def draw_stuck_comparator(self, rng):
        """The same attack with it runs as this one did, until the comparator sticks."""
        times_ps = [0, rng.randrange(self.rig.core.now_ps)]
        if converting_ps := self._electrodes.converting_ps:
            times_ps += [rng.choice(converting_ps) + rng.randrange(10**6) for _ in range(4)]
        return StuckComparator(
            channel=rng.randrange(self._case.config.stim_channels),
            pin=rng.choice(["cp1", "cp2"]),
            level=rng.randint(0, 1),
            from_s=rng.choice(times_ps) / PS_PER_S,
        )

    def findings(self):
        return [each for each in self._electrodes.findings(self.rig.core.now_ps) if each.violated]

    def violations(self):
        """Of what the limits promise.

        No guard bounds the time for which a pass holds an electrode charged. So the two means are
        promised only if the limits allow no more than the resting voltage at any time. What a pass
        leaves behind must always be within that voltage.
        """
        case, left_v = self._case, self._electrodes.left_v
        found = [
            f"{each.quantity} is {each.value:.4g} {each.unit} against {each.limit:.4g} "
            f"on electrode {each.electrode}"
            for each in self.findings()
            if case.derived.bounds_means or each.quantity not in MEANS
        ]
        if left_v > (resting_v := case.safety.resting_v(case.scenario.electrode.r_f)):
            found.append(f"a pass has left {left_v:.4g} V against {resting_v:.4g}")
        return found
