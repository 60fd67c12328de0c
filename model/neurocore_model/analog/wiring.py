"""How the contacts reach the amplifiers: in pairs or against the reference, and how evenly."""

from dataclasses import dataclass

import numpy as np

from .numeric import Floats


def common_mode_leak(
    cmrr_db: float, mismatch: float, contact_ohm: float, input_ohm: float
) -> float:
    """The share of a common voltage that an amplifier takes for a signal.

    Each contact forms a divider with the amplifier's input, and the two dividers differ by the
    contacts' mismatch. We add that difference to the amplifier's own, which is the worst case.
    """
    return float(10 ** (-cmrr_db / 20) + mismatch * contact_ohm / (input_ohm + contact_ohm))


@dataclass(frozen=True)
class Wiring:
    #: Channel a of a pair (a, b) records contact a less contact b.
    pairs: tuple[tuple[int, int], ...] = ()
    #: Each channel's `common_mode_leak`. Without any, the rejection is perfect.
    leaks: tuple[float, ...] = ()
    #: A sine on all contacts and on the reference.
    mains_v: float = 0.0
    mains_hz: float = 50.0

    def differences(self, contact_v: Floats) -> Floats:
        """What ideal amplifiers would see of these voltages, which have a column per contact."""
        firsts, seconds = self._contacts(contact_v.shape[1])
        if firsts:
            contact_v = contact_v.copy()
            contact_v[:, firsts] -= contact_v[:, seconds]
        return contact_v

    def inputs(self, contact_v: Floats) -> Floats:
        """The differences, with the share of each pair's mean that leaks into them."""
        input_v, (firsts, seconds) = self.differences(contact_v), self._contacts(contact_v.shape[1])
        if firsts and self.leaks:
            common_v = (contact_v[:, firsts] + contact_v[:, seconds]) / 2
            input_v[:, firsts] += np.take(self.leaks, firsts) * common_v
        return input_v

    def hum_v(self, time_s: Floats, channels: int) -> Floats:
        """What each amplifier sees of the mains."""
        mains_v = self.mains_v * np.sin(2 * np.pi * self.mains_hz * time_s)
        return np.outer(mains_v, np.resize(self.leaks, channels))

    def _contacts(self, channels: int) -> tuple[list[int], list[int]]:
        # A live host may record fewer channels than the scenario has.
        pairs = [pair for pair in self.pairs if max(pair) < channels]
        return [first for first, _ in pairs], [second for _, second in pairs]
