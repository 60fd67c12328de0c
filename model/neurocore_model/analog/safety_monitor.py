"""Judges what the electrodes really received. It reads only probes, and not the chip's state."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..kernels import float_kernel
from ..safety import MEAN_WINDOW_S, SafetyLimits, shannon_k
from .electrode_array import ElectrodeArray, Probe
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
    """Each electrode's largest mean current through R_F, over a window that slides."""

    def __init__(self, array: ElectrodeArray) -> None:
        self._array = array
        self._c_dl_f = np.array([cell.c_dl_f for cell in array.electrodes])
        self.r_f_ohm = np.array([cell.r_f_ohm for cell in array.electrodes])
        #: The charge that had crossed R_F at each of the latest steps. None crosses before time 0.
        self._crossed_c = deque([self._crossed(array.probe(0))] * _WINDOW_STEPS, _WINDOW_STEPS)
        self._step = 0
        self._largest_c = np.zeros(array.channels)

    def advance(self, time_ps: int) -> None:
        """The pins have not changed since the last call, except at `time_ps` itself."""
        last_step = time_ps // _STEP_PS
        if last_step - self._step > 2 * (_WINDOW_STEPS + 1):
            # While the pins hold, the voltage moves one way. So of the windows that lie wholly in
            # such a stretch, only the first and the last can have the largest mean.
            self._slide_to(self._step + _WINDOW_STEPS + 1)
            self._crossed_c.clear()
            self._step = last_step - _WINDOW_STEPS - 1
        self._slide_to(last_step)

    def largest_a(self, end_ps: int, end: Probe) -> Floats:
        """The largest means, including the windows after `end_ps` in which the charge drains."""
        steps = self._step + np.arange(1, _WINDOW_STEPS + 2)
        after_s = (steps[:, None] * _STEP_PS - end_ps) * SECONDS_PER_PS
        drained = -np.expm1(-after_s / (self.r_f_ohm * self._c_dl_f))
        future_c = self._crossed(end) + self._c_dl_f * end.double_layer_v * drained
        crossed_c = np.vstack([*self._crossed_c, future_c])
        window_c = np.abs(crossed_c[_WINDOW_STEPS:] - crossed_c[:-_WINDOW_STEPS]).max(axis=0)
        return np.asarray(np.maximum(self._largest_c, window_c) / MEAN_WINDOW_S)

    def _slide_to(self, last_step: int) -> None:
        while self._step < last_step:
            self._step += 1
            crossed_c = self._crossed(self._array.probe(self._step * _STEP_PS))
            if len(self._crossed_c) == _WINDOW_STEPS:
                window_c = np.abs(crossed_c - self._crossed_c[0])
                np.maximum(self._largest_c, window_c, out=self._largest_c)
            self._crossed_c.append(crossed_c)

    def _crossed(self, probe: Probe) -> Floats:
        """The charge that has crossed R_F: what went in, less what C_DL holds, up to a constant."""
        return np.asarray(probe.charge_c - self._c_dl_f * probe.double_layer_v)


class SafetyMonitor:
    """Watches an array from time 0.

    Between pin changes the double layer's voltage moves one way, so probes at the changes find its
    extremes and those of the charge.
    """

    def __init__(self, array: ElectrodeArray, limits: SafetyLimits) -> None:
        self.limits = limits
        self._array = array
        self._last = array.probe(0)
        self._means = _FaradaicMeans(array)
        self._observed_ps = 0
        self._start_c, self._peak_c, self._largest_c = np.zeros((3, array.channels))
        self._lowest_v = self._last.double_layer_v.copy()
        self._highest_v = self._last.double_layer_v.copy()

    def observe(self, time_ps: int) -> None:
        """Call this after each `apply` of the array, and once at the end."""
        if time_ps < self._observed_ps:
            raise ValueError(f"time runs backwards, from {self._observed_ps} ps to {time_ps} ps")
        if time_ps == self._observed_ps:
            return
        self._last = probe = self._array.probe(time_ps)
        self._observed_ps = time_ps
        self._means.advance(time_ps)
        _follow_phases(probe.charge_c, self._start_c, self._peak_c, self._largest_c)
        np.minimum(self._lowest_v, probe.double_layer_v, out=self._lowest_v)
        np.maximum(self._highest_v, probe.double_layer_v, out=self._highest_v)

    def findings(self) -> tuple[Finding, ...]:
        """The worst values so far, including the effect of any charge that is left to drain."""
        limits, cells, phase_c = self.limits, self._array.electrodes, self._largest_c
        area_m2 = np.array([cell.area_m2 for cell in cells])
        density = phase_c / area_m2
        k = np.array([shannon_k(*pair) for pair in zip(phase_c, area_m2, strict=True)])
        mean_a = self._means.largest_a(self._observed_ps, self._last)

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
            _largest("mean voltage", mean_a * self._means.r_f_ohm, limits.mean_voltage_v, "V"),
        )


def _largest(quantity: str, values: Floats, limit: float, unit: str) -> Finding:
    electrode = int(values.argmax())
    return Finding(quantity, float(values[electrode]), limit, unit, electrode)
