"""Stimulators, electrodes and balancing circuits, driven by the chip's pins alone."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..protocol.pins import ControlOutputs
from .checks import require_count
from .electrode import ARC, Arcs, Electrode, add_step_means, evaluate, solve
from .numeric import SECONDS_PER_PS, Flags, Floats, bus_values, per_channel
from .stimulator import Stimulator, source_currents_a
from .tbcb import Converters, TbcbAnalog, attenuator_bus

_steering_pins = attrgetter(
    "stim_range", "stim_code", "stim_anodic", "stim_cathodic", "stim_discharge", "rec_connect",
    "cb_level", "cb_enable", "cb_reset", "cb_sample", "cb_convert", "cb_anodic", "cb_cathodic",
)  # fmt: skip
_start_ps = attrgetter("start_ps")
_ELECTRODE, _STIMULATOR, _TBCB = Electrode(), Stimulator(), TbcbAnalog()


class Probe(NamedTuple):
    """Each channel at one moment."""

    #: Through the electrode into the tissue, so a passive discharge shows here too.
    current_a: Floats
    electrode_v: Floats
    double_layer_v: Floats
    #: V_X of the voltage-to-time converter.
    converter_v: Floats
    #: The integral of `current_a` since time 0.
    charge_c: Floats


class StimMeans(NamedTuple):
    """Means over each step, as [steps, channels]."""

    current_a: Floats
    electrode_v: Floats
    #: The recorder's switch was open in a part of the step in which the array was not at rest.
    #: The means then hold voltages that this channel's amplifier never saw.
    blanked: Flags | None = None


class _Epoch(NamedTuple):
    """The time from one change of the steering pins to the next."""

    start_ps: int
    pins: ControlOutputs
    arcs: Arcs
    converters: Converters
    at_rest: bool


class ElectrodeArray:
    """Solved in closed form between pin changes, so a query never changes a later result.

    Queries may lie in the past, or in the future as it will be if the pins stay as they are. At
    the very time of a pin change they see the new pins.
    """

    def __init__(
        self,
        channels: int,
        electrode: Electrode | Sequence[Electrode] = _ELECTRODE,
        stimulator: Stimulator = _STIMULATOR,
        tbcb: TbcbAnalog = _TBCB,
        seed: int = 0,
        initial_v: ArrayLike = 0.0,
    ) -> None:
        require_count(1, channels=channels)
        electrodes = [electrode] * channels if isinstance(electrode, Electrode) else electrode
        if len(electrodes) != channels:
            raise ValueError(f"{channels} channels need as many electrodes, not {len(electrodes)}")
        start_v = per_channel("initial_v", initial_v, channels)
        if np.abs(start_v).max() > stimulator.compliance_v:
            raise ValueError(
                f"initial_v must lie within the compliance of ±{stimulator.compliance_v:g} V"
            )

        self.channels = channels
        self.electrodes = tuple(electrodes)
        self.stimulator = stimulator
        self.tbcb = tbcb
        self.anodic_gains = stimulator.anodic_gains(channels, seed)
        cells = [(cell.c_dl_f, cell.r_s_ohm, cell.r_f_ohm) for cell in electrodes]
        self._cells = np.array(cells, float).T.copy()
        self._r_s_ohm = self._cells[1]

        pins = ControlOutputs(rec_connect=(1 << channels) - 1)
        idle = Converters.idle(tbcb, channels)
        self._origin = self._epoch(0, pins, start_v, np.zeros(channels), idle)
        self._epochs = [self._origin]
        self._steering = _steering_pins(pins)
        self._applied_ps = 0
        self._remembered_ps = 0

    def apply(self, time_ps: int, pins: ControlOutputs) -> None:
        """The pins have these levels from now on. Of several calls for one time the last counts."""
        if time_ps < self._applied_ps:
            raise ValueError(f"time runs backwards, from {self._applied_ps} ps to {time_ps} ps")
        self._applied_ps = time_ps
        steering = _steering_pins(pins)
        if steering == self._steering:
            return
        self._steering = steering

        # Simulators order the changes of one instant differently; none may leave a trace.
        if self._epochs[-1].start_ps == time_ps and self._epochs[-1] is not self._origin:
            self._epochs.pop()
        last = self._epochs[-1]
        if steering != _steering_pins(last.pins):
            _, electrode_v, double_layer_v, charge_c = self._evaluate(last, time_ps)
            converters = last.converters.after(time_ps, pins, electrode_v)
            self._epochs.append(self._epoch(time_ps, pins, double_layer_v, charge_c, converters))

    def comparators(self, time_ps: int) -> tuple[int, int]:
        """The buses `cb_cp1` and `cb_cp2`. They can change at once with the pins."""
        return self._epochs[self._index_at(time_ps)].converters.comparators(time_ps)

    def next_comparator_change_ps(self, after_ps: int) -> int | None:
        """The first time after `after_ps` at which the present pins make a comparator change."""
        releases_ps = self._epochs[-1].converters.release_ps.values()
        return min((time_ps for time_ps in releases_ps if time_ps > after_ps), default=None)

    def probe(self, time_ps: int) -> Probe:
        epoch = self._epochs[self._index_at(time_ps)]
        current_a, electrode_v, double_layer_v, charge_c = self._evaluate(epoch, time_ps)
        converter_v = epoch.converters.voltage_v(time_ps, electrode_v)
        return Probe(current_a, electrode_v, double_layer_v, converter_v, charge_c)

    def step_means(self, start_ps: int, step_ps: int, steps: int) -> StimMeans | None:
        """Exact means over consecutive steps, or None if all of them are zero."""
        require_count(1, step_ps=step_ps)
        require_count(0, steps=steps)
        stop_ps = start_ps + steps * step_ps
        first = self._index_at(start_ps)
        epochs = self._epochs[first : bisect_left(self._epochs, stop_ps, key=_start_ps)]
        if all(epoch.at_rest for epoch in epochs):
            return None

        current_a, electrode_v = np.zeros((2, steps, self.channels))
        blanked = np.zeros((steps, self.channels), bool)
        ends_ps = [epoch.start_ps for epoch in epochs[1:]] + [stop_ps]
        for epoch, end_ps in zip(epochs, ends_ps, strict=True):
            if epoch.at_rest or end_ps == epoch.start_ps:
                continue
            first_step = max(0, (epoch.start_ps - start_ps) // step_ps)
            touched = slice(first_step, -((start_ps - end_ps) // step_ps))
            add_step_means(
                epoch.arcs,
                self._r_s_ohm,
                start_ps + first_step * step_ps - epoch.start_ps,
                step_ps,
                end_ps - epoch.start_ps,
                current_a[touched],
                electrode_v[touched],
            )
            blanked[touched] |= bus_values(epoch.pins.rec_connect, self.channels) == 0
        return StimMeans(current_a, electrode_v, blanked)

    def forget_before(self, time_ps: int) -> None:
        """Free the history before this time, which can then no longer be queried."""
        if time_ps > self._remembered_ps:
            # `apply` may still replace the last epoch, and then needs the one before it.
            del self._epochs[: max(0, min(self._index_at(time_ps), len(self._epochs) - 2))]
            self._remembered_ps = time_ps

    def _index_at(self, time_ps: int) -> int:
        if time_ps < self._remembered_ps:
            raise ValueError(
                f"{time_ps} ps lies before the history, which begins at {self._remembered_ps} ps"
            )
        return bisect_right(self._epochs, time_ps, key=_start_ps) - 1

    def _evaluate(self, epoch: _Epoch, time_ps: int) -> Floats:
        out = np.empty((4, self.channels))
        evaluate(epoch.arcs, self._r_s_ohm, (time_ps - epoch.start_ps) * SECONDS_PER_PS, out)
        return out

    def _epoch(
        self,
        time_ps: int,
        pins: ControlOutputs,
        start_v: Floats,
        start_c: Floats,
        converters: Converters,
    ) -> _Epoch:
        source_a = source_currents_a(pins, self.anodic_gains)
        shunt_siemens = (
            bus_values(pins.stim_discharge, self.channels) / self.stimulator.discharge_ohm
            + bus_values(attenuator_bus(pins), self.channels) / self.tbcb.attenuator_ohm
        )
        arcs = np.empty((self.channels, 2), ARC)
        compliance_v = float(self.stimulator.compliance_v)
        solve(arcs, self._cells, start_v, start_c, source_a, shunt_siemens, compliance_v)
        at_rest = not (np.count_nonzero(start_v) or np.count_nonzero(source_a))
        return _Epoch(time_ps, pins, arcs, converters, at_rest)
