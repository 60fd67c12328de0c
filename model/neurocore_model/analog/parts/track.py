"""The course of one modelled electrode under one drive, as a table that grows when it is read."""

import math
from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from ..numeric import SECONDS_PER_PS, Flags, Floats
from .electrode import Circuit, Drive, Response

#: The first piece of the table is dense enough for the fastest edges. Each later piece is four
#: times as long as all before it. The times are fixed, so no query changes a later result.
_FIRST_TIMES_S = np.concatenate(
    [[0.0], np.geomspace(1e-8, 16e-6, 40), np.arange(18, 257, 2) * 1e-6]
)
_LATER_TIMES = np.geomspace(1, 4, 49)
#: The moment at which a source reaches its compliance is found in two rounds of this many points.
_KNEE_POINTS, _KNEE_ROUNDS = 33, 2
_AT_COMPLIANCE = 1 - 1e-6
CURRENT, ELECTRODE, INTERFACE, CHARGE, ELECTRODE_INTEGRAL, INTERFACE_INTEGRAL = range(6)


class Track:
    def __init__(
        self, circuit: Circuit, drive: Drive, start_ps: int, state: Floats, totals: Floats
    ) -> None:
        """`totals` has the charge and the time integrals of the two voltages at the start."""
        self._circuit, self.drive, self.start_ps = circuit, drive, start_ps
        first = circuit.respond(state, drive, _FIRST_TIMES_S)
        values, self.times_s, self._states = first.values, np.zeros(1), state[None]
        #: A row for each of the names above, and a column for each time.
        self.table = np.append(values[:CHARGE, 0], totals)[:, None]
        self._starts_limited = bool(self._is_limited(values[ELECTRODE, 0]))
        #: When the source reaches or leaves its compliance.
        self._knees_ps: list[int] = []
        self._append(_FIRST_TIMES_S, response=first)

    def followed_by(self, drive: Drive, time_ps: int) -> "Track":
        """The track of the next drive, which starts from the exact state and not from the table."""
        time_s = (time_ps - self.start_ps) * SECONDS_PER_PS
        totals = self.at(time_ps)[CHARGE:]
        before = int(self.times_s.searchsorted(time_s, "right")) - 1
        state = self._states[before]
        if (left_s := time_s - self.times_s[before]) > SECONDS_PER_PS / 2:
            values, states = self._circuit.respond(state, self.drive, np.array([0.0, left_s]))
            state, totals[0] = states[-1], self.table[CHARGE, before] + values[CHARGE, -1]
        return Track(self._circuit, drive, time_ps, state, totals)

    def at(self, time_ps: int) -> Floats:
        column: Floats = self.between(np.array([time_ps]))[:, 0]
        return column

    def between(self, times_ps: NDArray[np.int64]) -> Floats:
        """The table's rows at these times, which ascend."""
        times_s = (times_ps - self.start_ps) * SECONDS_PER_PS
        self._reach(times_s[-1])
        after = self.times_s.searchsorted(times_s, "right")
        spans_s = self.times_s[after] - self.times_s[after - 1]
        since_s = times_s - self.times_s[after - 1]
        first, last = self.table[:, after - 1], self.table[:, after]
        rows: Floats = first + (last - first) * (since_s / spans_s)
        # Between two points the voltages are straight lines, and so their integrals are not.
        voltages = slice(ELECTRODE, CHARGE)
        rows[ELECTRODE_INTEGRAL:] = first[ELECTRODE_INTEGRAL:]
        rows[ELECTRODE_INTEGRAL:] += (first[voltages] + rows[voltages]) / 2 * since_s
        return rows

    def corners_ps(self, from_ps: int, to_ps: int) -> NDArray[np.int64]:
        """`from_ps`, the table's times after `from_ps` and before `to_ps`, and `to_ps`."""
        self._reach((to_ps - self.start_ps) * SECONDS_PER_PS)
        times_ps = self.start_ps + np.rint(self.times_s / SECONDS_PER_PS).astype(np.int64)
        return np.concatenate(
            [[from_ps], times_ps[(times_ps > from_ps) & (times_ps < to_ps)], [to_ps]]
        )

    def is_at_compliance(self, time_ps: int) -> bool:
        self._reach((time_ps - self.start_ps) * SECONDS_PER_PS)
        return self._starts_limited != bool(bisect_right(self._knees_ps, time_ps) % 2)

    def next_knee_ps(self, after_ps: int) -> int:
        """The next time at which the compliance may change: a knee, or the end of what is known."""
        self._reach((after_ps + 1 - self.start_ps) * SECONDS_PER_PS)
        end_ps = self.start_ps + math.ceil(self.times_s[-1] / SECONDS_PER_PS)
        return next((knee_ps for knee_ps in self._knees_ps if knee_ps > after_ps), end_ps)

    def _reach(self, time_s: float) -> None:
        while self.times_s[-1] <= time_s:
            self._append(self.times_s[-1] * _LATER_TIMES)

    def _is_limited(self, electrode_v: Floats) -> Flags:
        return np.asarray(self.drive.sign * electrode_v >= _AT_COMPLIANCE * self.drive.compliance_v)

    def _append(
        self, times_s: Floats, rounds: int = _KNEE_ROUNDS, response: Response | None = None
    ) -> None:
        """Extends the table over these times, the first of which is the table's end."""
        since_s = times_s - times_s[0]
        values, states = response or self._circuit.respond(self._states[-1], self.drive, since_s)
        values[:CHARGE, 0] = self.table[:CHARGE, -1]
        knees = np.flatnonzero(np.diff(self._is_limited(values[ELECTRODE])))
        kept = knees[0] + 1 if len(knees) and rounds else len(times_s)
        self._store(times_s[:kept], values[:, :kept], states[:kept])
        if kept < len(times_s):
            self._append(np.linspace(times_s[kept - 1], times_s[kept], _KNEE_POINTS), rounds - 1)
            if kept + 1 < len(times_s):
                self._append(times_s[kept:], rounds)
        else:
            self._knees_ps += [
                self.start_ps + round(s / SECONDS_PER_PS) for s in times_s[knees + 1]
            ]

    def _store(self, times_s: Floats, values: Floats, states: Floats) -> None:
        voltages = values[ELECTRODE:CHARGE]
        areas = ((voltages[:, 1:] + voltages[:, :-1]) / 2 * np.diff(times_s)).cumsum(axis=1)
        columns = np.vstack([values[:, 1:], areas])
        columns[CHARGE:] += self.table[CHARGE:, -1:]
        self.times_s = np.append(self.times_s, times_s[1:])
        self.table = np.hstack([self.table, columns])
        self._states = np.vstack([self._states, states[1:]])
