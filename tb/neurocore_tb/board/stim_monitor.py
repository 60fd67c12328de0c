"""Measures each pulse and its balancing from the pins and the electrodes alone."""

from dataclasses import dataclass, field

import numpy as np

from neurocore_model.analog import ElectrodeArray
from neurocore_model.protocol.pins import ControlOutputs

from ..seam import PS_PER_S
from .plan import ElectrodeTrace, Pulse

POINTS_BETWEEN_CHANGES = 12
MOST_TRACE_POINTS = 6000


@dataclass
class _OpenPulse:
    start_ps: int
    current_end_ps: int = 0
    balance_end_ps: int = 0
    electrodes: int = 0
    timeouts: int = 0
    unbalanced_v: dict[int, float] = field(default_factory=dict)
    residual_v: dict[int, float] = field(default_factory=dict)


class StimMonitor:
    """A pulse lasts from its first current until the recorders of its electrodes are back."""

    def __init__(self, electrodes: ElectrodeArray, probed: int) -> None:
        self._electrodes = electrodes
        self._probed = probed
        self._pins = ControlOutputs()
        self._open: _OpenPulse | None = None
        self._trace: list[tuple[float, float, float, float]] = []
        self.changed_ps = 0
        self.pulses: list[Pulse] = []

    @property
    def in_pulse(self) -> bool:
        return self._open is not None

    @property
    def first_pulse(self) -> ElectrodeTrace:
        return ElectrodeTrace(*np.array(self._trace).reshape(-1, 4).T)

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        """Call this after the electrodes have been given `pins`."""
        before, self._pins = self._pins, pins
        since_ps, self.changed_ps = self.changed_ps, time_ps
        if self._open is None:
            if not _driven(pins):
                return
            self._open = _OpenPulse(time_ps)
            since_ps = time_ps - 1
        pulse = self._open
        pulse.electrodes |= _driven(pins)
        if not self.pulses and len(self._trace) < MOST_TRACE_POINTS:
            self._add_to_trace(since_ps, time_ps)
        if stopped := _driven(before) & ~_driven(pins):
            pulse.current_end_ps = pulse.balance_end_ps = time_ps
            voltages = self._double_layer_v(time_ps, stopped)
            pulse.unbalanced_v |= voltages
            pulse.residual_v |= voltages
        if balanced := _balancing(before) & ~_balancing(pins):
            pulse.balance_end_ps = time_ps
            pulse.residual_v |= self._double_layer_v(time_ps, balanced)
        # A channel that is done leaves within the third phase; one that is not, at its end.
        if before.cb_convert and not pins.cb_convert:
            pulse.timeouts += (before.cb_enable & ~pins.cb_enable).bit_count()
        if not _driven(pins) and not pulse.electrodes & ~pins.rec_connect:
            self._close(pulse)

    def _close(self, pulse: _OpenPulse) -> None:
        self._open = None
        self.pulses.append(
            Pulse(
                start_s=pulse.start_ps / PS_PER_S,
                unbalanced_v=max(pulse.unbalanced_v.values(), key=abs),
                residual_v=max(pulse.residual_v.values(), key=abs),
                balance_s=(pulse.balance_end_ps - pulse.current_end_ps) / PS_PER_S,
                balance_timeouts=pulse.timeouts,
            )
        )

    def _double_layer_v(self, time_ps: int, channels: int) -> dict[int, float]:
        voltages = self._electrodes.probe(time_ps).double_layer_v
        return {channel: float(v) for channel, v in enumerate(voltages) if channels >> channel & 1}

    def _add_to_trace(self, since_ps: int, time_ps: int) -> None:
        between = np.linspace(since_ps, time_ps - 1, POINTS_BETWEEN_CHANGES, dtype=np.int64)
        for point_ps in [*np.unique(between).tolist(), time_ps]:
            probe = self._electrodes.probe(point_ps)
            self._trace.append(
                (
                    point_ps / PS_PER_S,
                    probe.current_a[self._probed],
                    probe.electrode_v[self._probed],
                    probe.double_layer_v[self._probed],
                )
            )


def _driven(pins: ControlOutputs) -> int:
    return pins.stim_anodic | pins.stim_cathodic


def _balancing(pins: ControlOutputs) -> int:
    return pins.cb_enable | pins.stim_discharge
