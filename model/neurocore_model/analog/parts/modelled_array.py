"""An array of electrodes of which some are circuits that have no closed form here."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...protocol.pins import ControlOutputs
from ..electrode import ARC, Stretch
from ..electrode_array import ElectrodeArray, Epoch, Feedback, Solved
from ..numeric import SECONDS_PER_PS, Floats
from ..pieces import PieceList
from .electrode import NO_DRIVE, Circuit, Drive
from .track import CHARGE, ELECTRODE, ELECTRODE_INTEGRAL, INTERFACE, INTERFACE_INTEGRAL, Track
from .trials import try_electrode

#: An exponential is a straight line over this share of its time constant.
_STRAIGHT = 1e-6


class ModelledArray(ElectrodeArray):
    """The base class takes each modelled electrode for one at rest, and this class adds its track.

    An electrode gets a track only once a current has reached it.
    """

    def __init__(self, circuits: Mapping[int, Circuit], *arguments: Any) -> None:  # noqa: ANN401
        """`arguments` are those of `ElectrodeArray`."""
        self._circuits, self._modelled = circuits, list(circuits)
        self._capacitances_f: dict[int, float] = {}
        #: When the latest pass began and ended, and the exposure at its beginning.
        self._pass_ps, self._before_pass = (0.0, 0.0), np.zeros(0)
        super().__init__(*arguments)

    def apply(self, time_ps: int, pins: ControlOutputs) -> None:
        super().apply(time_ps, pins)
        is_in_pass = self._pass_ps[1] == np.inf
        if pins.wait_o and not is_in_pass:
            self._before_pass, self._pass_ps = self.exposure(time_ps), (time_ps, np.inf)
        elif is_in_pass and not pins.wait_o:
            self._pass_ps = self._pass_ps[0], time_ps

    def feedback(self, time_ps: int) -> Feedback:
        found = super().feedback(time_ps)
        stimulated = self._stimulated(self._epoch_at(time_ps))
        limited = sum(track.is_at_compliance(time_ps) << source for source, track in stimulated)
        return found._replace(stim_compliance=found.stim_compliance | limited)

    def next_feedback_change_ps(self, after_ps: int) -> int | None:
        changes_ps = [
            track.next_knee_ps(after_ps) for _, track in self._stimulated(self._epochs[-1])
        ]
        changes_ps += filter(None, [super().next_feedback_change_ps(after_ps)])
        return min(changes_ps, default=None)

    def stretches(self, electrode: int, start_ps: int, stop_ps: int) -> Iterator[Stretch]:
        if electrode not in self._circuits:
            yield from super().stretches(electrode, start_ps, stop_ps)
        for epoch, end_ps in self._spans(start_ps, stop_ps):
            from_ps = max(start_ps, epoch.start_ps)
            if (track := epoch.tracks.get(electrode)) and from_ps < end_ps:
                times_ps = np.unique(track.corners_ps(from_ps, end_ps))
                spans_s, points = np.diff(times_ps) * SECONDS_PER_PS, track.between(times_ps).T
                yield from map(_straight_stretch, spans_s, pairwise(points))

    def extremes_v(self, from_ps: int, to_ps: int, last_v: Floats) -> tuple[Floats, Floats]:
        lowest_v, highest_v = last_v.copy(), last_v.copy()
        for epoch, end_ps in self._spans(from_ps, to_ps):
            for electrode, track in epoch.tracks.items():
                volts = track.between(track.corners_ps(max(from_ps, epoch.start_ps), end_ps))
                lowest_v[electrode] = min(lowest_v[electrode], volts[INTERFACE].min())
                highest_v[electrode] = max(highest_v[electrode], volts[INTERFACE].max())
        return lowest_v, highest_v

    def exposure(self, time_ps: int) -> Floats:
        """A model does not say which charge has crossed, so all counts that it does not hold.

        The charge that it holds is estimated, and only between passes.
        """
        exposure = super().exposure(time_ps)
        for electrode, track in self._epoch_at(time_ps).tracks.items():
            exposure[:, electrode] = self._exposure_of(electrode, track.at(time_ps))
            is_estimated = not self._circuits[electrode].faradaic_ohm
            if is_estimated and self._pass_ps[0] <= time_ps < self._pass_ps[1]:
                exposure[0, electrode] = self._before_pass[0, electrode]
        return exposure

    def exposure_after(self, end_ps: int, times_ps: NDArray[np.int64]) -> Floats:
        exposures = super().exposure_after(end_ps, times_ps)
        for electrode, track in self._epoch_at(end_ps).tracks.items():
            resting = track.followed_by(NO_DRIVE, end_ps).between(times_ps)
            exposures[:, :, electrode] = self._exposure_of(electrode, resting).T
        return exposures

    def _exposure_of(self, electrode: int, rows: Floats) -> Floats:
        if faradaic_ohm := self._circuits[electrode].faradaic_ohm:
            return np.array([rows[INTERFACE_INTEGRAL] / faradaic_ohm, rows[INTERFACE_INTEGRAL]])
        held_c = self._capacitances_f[electrode] * rows[INTERFACE]
        return np.array([rows[CHARGE] - held_c, rows[INTERFACE_INTEGRAL]])

    def _stimulated(self, epoch: Epoch) -> list[tuple[int, Track]]:
        """The sources that drive a stimulation current into a modelled electrode."""
        driving = epoch.pins.stim_anodic | epoch.pins.stim_cathodic
        routes = enumerate(self._routes(epoch.pins))
        pairs = [
            (n, epoch.tracks.get(to)) for n, to in routes if driving >> n & 1 and to is not None
        ]
        return [(source, track) for source, track in pairs if track and track.drive.source_a]

    def _add_pieces(self, epoch: Epoch, end_ps: int, found: PieceList) -> None:
        first = found.count
        super()._add_pieces(epoch, end_ps, found)
        edges_ps = found.start_ps + found.edges_ps[first : found.count + 1]
        for electrode, track in epoch.tracks.items():
            rates = np.diff(track.between(edges_ps)) / (np.diff(edges_ps) * SECONDS_PER_PS)
            found.means[:, first : found.count, electrode] = rates[[CHARGE, ELECTRODE_INTEGRAL]]

    def _evaluate(self, epoch: Epoch, time_ps: int) -> Floats:
        state = super()._evaluate(epoch, time_ps)
        for electrode, track in epoch.tracks.items():
            state[:, electrode] = track.at(time_ps)[: CHARGE + 1]
        return state

    def _solve(
        self, time_ps: int, state: Floats, source_a: Floats, shunts: Floats, before: Epoch | None
    ) -> Solved:
        tracks = dict(before.tracks) if before else {}
        for electrode, circuit in self._circuits.items():
            current_a, (siemens, shunt_a) = (
                float(source_a[electrode]),
                shunts[:, electrode].tolist(),
            )
            drive = Drive(current_a, siemens, shunt_a, self.compliance_v if current_a else np.inf)
            if track := tracks.get(electrode):
                tracks[electrode] = (
                    track if drive == track.drive else track.followed_by(drive, time_ps)
                )
            elif current_a or shunt_a:
                # An interface's slower parts hold more than this, and a resistor holds nothing.
                found_f = try_electrode(circuit)[1]
                self._capacitances_f[electrode] = found_f if found_f < np.inf else 0.0
                tracks[electrode] = Track(
                    circuit, drive, time_ps, circuit.rest_state(), np.zeros(3)
                )
        others = [array.copy() for array in (state, source_a, shunts)]
        for array in others:
            array[..., self._modelled] = 0
        solved = super()._solve(time_ps, others[0], others[1], others[2], before)
        return solved._replace(at_rest=solved.at_rest and not tracks, tracks=tracks)


def _straight_stretch(span_s: float, ends: tuple[Floats, Floats]) -> Stretch:
    first, change = ends[0], ends[1] - ends[0]
    arc = np.zeros(1, ARC).view(np.recarray)[0]
    arc.start_v, arc.final_v = first[ELECTRODE], first[ELECTRODE] + change[ELECTRODE] / _STRAIGHT
    arc.tau_s, arc.short_a = span_s / _STRAIGHT, change[CHARGE] / span_s
    return Stretch(arc, 0.0, 0.0, span_s)
