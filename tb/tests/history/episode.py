"""Plays one case, and judges it by the analog side alone."""

import random
from dataclasses import replace

import numpy as np

from history.hostile_host import HostileHost
from neurocore_model.analog import StuckComparator
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_tb.bench.stim_rig import MonitoredElectrodes, StimRig
from neurocore_tb.engines.control_simulator import CHIP_ID
from neurocore_tb.seam import PS_PER_S

PHASE_CHARGES = {"charge per phase", "charge density", "Shannon's k"}
MEANS = {"mean current", "mean voltage"}


class WatchedElectrodes(MonitoredElectrodes):
    """Notes more than the monitor does."""

    def __init__(self, case, stuck):
        super().__init__(case.array(stuck), case.safety)
        #: The most that a pass and its balancing have left on an electrode.
        self.left_v = 0.0
        #: All that has crossed each electrode's R_F, in either direction.
        self.leaked_c = self._crossed_c = np.zeros(self.array.channels)
        self._c_dl_f = case.scenario.electrode.c_dl
        self.converting_ps = []
        self._pins = ControlOutputs()

    def answer(self, time_ps, pins):
        answer = super().answer(time_ps, pins)
        if self._pins.wait_o and not pins.wait_o:
            probe = self.array.probe(time_ps)
            self.left_v = max(self.left_v, abs(probe.double_layer_v).max())
            crossed_c = probe.charge_c - self._c_dl_f * probe.double_layer_v
            self.leaked_c = self.leaked_c + abs(crossed_c - self._crossed_c)
            self._crossed_c = crossed_c
        if pins.cb_convert:
            self.converting_ps.append(time_ps)
        self._pins = pins
        return answer


class Episode:
    """The host has declared the case's limits, and has started nothing yet."""

    def __init__(self, case, stuck=(), *, history_guards=True):
        self._case = case
        self._resting_v = case.safety.resting_v(case.scenario.electrode.r_f)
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

    def is_within_leaked_charge(self):
        """Only the charge per phase is passed, and by no more than has crossed R_F in the run.

        What leaks away is not taken back, so the monitor's phase goes on into the next pulse.
        """
        found = {each.quantity: each for each in self._promised_findings()}
        phase = found.get("charge per phase")
        if not phase or found.keys() - PHASE_CHARGES or self._electrodes.left_v > self._resting_v:
            return False
        return phase.value - phase.limit <= self._electrodes.leaked_c[phase.electrode]

    def violations(self):
        found = [
            f"{each.quantity} is {each.value:.4g} {each.unit} against {each.limit:.4g} "
            f"on electrode {each.electrode}"
            for each in self._promised_findings()
        ]
        if (left_v := self._electrodes.left_v) > self._resting_v:
            found.append(f"a pass has left {left_v:.4g} V against {self._resting_v:.4g}")
        return found

    def _promised_findings(self):
        """No guard bounds the time for which a pass holds an electrode charged.

        So the two means are promised only if the limits allow no more than the resting voltage at
        any time. What a pass leaves behind must be within that voltage in any case.
        """
        bounds_means = self._case.derived.bounds_means
        return [each for each in self.findings() if bounds_means or each.quantity not in MEANS]
