"""The charge pump of Pu et al., section IV-C, whose seven stages each add 5 V to the rails."""

from typing import TYPE_CHECKING

import numpy as np

from ...analog.numeric import SECONDS_PER_PS
from ...protocol.blocks.multipolar import PUMP
from ...protocol.pins import ControlOutputs, driving_sources
from ..interface import Pump

if TYPE_CHECKING:
    from ...analog.electrode_array import ElectrodeArray

STAGES, STAGE_V = 7, 5.0
OPEN_CIRCUIT_V = (STAGES + 1) * STAGE_V
#: Pu et al. give no capacitor. Ours suit the default clock of 50 kHz and pulses of a microcoulomb.
STAGE_F, RESERVOIR_F = 10e-9, 2.2e-6
#: The pump counts as started at this share of its open-circuit voltage.
STARTED_SHARE = 0.99
#: φ1 and φ2 each move one packet of charge through the stages.
_PUMPING_PHASES = 0b0011


class ChargePump(Pump):
    """The sources' compliance is in proportion to the reservoir's voltage at each change of pins.

    The reservoir starts at the input's 5 V, and gives the charge of every electrode that is driven.
    """

    STOP = PUMP, "run"

    def __init__(self, array: "ElectrodeArray") -> None:
        self._array, self._pins = array, ControlOutputs()
        self._output_v, self._charge_c = STAGE_V, np.zeros(array.channels)
        self._began_ps: int | None = None
        self._figures: dict[str, float | None] = {"start_s": None, "lowest_v": None}

    def pins_changing(self, time_ps: int, pins: ControlOutputs) -> None:
        before, self._pins = self._pins, pins
        if driving_sources(before) or driving_sources(pins):
            charge_c = self._array.probe(time_ps).charge_c
            if driving_sources(before):
                drawn_v = float(np.abs(charge_c - self._charge_c).sum()) / RESERVOIR_F
                self._output_v = max(self._output_v - drawn_v, STAGE_V)
                lowest_v = self._figures["lowest_v"] or OPEN_CIRCUIT_V
                self._figures["lowest_v"] = min(lowest_v, self._output_v)
            self._charge_c = charge_c
        if pins.pump_phase & ~before.pump_phase & _PUMPING_PHASES:
            self._began_ps = self._began_ps or time_ps
            self._output_v += (OPEN_CIRCUIT_V - self._output_v) * STAGE_F / STAGES / RESERVOIR_F
            if self._figures["start_s"] is None and self._output_v > STARTED_SHARE * OPEN_CIRCUIT_V:
                self._figures["start_s"] = (time_ps - self._began_ps) * SECONDS_PER_PS
        share = self._output_v / OPEN_CIRCUIT_V
        self._array.compliance_v = self._array.stimulator.compliance_v * share

    def figures(self) -> dict[str, float | None]:
        return self._figures
