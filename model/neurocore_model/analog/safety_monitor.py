"""Judges what the electrodes really got. It reads probes alone, and knows nothing of the chip."""

from dataclasses import dataclass

import numpy as np

from ..kernels import float_kernel
from ..safety import SafetyLimits, shannon_k
from .checks import require_above
from .electrode_array import ElectrodeArray
from .numeric import Floats

#: A phase is over once the opposite current has taken back this share of its charge.
REVERSAL_SHARE = 0.5

_LOWER_LIMIT = "water window, cathodic"


@dataclass(frozen=True)
class Finding:
    """One quantity on the electrode that comes nearest its limit, or goes furthest past it."""

    quantity: str
    value: float
    limit: float
    unit: str
    electrode: int

    @property
    def violated(self) -> bool:
        return self.value < self.limit if self.quantity == _LOWER_LIMIT else self.value > self.limit


@float_kernel
def _follow_phases(charge_c: Floats, start_c: Floats, peak_c: Floats, largest_c: Floats) -> None:
    """A phase is the run-up of the charge curve from `start_c` to `peak_c`, in either direction."""
    for electrode in range(len(charge_c)):
        run_c = peak_c[electrode] - start_c[electrode]
        beyond_c = charge_c[electrode] - peak_c[electrode]
        if run_c * beyond_c >= 0:
            peak_c[electrode] = charge_c[electrode]
        elif abs(beyond_c) > REVERSAL_SHARE * abs(run_c):
            start_c[electrode], peak_c[electrode] = peak_c[electrode], charge_c[electrode]
        largest_c[electrode] = max(
            largest_c[electrode], abs(peak_c[electrode] - start_c[electrode])
        )


class SafetyMonitor:
    """Watches an array from time 0.

    Between pin changes the double layer's voltage moves one way, so probes at the changes find its
    extremes and those of the charge.
    """

    def __init__(self, array: ElectrodeArray, limits: SafetyLimits) -> None:
        self.limits = limits
        self._array = array
        self._first = self._last = array.probe(0)
        self._observed_ps = 0
        self._start_c, self._peak_c, self._largest_c = np.zeros((3, array.channels))
        self._lowest_v = self._first.double_layer_v.copy()
        self._highest_v = self._first.double_layer_v.copy()

    def observe(self, time_ps: int) -> None:
        """Call this after each `apply` of the array, and once at the end."""
        if time_ps < self._observed_ps:
            raise ValueError(f"time runs backwards, from {self._observed_ps} ps to {time_ps} ps")
        if time_ps == self._observed_ps:
            return
        self._last = probe = self._array.probe(time_ps)
        self._observed_ps = time_ps
        _follow_phases(probe.charge_c, self._start_c, self._peak_c, self._largest_c)
        np.minimum(self._lowest_v, probe.double_layer_v, out=self._lowest_v)
        np.maximum(self._highest_v, probe.double_layer_v, out=self._highest_v)

    def findings(self, duration_s: float) -> tuple[Finding, ...]:
        """The Faradaic charge so far is averaged over `duration_s`."""
        require_above(0, duration_s=duration_s)
        limits, cells, phase_c = self.limits, self._array.electrodes, self._largest_c
        area_m2 = np.array([cell.area_m2 for cell in cells])
        density = phase_c / area_m2
        k = np.array([shannon_k(*pair) for pair in zip(phase_c, area_m2, strict=True)])
        # What went in and is not on the double layer has crossed it.
        risen_v = self._last.double_layer_v - self._first.double_layer_v
        faradaic_c = self._last.charge_c - risen_v * [cell.c_dl_f for cell in cells]
        mean_a = np.abs(faradaic_c) / duration_s

        # The limit depends on the area, so a lesser charge can be the worse one.
        allowed_c = [limits.phase_charge_c(cell.area_m2) for cell in cells]
        worst = int(np.lexsort((-phase_c, -phase_c / allowed_c))[0])
        low = int(self._lowest_v.argmin())
        return (
            Finding("charge per phase", float(phase_c[worst]), allowed_c[worst], "C", worst),
            _largest("charge density", density, limits.charge_density_c_per_m2, "C/m²"),
            _largest("Shannon's k", k, limits.shannon_k, ""),
            Finding(_LOWER_LIMIT, float(self._lowest_v[low]), limits.window_low_v, "V", low),
            _largest("water window, anodic", self._highest_v, limits.window_high_v, "V"),
            _largest("mean current", mean_a, limits.mean_current_a, "A"),
        )


def _largest(quantity: str, values: Floats, limit: float, unit: str) -> Finding:
    electrode = int(values.argmax())
    return Finding(quantity, float(values[electrode]), limit, unit, electrode)
