"""Judges what the electrodes really received. It reads only probes, and not the chip's state."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..kernels import float_kernel
from ..safety import MEAN_WINDOW_S, SafetyLimits, shannon_k
from .electrode_array import ElectrodeArray
from .numeric import SECONDS_PER_PS, Floats

#: A phase is over once the opposite current has taken back this share of its charge.
REVERSAL_SHARE = 0.5

_LOWER_LIMIT = "water window, cathodic"
#: A window for the means begins at each multiple of this time.
_STEP_PS = 10**9
_WINDOW_STEPS = round(MEAN_WINDOW_S / (_STEP_PS * SECONDS_PER_PS))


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
        phase_c = abs(peak_c[electrode] - start_c[electrode])
        largest_c[electrode] = max(largest_c[electrode], phase_c)


class _FaradaicMeans:
    """Each electrode's largest mean current and mean voltage, over a window that slides."""

    def __init__(self, array: ElectrodeArray) -> None:
        self._array = array
        #: The array's `exposure` at each of the latest steps. It does not change before time 0.
        self._exposures = deque([array.exposure(0)] * _WINDOW_STEPS, _WINDOW_STEPS)
        self._step = 0
        self._largest = np.zeros((2, array.channels))

    def advance(self, time_ps: int) -> None:
        """The pins have not changed since the last call, except at `time_ps` itself."""
        last_step = time_ps // _STEP_PS
        if last_step - self._step > 2 * (_WINDOW_STEPS + 1):
            # While the pins hold, the voltage moves one way. So of the windows that lie wholly in
            # such a stretch, only the first and the last can have the largest mean.
            self._slide_to(self._step + _WINDOW_STEPS + 1)
            self._exposures.clear()
            self._step = last_step - _WINDOW_STEPS - 1
        self._slide_to(last_step)

    def largest(self, end_ps: int) -> Floats:
        """The largest means, including the windows after `end_ps` in which the charge drains."""
        steps = self._step + np.arange(1, _WINDOW_STEPS + 2)
        future = self._array.exposure_after(end_ps, steps * _STEP_PS)
        exposures = np.concatenate([self._exposures, future])
        windows = np.abs(exposures[_WINDOW_STEPS:] - exposures[:-_WINDOW_STEPS]).max(axis=0)
        return np.asarray(np.maximum(self._largest, windows) / MEAN_WINDOW_S)

    def _slide_to(self, last_step: int) -> None:
        while self._step < last_step:
            self._step += 1
            exposure = self._array.exposure(self._step * _STEP_PS)
            if len(self._exposures) == _WINDOW_STEPS:
                np.maximum(self._largest, np.abs(exposure - self._exposures[0]), out=self._largest)
            self._exposures.append(exposure)


class SafetyMonitor:
    """Watches an array from time 0.

    Between pin changes the charge moves one way, so probes at the changes find its extremes.
    """

    def __init__(self, array: ElectrodeArray, limits: SafetyLimits) -> None:
        self.limits = limits
        self._array = array
        self._means = _FaradaicMeans(array)
        self._observed_ps = 0
        self._start_c, self._peak_c, self._largest_c = np.zeros((3, array.channels))
        self._lowest_v = array.probe(0).double_layer_v.copy()
        self._highest_v = self._lowest_v.copy()

    def observe(self, time_ps: int) -> None:
        """Call this after each `apply` of the array, and once at the end."""
        if time_ps < self._observed_ps:
            raise ValueError(f"time runs backwards, from {self._observed_ps} ps to {time_ps} ps")
        if time_ps == self._observed_ps:
            return
        probe = self._array.probe(time_ps)
        lowest_v, highest_v = self._array.extremes_v(
            self._observed_ps, time_ps, probe.double_layer_v
        )
        self._observed_ps = time_ps
        self._means.advance(time_ps)
        _follow_phases(probe.charge_c, self._start_c, self._peak_c, self._largest_c)
        np.minimum(self._lowest_v, lowest_v, out=self._lowest_v)
        np.maximum(self._highest_v, highest_v, out=self._highest_v)

    def findings(self) -> tuple[Finding, ...]:
        """The worst values so far, including the effect of any charge that is left to drain."""
        limits, cells, phase_c = self.limits, self._array.electrodes, self._largest_c
        area_m2 = np.array([cell.area_m2 for cell in cells])
        density = phase_c / area_m2
        k = np.array([shannon_k(*pair) for pair in zip(phase_c, area_m2, strict=True)])
        mean_a, mean_v = self._means.largest(self._observed_ps)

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
            _largest("mean voltage", mean_v, limits.mean_voltage_v, "V"),
        )


def _largest(quantity: str, values: Floats, limit: float, unit: str) -> Finding:
    electrode = int(values.argmax())
    return Finding(quantity, float(values[electrode]), limit, unit, electrode)
