"""Stimulators, electrodes and balancing circuits, driven by the chip's pins alone."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import require_count
from ..protocol import blocks
from ..protocol.pins import STIMULATOR_OUTPUTS, SUPPLY_OUTPUTS, ControlOutputs
from ..stimulators import model_of
from ..stimulators.interface import Routes
from .electrode import ARC, Arcs, Electrode, Stretch, add_pieces, evaluate, solve
from .level_shifter import LevelShifters
from .numeric import SECONDS_PER_PS, Floats, bus_values, per_channel, set_bits
from .pieces import PieceList, Pieces, StimMeans
from .stimulator import OutputStages, Stimulator
from .tbcb import Converters, TbcbAnalog, attenuator_bus

if TYPE_CHECKING:
    from .parts.track import Track

_steering_pins = attrgetter(
    "stim_range", "stim_code", "stim_anodic", "stim_cathodic", "stim_discharge", "rec_connect",
    "cb_level", "cb_enable", "cb_reset", "cb_sample", "cb_convert", "cb_anodic", "cb_cathodic",
    "cb_shift", "cb_narrow", "stim_fine",
    *(name for name in STIMULATOR_OUTPUTS if name not in SUPPLY_OUTPUTS),
)  # fmt: skip
#: An electrode with no closed form is cut into pieces as if this were its time constant.
TRACK_TAU_S = 20e-6
_start_ps = attrgetter("start_ps")
_ELECTRODE, _STIMULATOR, _TBCB = Electrode(), Stimulator(), TbcbAnalog()


class Probe(NamedTuple):
    """The state of each electrode at one moment."""

    #: The current from the electrode into the tissue, which includes a passive discharge.
    current_a: Floats
    electrode_v: Floats
    double_layer_v: Floats
    #: V_X of the voltage-to-time converter connected to the electrode, or 0 if there is none.
    converter_v: Floats
    #: The integral of `current_a` since time 0.
    charge_c: Floats


class Feedback(NamedTuple):
    """The levels of the chip's inputs with these names. Each has a bit for each stimulator."""

    cb_cp1: int
    cb_cp2: int
    stim_compliance: int
    vm_above: int


class Epoch(NamedTuple):
    """The time from one change of the steering pins to the next."""

    start_ps: int
    pins: ControlOutputs
    arcs: Arcs
    converters: Converters
    at_rest: bool
    #: `stim_compliance` at the start, and the time at which a stimulator's bit turns over.
    compliance: int
    knee_ps: dict[int, int]
    #: The electrodes that `arcs` does not describe. Only a `ModelledArray` has any.
    tracks: Mapping[int, "Track"]


class Solved(NamedTuple):
    arcs: Arcs
    at_rest: bool
    any_limited: bool
    tracks: Mapping[int, "Track"] = {}


