"""An electrode's safety limits. The values are common ones, and are no clinical claim."""

import math
from dataclasses import dataclass

_UC_PER_C = 1e6
_CM2_PER_M2 = 1e4

#: Means are taken over every stretch of this length (ours). It is long against a pulse and its
#: balancing, and short against the time for which an electrode holds a charge.
MEAN_WINDOW_S = 50e-3


@dataclass(frozen=True)
class SafetyLimits:
    #: The charge density of one phase. 0.3 C/m² is 30 µC/cm².
    charge_density_c_per_m2: float = 0.3
    shannon_k: float = 1.5
    #: The double layer's voltage must stay between these, or water is split.
    window_low_v: float = -0.6
    window_high_v: float = 0.8
    #: The magnitude of the mean current through the Faradaic resistance.
    mean_current_a: float = 100e-9
    #: Our limit on the double layer's mean |voltage|. R_F holds only for small signals, and a real
    #: Faradaic current grows exponentially, so a high R_F must not excuse a high voltage.
    mean_voltage_v: float = 0.2

    def phase_charge_c(self, area_m2: float) -> float:
        """The most charge per phase that both the charge density and Shannon's k allow."""
        shannon_uc = math.sqrt(10**self.shannon_k * area_m2 * _CM2_PER_M2)
        return min(self.charge_density_c_per_m2 * area_m2, shannon_uc / _UC_PER_C)

    def resting_v(self, r_f_ohm: float) -> float:
        """The highest voltage that may stay on the double layer, by the limits on both means."""
        return min(self.mean_current_a * r_f_ohm, self.mean_voltage_v)


def shannon_k(phase_charge_c: float, area_m2: float) -> float:
    """log10(µC × µC/cm²) of one phase."""
    squared = (phase_charge_c * _UC_PER_C) ** 2 / (area_m2 * _CM2_PER_M2)
    return math.log10(squared) if squared else -math.inf


MATERIALS = {
    "platinum": SafetyLimits(),
    # Sputtered iridium oxide takes 1 to 5 mC/cm² (Cogan 2008), and the limit is the lower end.
    # Shannon's k describes large electrodes, and is the same for every material.
    "iridium-oxide": SafetyLimits(charge_density_c_per_m2=10.0),
    # A dielectric coat (Ha 2019) splits no water. That it stands ±6 V is our choice.
    "dielectric": SafetyLimits(window_low_v=-6.0, window_high_v=6.0, mean_voltage_v=math.inf),
    # A resistor and a capacitor on a test board.
    "dummy": SafetyLimits(math.inf, math.inf, -math.inf, math.inf, math.inf, math.inf),
}
