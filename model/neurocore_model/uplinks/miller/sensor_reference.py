"""The reference of a sensor node with its analog side, worked out a slot at a time.

It takes the interrogator's commands as they were meant, and the inputs as levels, and so shares
neither the RTL's pulse detector nor its state machine. It holds for a node that hears each beacon.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...front_ends import vco
from ...front_ends.interface import FRAME_STEPS, Integers
from ...kernels import kernel
from ...protocol.blocks import miller
from ..interface import Samples
from .code import burst_levels
from .dco import CODES, dco_periods_ps
from .interrogator import command_pulses_ps

#: In a sample, the bit above the switch and the DCO's code.
LOCKED_BIT = 1 + miller.DCO_BITS
#: An oscillator has an edge each time that its phase, in levels × picoseconds, has grown by this.
EDGE_PHASE = miller.BEACON_PERIOD_PS << vco.EDGE_BITS - 9
STEP_PS = miller.BEACON_PERIOD_PS // FRAME_STEPS
#: The node acts on a pulse this many edges after the first edge that falls into the pulse.
_PULSE_LATENCY_CLOCKS = 3
_CODE_PLACES = np.arange(miller.NODE_CODE_BITS)[::-1]


class Slot(NamedTuple):
    #: The switch, the DCO's code and the lock after each clock edge.
    samples: Samples
    #: The four codes that ended with the slot's beacon.
    codes: NDArray[np.int64]


class SensorReference:
    """A node whose first clock edge after reset falls on the start of a beacon."""

    def __init__(self, node_id: int, speed: float) -> None:
        self._id, self._periods_ps = node_id, dco_periods_ps(speed).tolist()
        self._subcarrier, self._dco, self._locked = 0, miller.DCO_RESET_CODE, False
        self._slot = self._clocks = self._first_edge_ps = self._slot_clocks = 0
        self._asked: int | None = None
        self._setup = dict(miller.CHANNEL_SETUP_RESET)
        self._setting: int | None = None
        self._states = np.zeros((miller.NODE_CHANNELS, 8), np.int64)

    def slot(self, command: Sequence[int], levels: Integers) -> Slot:
        """`levels` is [FRAME_STEPS, channels]. An empty `command` leaves the slot to the nodes."""
        number = self._subcarrier or miller.DEFAULT_SUBCARRIER
        before, first_period_ps = self._status, self._periods_ps[self._dco]
        # The beacon of slot 0 has no carrier before it, so the node does not hear that beacon.
        if self._slot > 1:
            excess = self._slot_clocks - miller.HALF_BITS_PER_SLOT * miller.HALF_BIT_CLOCKS[number]
            self._locked = abs(excess) < miller.LOCK_WINDOW_CLOCKS
            self._dco = min(max(self._dco + (1 if excess < 0 else -1), 0), CODES - 1)
        period_ps = self._periods_ps[self._dco]
        beacon_ps = self._first_edge_ps + _PULSE_LATENCY_CLOCKS * first_period_ps

        def first_edge_from(time_ps: int) -> int:
            return int(_PULSE_LATENCY_CLOCKS - (beacon_ps - time_ps) // period_ps)

        clocks = first_edge_from(miller.BEACON_PERIOD_PS)
        codes = self._convert(levels, clocks, first_period_ps, period_ps)
        samples = np.full(clocks, self._status, np.uint8)
        samples[:_PULSE_LATENCY_CLOCKS] = before
        asked, self._asked = self._asked, None
        if self._locked and command:
            self._obey(command)
            last_pulse = first_edge_from(command_pulses_ps(command)[-1]) + _PULSE_LATENCY_CLOCKS
            samples[last_pulse + miller.QUIET_CLOCKS + 1 :] = self._status
        elif self._locked and (self._subcarrier if asked is None else asked == self._id):
            bits = (codes[:, None] >> _CODE_PLACES & 1).astype(np.uint8).ravel()
            if asked is not None:
                bits = np.unpackbits(np.full(miller.DATA_BITS // miller.ID_BITS, asked, np.uint8))
            burst = burst_levels(bits, number)
            start = miller.LATENCY_CLOCKS + miller.LISTEN_HALF_BITS * miller.HALF_BIT_CLOCKS[number]
            samples[start : start + len(burst)] |= burst
        last_ps = beacon_ps + (clocks - _PULSE_LATENCY_CLOCKS) * period_ps
        self._first_edge_ps = last_ps - miller.BEACON_PERIOD_PS
        self._slot, self._slot_clocks, self._clocks = self._slot + 1, clocks, self._clocks + clocks
        return Slot(samples, codes)

    @property
    def _status(self) -> int:
        return self._dco << 1 | self._locked << LOCKED_BIT

    def _obey(self, command: Sequence[int]) -> None:
        argument_bits = len(command) - 1 - miller.ID_BITS
        node_id, argument = divmod(int("".join(map(str, command[:-1])), 2), 1 << argument_bits)
        if argument_bits == miller.SETTING_BITS:
            self._setting = argument if node_id == self._id else None
        elif argument == miller.QUERY:
            self._asked = node_id
        elif node_id == self._id:
            self._subcarrier, self._locked = argument, False

    def _convert(
        self, levels: Integers, clocks: int, first_period_ps: int, period_ps: int
    ) -> NDArray[np.int64]:
        """Runs the channels through the slot. A setting takes effect just after the beacon."""
        old, setting, self._setting = self._setup, self._setting, None
        first_offset = -1
        if setting is not None and miller.IS_OFFSET.get(setting):
            first_offset = miller.OFFSET.get(setting)
        elif setting is not None:
            self._setup = {name: bits.get(setting) for name, bits in miller.CHANNEL_SETUP.items()}
        return _run_channels(
            np.ascontiguousarray(levels),
            self._states,
            (self._clocks, clocks, _PULSE_LATENCY_CLOCKS if self._slot else -1),
            (self._first_edge_ps, first_period_ps, period_ps),
            (old["gain"], self._setup["gain"]),
            (old["loop"] << old["shift"], old["stepping"], first_offset),
        )


@kernel
def _run_channels(
    levels: Integers,
    states: NDArray[np.int64],
    clocking: tuple[int, int, int],
    times_ps: tuple[int, int, int],
    gains: tuple[int, int],
    loop: tuple[int, int, int],
) -> NDArray[np.int64]:
    (clocks_before, clocks, beacon), (loop_gain, stepping, first_offset) = clocking, loop
    codes = np.zeros(len(states), np.int64)
    for channel in range(len(states)):
        faster, slower, recent, count, integrator, error, dac, offset = states[channel]
        time_ps = times_ps[0]
        for clock in range(clocks):
            # The last clocks' differences of edges wait in `recent`, in two bits each.
            count += ((recent >> 2 * (vco.SYNCHRONIZER_CLOCKS - 1) & 3) ^ 2) - 2
            count = min(max(count, -vco.LARGEST_CODE), vco.LARGEST_CODE)
            if (clocks_before + clock + 1) % miller.MODULATOR_CLOCKS == 0:
                dac, error = vco.modulated(integrator, error)
            if clock == beacon:
                codes[channel], count = count, 0
                integrator, offset = vco.integrated(
                    integrator + loop_gain * codes[channel], offset, stepping
                )
                if first_offset >= 0:
                    integrator, offset = 0, first_offset - vco.MIDDLE_OFFSET
            is_tuned = int(clock >= beacon)
            level = levels[time_ps // STEP_PS, channel]
            pull = vco.pull_of(level, dac, offset, vco.HIGHEST_GAIN_STEP - gains[is_tuned])
            period_ps = times_ps[1 + is_tuned]
            ups, faster = divmod(faster + (vco.FREE_RUNNING + pull) * period_ps, EDGE_PHASE)
            downs, slower = divmod(slower + (vco.FREE_RUNNING - pull) * period_ps, EDGE_PHASE)
            # Two edges within one clock leave the pin as it was.
            recent = (recent << 2 | ((ups & 1) - (downs & 1)) & 3) & 0x3F
            time_ps += period_ps
        states[channel] = faster, slower, recent, count, integrator, error, dac, offset
    return codes
