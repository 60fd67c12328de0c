"""The host's receiver. It knows the mode, and learns all else from the preambles."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...kernels import float_kernel
from ...protocol.blocks.cook import FRAME_SLOTS, PREAMBLE_SLOTS, SLOT_CYCLES, SYMBOL_SLOTS, Mode
from ..interface import LineBits
from .code import PREAMBLE, data_bits
from .tanks import PICK_OFF_PHASES, Floats

_PHASES = len(PICK_OFF_PHASES)
#: The equalizer looks this many slots back and ahead. The search looks less far, to be sharp.
_REACH, _SEARCH_REACH = 4, 1
#: The share of a preamble's variance that a new lock must explain. Noise alone gives about 0.2.
_LEAST_FIT = 0.4
#: The least correlation of the equalizer's output with each preamble. Data gives 0 ± 0.1.
_LEAST_CORRELATION = 0.5
#: The weight that the earlier preambles keep in each frame.
_MEMORY = 0.9
#: Regularization, as a share of signal power. It keeps a noiseless fit off tiny differences.
_RIDGE = 1e-4
_WANTED = PREAMBLE - PREAMBLE.mean()


class Receiver:
    """Takes the pick-off's volts as [cycle, phase], and gives each frame's bits at its end.

    A least-squares equalizer estimates for each slot whether it was shorted. When a preamble is
    not where it is due, the receiver searches a frame's length around that place and learns anew.
    It gives nothing for a frame whose preamble it does not find.
    """

    def __init__(self, mode: Mode) -> None:
        self._mode = mode
        #: How often the receiver has found a preamble by searching.
        self.locks = 0
        self._part_slot = np.zeros((0, _PHASES))
        self._slots = np.zeros((0, _PHASES))
        #: The index in `_slots` where the next frame is due, or where the search goes on.
        self._place = _REACH
        self._equalizer: _Equalizer | None = None
        self._is_trained_here = False

    def feed(self, volts: Floats) -> LineBits:
        self._append(volts)
        bits = [np.zeros(0, np.uint8)]
        while True:
            ahead = len(self._slots) - _REACH - self._place
            if self._equalizer is None:
                if ahead < FRAME_SLOTS + PREAMBLE_SLOTS:
                    break
                self._search()
            elif not self._is_trained_here:
                if ahead < PREAMBLE_SLOTS:
                    break
                self._follow(self._equalizer)
            elif ahead >= FRAME_SLOTS:
                bits.append(self._decode(self._equalizer))
            else:
                break
        spent = max(0, self._place - FRAME_SLOTS // 2 - _REACH)
        self._slots, self._place = self._slots[spent:], self._place - spent
        return np.concatenate(bits)

    def _append(self, volts: Floats) -> None:
        if (cycles := SLOT_CYCLES[self._mode]) > 1:
            volts = np.concatenate([self._part_slot, volts])
            whole, self._part_slot = np.split(volts, [len(volts) - len(volts) % cycles])
            volts = whole.reshape(-1, cycles, _PHASES).mean(axis=1)
        before = self._slots if len(self._slots) else volts[:1].repeat(_REACH, axis=0)
        self._slots = np.concatenate([before, volts])

    def _around(self, first: int, count: int, reach: int = _REACH) -> Floats:
        """`count` slots from `_place + first` on, with `reach` neighbours on each side."""
        return self._slots[self._place + first - reach :][: count + 2 * reach]

    def _search(self) -> None:
        fits = _preamble_fits(self._around(0, FRAME_SLOTS + PREAMBLE_SLOTS - 1, _SEARCH_REACH))
        if fits.max() < _LEAST_FIT:
            self._place += FRAME_SLOTS
            return
        self._place += int(fits.argmax())
        self._equalizer = _Equalizer(self._around(0, PREAMBLE_SLOTS))
        self._is_trained_here = True
        self.locks += 1

    def _follow(self, equalizer: "_Equalizer") -> None:
        preamble = self._around(0, PREAMBLE_SLOTS)
        found = equalizer.shorts(preamble)
        found -= found.mean()
        if found @ _WANTED > _LEAST_CORRELATION * np.sqrt((found @ found) * (_WANTED @ _WANTED)):
            equalizer.learn(preamble)
            self._is_trained_here = True
        else:
            self._equalizer = None
            self._place -= FRAME_SLOTS // 2

    def _decode(self, equalizer: "_Equalizer") -> LineBits:
        data = self._around(PREAMBLE_SLOTS, FRAME_SLOTS - PREAMBLE_SLOTS)
        shorts = equalizer.shorts(data).reshape(-1, SYMBOL_SLOTS)
        self._place += FRAME_SLOTS
        self._is_trained_here = False
        if self._mode == Mode.QUATERNARY:
            # The first three slots stand for 1 to 3. The last, always open, stands in for 0.
            shorts[:, -1] = 0.5
            values = (shorts.argmax(axis=1) + 1) % SYMBOL_SLOTS
        else:
            values = (shorts[:, 0] if self._mode == Mode.BINARY else shorts.mean(axis=1)) > 0.5
        return data_bits(self._mode, values.astype(np.uint8))


class _Equalizer:
    """A linear filter over both phases, fitted to the preambles so far."""

    def __init__(self, preamble: Floats) -> None:
        taps = _PHASES * (2 * _REACH + 1)
        self._covariance, self._match = np.zeros((taps, taps)), np.zeros(taps)
        self._sum_v, self._weight = np.zeros(taps), 0.0
        self.learn(preamble)

    def learn(self, preamble: Floats) -> None:
        rows = _neighbourhoods(preamble, _REACH)
        mean_v = rows.mean(axis=0)
        rows = rows - mean_v
        self._covariance = _MEMORY * self._covariance + rows.T @ rows
        self._match = _MEMORY * self._match + _WANTED @ rows
        self._sum_v = _MEMORY * self._sum_v + mean_v
        self._weight = _MEMORY * self._weight + 1
        ridge = _RIDGE * self._covariance.diagonal().mean() * np.eye(len(mean_v))
        taps = np.linalg.solve(self._covariance + ridge, self._match)
        # Least squares shrinks its estimate in noise, which would move the threshold.
        self._taps = taps * self._weight * (_WANTED @ _WANTED) / (taps @ self._match)
        self._offset = float(PREAMBLE.mean() - self._taps @ self._sum_v / self._weight)

    def shorts(self, slots: Floats) -> Floats:
        """Near 1 for a shorted slot and near 0 for an open one, without the outer neighbours."""
        return _filtered(slots.ravel(), self._taps, self._offset)


def _neighbourhoods(slots: Floats, reach: int) -> Floats:
    return sliding_window_view(slots.ravel(), _PHASES * (2 * reach + 1))[::_PHASES]


def _preamble_fits(slots: Floats) -> Floats:
    """For a preamble at each place: the share of its variance that the best filter explains."""

    def window_sums(values: Floats) -> Floats:
        sums = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
        return np.asarray(sums[PREAMBLE_SLOTS:] - sums[:-PREAMBLE_SLOTS])

    rows = _neighbourhoods(slots - slots.mean(axis=0), _SEARCH_REACH)
    sums = window_sums(rows)
    covariances = window_sums(rows[:, :, None] * rows[:, None])
    covariances -= sums[:, :, None] * sums[:, None] / PREAMBLE_SLOTS
    # A nanovolt keeps a silent link from dividing by 0.
    covariances += PREAMBLE_SLOTS * (_RIDGE * rows.var() + 1e-9**2) * np.eye(rows.shape[1])
    matches = np.stack([np.correlate(column, _WANTED) for column in rows.T], axis=1)
    taps = np.linalg.solve(covariances, matches[:, :, None])[:, :, 0]
    return np.asarray((taps * matches).sum(axis=1) / (_WANTED @ _WANTED))


@float_kernel
def _filtered(volts: Floats, taps: Floats, offset: float) -> Floats:
    found = np.empty((len(volts) - len(taps)) // _PHASES + 1)
    for slot in range(len(found)):
        total = offset
        for tap in range(len(taps)):
            total += taps[tap] * volts[_PHASES * slot + tap]
        found[slot] = total
    return found