class ElectrodeArray:
    """Electrodes solved in closed form between pin changes. A query never changes a later result.

    Queries may lie in the past, or in the future as it will be if the pins stay as they are. At
    the very time of a pin change they see the new pins. `channels` counts the electrodes.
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
        self._block, self._model = blocks.stimulator(stimulator.kind), model_of(stimulator.kind)
        self.sources, built = self._block.fabric or (channels, channels)
        if channels != built:
            raise ValueError(f"the fabric has {built} electrodes, not {channels}")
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
        #: The sources' compliance from the next change of the pins on.
        self.compliance_v = float(stimulator.compliance_v)
        self._stages = OutputStages(stimulator, self.sources, seed)
        self.anodic_gains = self._stages.anodic_gains
        self._shifters = LevelShifters(channels, stimulator.parasitic_c1)
        self._no_shunts = np.zeros((2, channels))
        cells = [(cell.c_dl_f, cell.r_s_ohm, cell.r_f_ohm) for cell in electrodes]
        self._cells = np.array(cells, float).T.copy()
        self._r_s_ohm = self._cells[1]

        pins = ControlOutputs(rec_connect=(1 << channels) - 1)
        state = np.zeros((4, channels))
        state[2] = start_v
        self._origin = self._epoch(0, pins, state, Converters.idle(tbcb, self.sources), None)
        self._epochs = [self._origin]
        self._steering = _steering_pins(pins)
        self._probed: deque[tuple[int, Epoch, Probe]] = deque(maxlen=2)
        self._applied_ps = 0
        self._remembered_ps = 0

    def apply(self, time_ps: int, pins: ControlOutputs) -> None:
        """Set the pins from `time_ps` on. If several calls have the same time, the last counts."""
        if time_ps < self._applied_ps:
            raise ValueError(f"time runs backwards, from {self._applied_ps} ps to {time_ps} ps")
        self._routes(pins)  # a refusal must come before any change
        self._applied_ps = time_ps
        if self._block.can_hold_voltage:
            self._shifters.apply(time_ps, pins, self._electrode_v_before)
        steering = _steering_pins(pins)
        if steering == self._steering:
            return
        self._steering = steering

        # Simulators order the changes of one instant differently; none may leave a trace.
        if self._epochs[-1].start_ps == time_ps and self._epochs[-1] is not self._origin:
            self._epochs.pop()
        last = self._epochs[-1]
        if steering != _steering_pins(last.pins):
            state = self._evaluate(last, time_ps)
            converters = last.converters.after(time_ps, pins, self._sensed_v(last.pins, state[1]))
            self._epochs.append(self._epoch(time_ps, pins, state, converters, last))

    def feedback(self, time_ps: int) -> Feedback:
        """The levels that the chip reads at this time. They can change at once with the pins."""
        epoch = self._epoch_at(time_ps)
        compliance = epoch.compliance
        for source, knee_ps in epoch.knee_ps.items():
            compliance ^= (time_ps >= knee_ps) << source
        cp1, cp2 = epoch.converters.comparators(time_ps)
        return Feedback(cp1, cp2, compliance, self._shifters.above(time_ps))

    def next_feedback_change_ps(self, after_ps: int) -> int | None:
        """The first time after `after_ps` at which the feedback changes if the pins do not."""
        epoch = self._epochs[-1]
        changes_ps = [*epoch.converters.release_ps.values(), *epoch.knee_ps.values()]
        changes_ps += [stuck.from_ps for stuck in self.tbcb.stuck]
        return min([time_ps for time_ps in changes_ps if time_ps > after_ps], default=None)

    def electrode_bus(self, pins: ControlOutputs, bus: int) -> int:
        """The electrodes that these pins connect to the stimulators in `bus`."""
        if not self._block.fabric:
            return bus
        routes = enumerate(self._routes(pins))
        return sum((bus >> source & 1) << to for source, to in routes if to is not None)

    def probe(self, time_ps: int) -> Probe:
        epoch = self._epoch_at(time_ps)
        # Several monitors ask for the two moments on either side of a pin change.
        for probed_ps, probed_epoch, probe in self._probed:
            if probed_ps == time_ps and probed_epoch is epoch:
                return probe
        state = self._evaluate(epoch, time_ps)
        converter_v = epoch.converters.voltage_v(time_ps, self._sensed_v(epoch.pins, state[1]))
        if self._block.fabric:
            by_source_v, converter_v = converter_v, np.zeros(self.channels)
            for source, electrode in enumerate(self._routes(epoch.pins)):
                if electrode is not None:
                    converter_v[electrode] = by_source_v[source]
        probe = Probe(state[0], state[1], state[2], converter_v, state[3])
        self._probed.append((time_ps, epoch, probe))
        return probe

    def stretches(self, electrode: int, start_ps: int, stop_ps: int) -> Iterator[Stretch]:
        """The exponentials that one electrode follows between these times, in order."""
        for epoch, end_ps in self._spans(start_ps, stop_ps):
            from_s = max(start_ps - epoch.start_ps, 0) * SECONDS_PER_PS
            to_s = (end_ps - epoch.start_ps) * SECONDS_PER_PS
            first, second = epoch.arcs.view(np.recarray)[electrode]
            knee_s, r_s_ohm = float(second.start_s), self.electrodes[electrode].r_s_ohm
            if from_s < min(to_s, knee_s):
                yield Stretch(first, r_s_ohm, from_s, min(to_s, knee_s))
            if max(from_s, knee_s) < to_s:
                yield Stretch(second, r_s_ohm, max(from_s, knee_s), to_s)

    def waveform(self, start_ps: int, step_ps: int, steps: int) -> StimMeans | None:
        """The electrodes during consecutive steps, or None if all are at rest throughout.

        A step is cut into pieces wherever the drive changes or a fast exponential runs.
        """
        if step_ps < 1 or steps < 0:
            raise ValueError(
                f"step_ps must be above 0 and steps at least 0, not {step_ps} and {steps}"
            )
        spans = self._spans(start_ps, start_ps + steps * step_ps)
        if not steps or all(epoch.at_rest for epoch, _ in spans):
            return None

        blanked, marked = np.zeros((steps, self.channels), bool), (0, 0)
        found, from_ps = (
            PieceList(start_ps, step_ps, steps + 4 * len(spans), self.channels),
            start_ps,
        )
        for index, (epoch, end_ps) in enumerate(spans, 1):
            # Between two epochs of rest a cut would depend on where the steps begin.
            if epoch.at_rest and index < len(spans) and spans[index][0].at_rest:
                continue
            self._add_pieces(epoch, end_ps, found)
            disconnected = ~epoch.pins.rec_connect & (1 << self.channels) - 1
            end_step = -((start_ps - end_ps) // step_ps)
            # Most epochs of a pulse blank nothing that the epoch before has not.
            is_new = disconnected and (disconnected, end_step) != marked
            if is_new and not epoch.at_rest and end_ps > from_ps:
                marked, first_step = (disconnected, end_step), (from_ps - start_ps) // step_ps
                for channel in set_bits(disconnected):
                    blanked[first_step:end_step, channel] = True
            from_ps = end_ps
        count = found.count
        pieces = Pieces.between(found.edges_ps[: count + 1], step_ps) if count > steps else None
        return StimMeans(found.means[0, :count], found.means[1, :count], blanked, pieces)

    def step_means(self, start_ps: int, step_ps: int, steps: int) -> StimMeans | None:
        """The waveform with one piece for each step."""
        means = self.waveform(start_ps, step_ps, steps)
        if means is None or means.pieces is None:
            return means
        current_a, electrode_v = map(means.pieces.step_means, means[:2])
        return StimMeans(current_a, electrode_v, means.blanked)

    def extremes_v(self, from_ps: int, to_ps: int, last_v: Floats) -> tuple[Floats, Floats]:
        """The double layer's lowest and highest voltage after `from_ps`, while the pins hold.

        `last_v` is its voltage at `to_ps`. A Randles cell's voltage moves one way.
        """
        return last_v, last_v

    def exposure(self, time_ps: int) -> Floats:
        """Two rows: the charge that has crossed R_F, and the integral of the voltage across it."""
        c_dl_f, _, r_f_ohm = self._cells
        state = self._evaluate(self._epoch_at(time_ps), time_ps)
        # What went in, less what C_DL holds, up to a constant.
        crossed_c = state[3] - c_dl_f * state[2]
        return np.array([crossed_c, crossed_c * r_f_ohm])

    def exposure_after(self, end_ps: int, times_ps: NDArray[np.int64]) -> Floats:
        """The exposure at these later times, if the electrodes are left alone from `end_ps` on."""
        c_dl_f, _, r_f_ohm = self._cells
        drained = -np.expm1((end_ps - times_ps[:, None]) * SECONDS_PER_PS / (r_f_ohm * c_dl_f))
        drained_c = c_dl_f * self.probe(end_ps).double_layer_v * drained
        return np.asarray(
            self.exposure(end_ps) + np.stack([drained_c, drained_c * r_f_ohm], axis=1)
        )

    def forget_before(self, time_ps: int) -> None:
        """Free the history before this time, which can then no longer be queried."""
        if time_ps > self._remembered_ps:
            # `apply` may still replace the last epoch, and then needs the one before it.
            del self._epochs[: max(0, min(self._index_at(time_ps), len(self._epochs) - 2))]
            self._shifters.forget_before(time_ps)
            self._remembered_ps = time_ps

    def _epoch_at(self, time_ps: int) -> Epoch:
        return self._epochs[self._index_at(time_ps)]

    def _index_at(self, time_ps: int) -> int:
        if time_ps < self._remembered_ps:
            raise ValueError(
                f"{time_ps} ps lies before the history, which begins at {self._remembered_ps} ps"
            )
        if time_ps >= self._epochs[-1].start_ps:
            return len(self._epochs) - 1
        return bisect_right(self._epochs, time_ps, key=_start_ps) - 1

    def _spans(self, start_ps: int, stop_ps: int) -> list[tuple[Epoch, int]]:
        """The epochs between these times, each with its end."""
        first = self._index_at(start_ps)
        epochs = self._epochs[first : bisect_left(self._epochs, stop_ps, key=_start_ps)]
        ends_ps = [epoch.start_ps for epoch in epochs[1:]] + [stop_ps]
        return list(zip(epochs, ends_ps, strict=False))

    def _add_pieces(self, epoch: Epoch, end_ps: int, found: PieceList) -> None:
        zero_ps, to_ps = epoch.start_ps - found.start_ps, end_ps - found.start_ps
        tau_s = TRACK_TAU_S if epoch.tracks else math.inf
        is_driven = bool(epoch.pins.stim_anodic | epoch.pins.stim_cathodic)
        while True:
            found.count = add_pieces(
                epoch.arcs, self._r_s_ohm, zero_ps, to_ps, found.step_ps, is_driven, tau_s,
                found.edges_ps, found.means, found.count,
            )  # fmt: skip
            if found.count < found.means.shape[1]:
                return
            found.grow()

    def _routes(self, pins: ControlOutputs) -> Routes:
        return self._model.routes(pins, self.sources)

    def _sensed_v(self, pins: ControlOutputs, electrode_v: Floats) -> Floats:
        """Each converter's input voltage. A converter with no electrode reads as balanced."""
        if not self._block.fabric:
            return electrode_v
        balanced_v = self.tbcb.reference_v
        routes = self._routes(pins)
        return np.array([balanced_v if at is None else electrode_v[at] for at in routes])

    def _electrode_v_before(self, time_ps: int) -> Floats:
        """The voltages just before any pin changed at `time_ps`, the time of the last `apply`."""
        epoch = self._epochs[-1]
        if epoch.start_ps == time_ps and epoch is not self._origin:
            epoch = self._epochs[-2]
        electrode_v: Floats = self._evaluate(epoch, time_ps)[1]
        return electrode_v

    def _evaluate(self, epoch: Epoch, time_ps: int) -> Floats:
        out = np.empty((4, self.channels))
        evaluate(epoch.arcs, self._r_s_ohm, (time_ps - epoch.start_ps) * SECONDS_PER_PS, out)
        return out

    def _shunts(self, pins: ControlOutputs) -> Floats:
        attenuators = attenuator_bus(pins)
        if not (attenuators or pins.stim_discharge):
            return self._no_shunts
        loaded = bus_values(self.electrode_bus(pins, attenuators), self.channels)
        attenuator_siemens = loaded / self.tbcb.attenuator_ohm
        closed = bus_values(pins.stim_discharge, self.channels)
        siemens = closed / self.stimulator.discharge_ohm + attenuator_siemens
        return np.array([siemens, -self.tbcb.body_v * attenuator_siemens])

    def _solve(
        self, time_ps: int, state: Floats, source_a: Floats, shunts: Floats, before: Epoch | None
    ) -> Solved:
        arcs = np.empty((self.channels, 2), ARC)
        return Solved(arcs, *solve(arcs, self._cells, state, source_a, shunts, self.compliance_v))

    def _epoch(
        self,
        time_ps: int,
        pins: ControlOutputs,
        state: Floats,
        converters: Converters,
        before: Epoch | None,
    ) -> Epoch:
        routes, currents_a = self._routes(pins), self._stages.currents_a(pins)
        source_a = np.zeros(self.channels)
        for source, current_a in currents_a.items():
            if (electrode := routes[source]) is not None:
                source_a[electrode] = current_a
        arcs, at_rest, any_limited, tracks = self._solve(
            time_ps, state, source_a, self._shunts(pins), before
        )

        compliance, knee_ps = 0, {}
        stimulating = pins.stim_anodic | pins.stim_cathodic
        for source, current_a in currents_a.items():
            if not (current_a and stimulating >> source & 1):
                continue
            if (electrode := routes[source]) is None:
                compliance |= 1 << source
            elif any_limited:
                compliance |= int(arcs[electrode, 0]["limited"]) << source
                if (knee_s := arcs[electrode, 1]["start_s"]) < math.inf:
                    knee_ps[source] = time_ps + math.floor(knee_s / SECONDS_PER_PS) + 1
        return Epoch(time_ps, pins, arcs, converters, at_rest, compliance, knee_ps, tracks)
