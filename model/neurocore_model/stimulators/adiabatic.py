"""The rails of the adiabatic stimulator, and its energy account (Ha 2019, sections 4.3 and 4.5)."""

from dataclasses import asdict, dataclass

import numpy as np

from ..analog.electrode import Stretch
from ..analog.electrode_array import ElectrodeArray
from ..analog.numeric import Floats, set_bits
from ..checks import require_at_least
from ..protocol.pins import ControlOutputs
from .interface import Guarded, OutputStage, StimulatorModel


@dataclass(frozen=True)
class AdiabaticRails:
    #: ΔV, which the current source needs across it.
    headroom_v: float = 0.2
    #: The supply that takes charge back lies this far from the body potential.
    return_v: float = 0.4

    def __post_init__(self) -> None:
        require_at_least(0, **vars(self))


@dataclass(frozen=True)
class Energy:
    """One electrode's account. A ratio is 0 while there is nothing to divide by."""

    #: The energy from the rails into the electrode and the tissue.
    provided_j: float
    #: The energy from the rails into the current source.
    wasted_j: float
    #: The energy from the electrode back into the supply.
    replenished_j: float
    net_j: float
    #: What ideal sources take from rails fixed at the electrode's highest and lowest voltage.
    fixed_rail_j: float
    efficiency_factor: float
    efficiency_factor_without_replenishing: float
    #: The ratio of the charge returned to the supply to the charge taken from the rails.
    charge_returned: float


@dataclass
class _Sums:
    provided_j: float = 0.0
    taken_c: float = 0.0
    returned_c: float = 0.0
    anodic_c: float = 0.0
    cathodic_c: float = 0.0
    highest_v: float = 0.0
    lowest_v: float = 0.0


class EnergyAccount:
    """Counts what flows while a polarity pin is high, from time 0 to the last `pins_changed`."""

    def __init__(self, array: ElectrodeArray, rails: AdiabaticRails) -> None:
        self.rails = rails
        self._array = array
        self._sums = [_Sums() for _ in range(array.channels)]
        self._since_ps = 0
        self._pins = ControlOutputs()

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        """Call this after each `apply` of the array."""
        if time_ps < self._since_ps:
            raise ValueError(f"time runs backwards, from {self._since_ps} ps to {time_ps} ps")
        array, held = self._array, self._pins
        anodic = array.electrode_bus(held, held.stim_anodic)
        cathodic = array.electrode_bus(held, held.stim_cathodic)
        replenishing = array.electrode_bus(held, held.stim_replenish)
        for electrode in set_bits(anodic ^ cathodic):
            sign = 1 if anodic >> electrode & 1 else -1
            for stretch in array.stretches(electrode, self._since_ps, time_ps):
                self._add(self._sums[electrode], stretch, sign, bool(replenishing >> electrode & 1))
        self._since_ps, self._pins = time_ps, pins

    def result(self, electrode: int) -> Energy:
        if electrode not in range(len(self._sums)):
            raise ValueError(f"electrode must be 0 to {len(self._sums) - 1}, not {electrode}")
        sums = self._sums[electrode]
        wasted_j = self.rails.headroom_v * sums.taken_c
        replenished_j = self.rails.return_v * sums.returned_c
        taken_j = sums.provided_j + wasted_j
        net_j = taken_j - replenished_j
        fixed_rail_j = sums.highest_v * sums.anodic_c - sums.lowest_v * sums.cathodic_c
        return Energy(
            sums.provided_j,
            wasted_j,
            replenished_j,
            net_j,
            fixed_rail_j,
            _ratio(fixed_rail_j, net_j),
            _ratio(fixed_rail_j, taken_j),
            _ratio(sums.returned_c, sums.taken_c),
        )

    def figures(self, electrode: int) -> dict[str, float]:
        return asdict(self.result(electrode))

    def supplied_j(self) -> float:
        return sum(self.result(electrode).net_j for electrode in range(len(self._sums)))

    def _add(self, sums: _Sums, stretch: Stretch, sign: int, replenishing: bool) -> None:
        ends_v = stretch.electrode_v(stretch.from_s), stretch.electrode_v(stretch.to_s)
        sums.highest_v = max(sums.highest_v, *ends_v)
        sums.lowest_v = min(sums.lowest_v, *ends_v)
        driven_c = sign * stretch.integrals()[0]
        if sign > 0:
            sums.anodic_c += driven_c
        else:
            sums.cathodic_c += driven_c

        # Only a rail can push an electrode away from the body potential, whatever the pin says.
        pushed_c, mean_v = stretch.beyond(0.0, sign).integrals()
        # The current is constant, or at the compliance the voltage is, so this product is exact.
        sums.provided_j += pushed_c * mean_v
        sums.taken_c += sign * pushed_c if replenishing else driven_c
        if replenishing:
            least_v = self.rails.return_v + self.rails.headroom_v
            sums.returned_c += sign * stretch.beyond(least_v, -sign).integrals()[0]


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else 0.0


class Stage(OutputStage):
    def pins(self, guarded: Guarded) -> dict[str, int]:
        return super().pins(guarded) | {"stim_replenish": guarded.replenishing}


class Adiabatic(StimulatorModel):
    stage: type[OutputStage] = Stage

    def __init__(self, rails: AdiabaticRails) -> None:
        self.rails = rails

    def energy_meter(self, array: ElectrodeArray) -> EnergyAccount:
        return EnergyAccount(array, self.rails)

    def rail_v(self, electrode_v: Floats) -> Floats:
        return electrode_v + np.copysign(self.rails.headroom_v, electrode_v)


MODEL = Adiabatic(AdiabaticRails())
