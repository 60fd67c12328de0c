"""Measures each pulse and its balancing from the pins and the electrodes alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog import ElectrodeArray
from neurocore_model.analog.numeric import set_bits
from neurocore_model.protocol.pins import ControlOutputs

from ..seam import PS_PER_S
from .outcome import ElectrodeTrace, Pulse

MOST_POINTS_BETWEEN_CHANGES = 12
POINT_SPACING_PS = 2_000_000
MOST_TRACE_POINTS = 8000


@dataclass
class _OpenPulse:
    start_ps: int
    first_codes: int
    current_end_ps: int = 0
    balance_end_ps: int = 0
    timeouts: int = 0
    peaks_a: dict[int, float] = field(default_factory=dict)
    unbalanced_v: dict[int, float] = field(default_factory=dict)
    residual_v: dict[int, float] = field(default_factory=dict)
    swing_v: dict[int, tuple[float, float]] = field(default_factory=dict)


class StimMonitor:
    """Measures pulses, each from its first current until its pass and its balancing are over."""

    def __init__(self, electrodes: ElectrodeArray, traced: Sequence[int]) -> None:
        self._electrodes = electrodes
        self._traced = list(traced)
        self._pins = ControlOutputs()
        self._open: _OpenPulse | None = None
        self._times_ps: list[int] = []
        self._points: list[NDArray[np.float64]] = []
        self.changed_ps = 0
        self.pulses: list[Pulse] = []

    @property
    def in_pulse(self) -> bool:
        return self._open is not None

    @property
    def first_pulse(self) -> ElectrodeTrace:
        values = np.array(self._points).reshape(-1, 3, len(self._traced)).swapaxes(0, 1)
        return ElectrodeTrace(tuple(self._traced), np.array(self._times_ps) / PS_PER_S, *values)

    def peaks_a(self, first: int) -> list[tuple[float, float]]:
        """Each pulse's start and peak from this number on. One in progress has its peak so far."""
        peaks = [(pulse.start_s, pulse.peak_a) for pulse in self.pulses[first:]]
        if self._open:
            peak_a = max(self._open.peaks_a.values(), default=0.0)
            peaks.append((self._open.start_ps / PS_PER_S, peak_a or float("nan")))
        return peaks

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        """Call this after the electrodes have been given `pins`."""
        pins = pins._replace(vm_sample=0) if pins.vm_sample else pins
        if pins == self._pins:
            return
        before, self._pins = self._pins, pins
        since_ps, self.changed_ps = self.changed_ps, time_ps
        if self._open is None:
            if not self._driven(pins):
                return
            self._open = _OpenPulse(time_ps, pins.stim_code)
            since_ps = time_ps - 1
        pulse = self._open
        if not self.pulses and len(self._points) < MOST_TRACE_POINTS:
            self._add_to_trace(since_ps, time_ps)
        if driven := self._driven(before):
            self._widen_swing(pulse, time_ps, driven)
        if stopped := driven & ~self._driven(pins):
            pulse.current_end_ps = pulse.balance_end_ps = time_ps
            voltages = self._double_layer_v(time_ps, stopped)
            pulse.unbalanced_v |= voltages
            pulse.residual_v |= voltages
        if balanced := self._balancing(before) & ~self._balancing(pins):
            pulse.balance_end_ps = time_ps
            pulse.residual_v |= self._double_layer_v(time_ps, balanced)
        if pins.fault_o and not before.fault_o:
            pulse.timeouts += (before.cb_enable & ~pins.cb_enable).bit_count()
        if not (pins.wait_o or self._driven(pins)):
            self._close(pulse)

    def _close(self, pulse: _OpenPulse) -> None:
        self._open = None
        self.pulses.append(
            Pulse(
                start_s=pulse.start_ps / PS_PER_S,
                current_s=(pulse.current_end_ps - pulse.start_ps) / PS_PER_S,
                each_unbalanced_v=pulse.unbalanced_v,
                each_residual_v=pulse.residual_v,
                balance_s=(pulse.balance_end_ps - pulse.current_end_ps) / PS_PER_S,
                balance_timeouts=pulse.timeouts,
                each_swing_v=pulse.swing_v,
                peak_a=max(pulse.peaks_a.values(), default=0.0),
                each_peak_a=pulse.peaks_a,
                first_codes=pulse.first_codes,
            )
        )

    def _widen_swing(self, pulse: _OpenPulse, time_ps: int, electrodes: int) -> None:
        """A constant current takes the voltage furthest just before the pins change."""
        probe = self._electrodes.probe(time_ps - 1)
        voltages = probe.electrode_v.tolist()
        for number in set_bits(electrodes):
            current_a = abs(float(probe.current_a[number]))
            pulse.peaks_a[number] = max(pulse.peaks_a.get(number, 0.0), current_a)
            low_v, high_v = pulse.swing_v.get(number, (0.0, 0.0))
            pulse.swing_v[number] = min(low_v, voltages[number]), max(high_v, voltages[number])

    def _double_layer_v(self, time_ps: int, electrodes: int) -> dict[int, float]:
        voltages = self._electrodes.probe(time_ps).double_layer_v
        return {number: float(v) for number, v in enumerate(voltages) if electrodes >> number & 1}

    def _add_to_trace(self, since_ps: int, time_ps: int) -> None:
        parts = min(MOST_POINTS_BETWEEN_CHANGES, (time_ps - since_ps) // POINT_SPACING_PS + 1)
        between = np.linspace(since_ps, time_ps - 1, parts + 1, dtype=np.int64)[1:]
        for point_ps in [*between.tolist(), time_ps]:
            probe = self._electrodes.probe(point_ps)
            self._times_ps.append(point_ps)
            values = np.array([probe.current_a, probe.electrode_v, probe.double_layer_v])
            self._points.append(values[:, self._traced])

    def _driven(self, pins: ControlOutputs) -> int:
        return self._electrodes.electrode_bus(pins, pins.stim_anodic | pins.stim_cathodic)

    def _balancing(self, pins: ControlOutputs) -> int:
        return self._electrodes.electrode_bus(pins, pins.cb_enable) | pins.stim_discharge
