"""A platinum electrode whose Faradaic current grows exponentially, by Butler and Volmer."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import neurocore

THERMAL_V = 26.7e-3


@dataclass
class ButlerVolmer(neurocore.ElectrodeModel):
    """The only state variable is the double layer's voltage."""

    r_s_ohm: float = 1e3
    c_dl_f: float = 880e-9
    #: At small voltages, the default conducts like 2 MΩ.
    exchange_a: float = THERMAL_V / 2e6

    def rates(self, state: NDArray[np.float64], current_a: float) -> NDArray[np.float64]:
        faradaic_a = 2 * self.exchange_a * np.sinh(state / (2 * THERMAL_V))
        return (current_a - faradaic_a) / self.c_dl_f
