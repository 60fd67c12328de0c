"""The output stages of Haas 2019, Pu et al. and Ha 2019: from the chip's pins to amperes."""

from dataclasses import dataclass

import numpy as np

from ..checks import require_above, require_at_least
from ..protocol import blocks
from ..protocol.config import StimulatorKind
from ..protocol.nominal import BALANCE_STEP_A
from ..protocol.pins import CB_SHIFT_BITS, ControlOutputs, selected_range
from ..stimulators import model_of
from .numeric import Floats, Stream, bus_field, generator, set_bits


@dataclass(frozen=True)
class Stimulator:
    #: The ratio of anodic to cathodic current, minus 1. The cathodic current is nominal.
    mismatch: float = 0.0
    #: Standard deviation of the mismatch from channel to channel.
    mismatch_sigma: float = 0.0
    compliance_v: float = 8.0
    #: Resistance of the closed discharge switch.
    discharge_ohm: float = 100.0
    kind: StimulatorKind = StimulatorKind.STANDARD
    #: Relative standard deviation of a DAC's unit cell. A cell of w units is off by √w times this.
    dac_sigma: float = 0.0
    #: The ratio of the level shifter's parasitic capacitance to its C1.
    parasitic_c1: float = 0.4

    def __post_init__(self) -> None:
        require_above(-1, mismatch=self.mismatch)
        require_at_least(0, mismatch_sigma=self.mismatch_sigma, dac_sigma=self.dac_sigma)
        require_at_least(0, parasitic_c1=self.parasitic_c1)
        require_above(0, compliance_v=self.compliance_v, discharge_ohm=self.discharge_ohm)
        if self.kind not in tuple(StimulatorKind):
            raise ValueError(f"kind must be a StimulatorKind, not {self.kind!r}")

    def anodic_gains(self, channels: int, seed: int) -> Floats:
        """Each channel's ratio of anodic to cathodic current."""
        spread = generator(seed, Stream.CURRENT_MISMATCH).standard_normal(channels)
        return np.maximum(1 + self.mismatch + self.mismatch_sigma * spread, 0.0)


class OutputStages:
    """The stimulators of one chip, each with the errors that the seed gives it."""

    def __init__(self, stimulator: Stimulator, count: int, seed: int) -> None:
        self.anodic_gains = stimulator.anodic_gains(count, seed)
        self._gains: list[float] = self.anodic_gains.tolist()
        self._all = (1 << count) - 1
        self._steps_a = blocks.stimulator(stimulator.kind).all_steps_a
        self._model = model_of(stimulator.kind)
        units = np.array(self._model.cell_steps, float)
        cells = np.arange(len(units))
        spread = generator(seed, Stream.DAC_MISMATCH).standard_normal((count, len(cells)))
        weights = np.maximum(units + stimulator.dac_sigma * np.sqrt(units) * spread, 0.0)
        switched_on = np.arange(1 << len(cells))[:, None] >> cells & 1
        #: For each stimulator and each set of cells, the current in steps.
        self._dac_steps: list[list[float]] = (weights[:, None] * switched_on).sum(2).tolist()

    def currents_a(self, pins: ControlOutputs) -> dict[int, float]:
        """What the stimulators that are on drive within their compliance; anodic is positive.

        The balancing current passes through the same output stage, so it has the same mismatch.
        """
        currents_a = {}
        step_a = self._steps_a[selected_range(pins) if len(self._steps_a) > 1 else 0]
        for source in set_bits((pins.stim_anodic | pins.stim_cathodic) & self._all):
            gain = self._signed_gain(source, pins.stim_anodic, pins.stim_cathodic)
            steps = self._dac_steps[source][self._model.cells(pins, source)]
            currents_a[source] = gain * (steps * step_a)
        for source in set_bits((pins.cb_anodic | pins.cb_cathodic) & self._all):
            gain = self._signed_gain(source, pins.cb_anodic, pins.cb_cathodic)
            shift = bus_field(pins.cb_shift, source, CB_SHIFT_BITS)
            balance_a = pins.cb_level * BALANCE_STEP_A / (1 << shift)
            currents_a[source] = currents_a.get(source, 0.0) + gain * balance_a
        return currents_a

    def _signed_gain(self, source: int, anodic_bus: int, cathodic_bus: int) -> float:
        return self._gains[source] * (anodic_bus >> source & 1) - (cathodic_bus >> source & 1)
