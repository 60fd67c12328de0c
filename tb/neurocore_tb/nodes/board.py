"""The nodes' surroundings: the tissue's signal, the air between them, and their scoreboards."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.front_ends.interface import FRAME_STEPS, Integers, Surroundings
from neurocore_model.protocol.blocks import miller
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.uplinks.interface import Samples
from neurocore_model.uplinks.miller import Backscatter, Noise
from neurocore_model.uplinks.miller.receiver import SLOT_SAMPLES, Waveform
from neurocore_model.uplinks.miller.sensor_reference import LOCKED_BIT, SensorReference

from ..board.checks import CheckError, at
from ..board.front_end import EXCERPT_CHANNELS, EXCERPT_STEPS
from .harness import START_PS, UNKNOWN_BIT, slot_input
from .plan import NodesPlan
from .process import NodeProcess

#: The amplifiers are computed this many slots at a time.
_BLOCK_SLOTS = 64
_FIELDS = {
    "miller_switch": 1,
    "miller_dco": (1 << LOCKED_BIT) - 2,
    "miller_locked": 1 << LOCKED_BIT,
}


class Heard(NamedTuple):
    #: What reaches the interrogator in the slot. The host may use nothing else.
    waveform: Waveform
    #: The codes that the nodes made, as [nodes, 4], against which the host's result is judged.
    true_codes: NDArray[np.int64]


class NodeBoard:
    """Until `start_signal`, each input holds the first value of the signal."""

    def __init__(self, plan: NodesPlan, process: NodeProcess) -> None:
        self._plan, self._process = plan, process
        record = plan.record
        surroundings = Surroundings(
            pins=ControlOutputs(),
            tissue=plan.tissue,
            stim_channels=0,
            ideal=record.ideal,
            seed=plan.seed,
            wiring=plan.wiring,
        )
        source = record.open_source(record.front_end.source_rate_hz)
        self._recorder = record.front_end.recorder(source, surroundings, 0)
        self._excerpt: list[NDArray[np.float64]] = []
        self._frames_left = record.frames
        self._levels: deque[Integers] = deque(self._next_block())
        self._held = np.repeat(self._levels[0][:1], FRAME_STEPS, axis=0)
        self._references = [SensorReference(*node) for node in plan.nodes]
        self._reflections = [Backscatter(node.speed) for node in plan.nodes]
        self._ahead = [np.zeros(0) for _ in plan.nodes]
        self._noise = Noise(plan.snr_db, plan.seed)
        self._in_flight: deque[tuple[Sequence[int], Integers]] = deque()
        #: The slot in which the signal began.
        self.first_slot: int | None = None
        self.slots_checked = self.bursts_checked = self.pin_changes_checked = 0

    @property
    def input_excerpt_v(self) -> NDArray[np.float64]:
        return np.concatenate(self._excerpt)[:EXCERPT_STEPS]

    @property
    def now_ps(self) -> int:
        return START_PS + self.slots_checked * miller.BEACON_PERIOD_PS

    def start_signal(self) -> None:
        self.first_slot = self.slots_checked + len(self._in_flight)

    def send(self, command: Sequence[int] = ()) -> None:
        """Begins one more slot, with this command after its beacon."""
        levels = self._held
        if self.first_slot is not None:
            self._levels.extend(() if self._levels else self._next_block())
            levels = self._levels.popleft() if self._levels else levels
        self._in_flight.append((command, levels))
        self._process.send(slot_input(command, levels))

    def receive(self) -> Heard:
        """Checks the oldest slot that was sent, and returns what the interrogator gets from it."""
        command, levels = self._in_flight.popleft()
        waveform, codes = np.zeros(SLOT_SAMPLES), []
        each_levels = np.hsplit(levels, len(self._references))
        for node, samples in enumerate(self._process.receive()):
            expected = self._references[node].slot(command, each_levels[node])
            self._check(node, samples, expected.samples)
            codes.append(expected.codes)
            reflected = self._reflections[node].feed(samples & np.uint8((1 << LOCKED_BIT) - 1))
            own, self._ahead[node] = np.split(np.r_[self._ahead[node], reflected], [SLOT_SAMPLES])
            waveform += own
        self.slots_checked += 1
        return Heard(self._noise.added_to(waveform), np.array(codes))

    def _next_block(self) -> list[Integers]:
        """The levels of the next slots. Spare channels are at level 0."""
        frames = min(_BLOCK_SLOTS, self._frames_left)
        if not frames:
            return []
        self._frames_left -= frames
        self._recorder.preview(frames * FRAME_STEPS)
        recorded = self._recorder.commit(frames * FRAME_STEPS)
        if self._recorder.step <= EXCERPT_STEPS:
            self._excerpt.append(recorded.input_v[:, :EXCERPT_CHANNELS].astype(np.float64))
        spare = miller.NODE_CHANNELS * len(self._plan.nodes) - recorded.samples.shape[1]
        return np.split(np.pad(recorded.samples, ((0, 0), (0, spare))), frames)

    def _check(self, node: int, found: Samples, expected: Samples) -> None:
        if np.array_equal(found, expected):
            self.pin_changes_checked += int(np.count_nonzero(found[1:] != found[:-1]))
            self.bursts_checked += bool((found & 1).any())
            return
        # The DCO's code sets the length, so two lengths differ only after a sample has.
        shared = min(len(found), len(expected))
        clock = int(np.argmax(found[:shared] != expected[:shared]))
        seen, wanted = int(found[clock]), int(expected[clock])
        where = (
            f"in clock {clock} of the slot that begins {at(self.now_ps)}, "
            f"node {self._plan.nodes[node].id}"
        )
        if seen >> UNKNOWN_BIT:
            raise CheckError(f"{where} has an output that is X or Z")
        name, mask = next(field for field in _FIELDS.items() if (seen ^ wanted) & field[1])
        lowest = mask & -mask
        raise CheckError(
            f"{where} has {name} = {(seen & mask) // lowest}, and should have "
            f"{(wanted & mask) // lowest}"
        )
