"""A bench for the control pins of the module `neurocore`: clock, reset, host and scoreboard.

The simulator makes the clock, and Python wakes when a pin changes or the host acts. The scoreboard
compares every pin change with the reference model, so it covers each edge and the time between.
Edges are numbered as in docs/reference/protocol.md: rising edge k follows falling edge k.
"""

from collections.abc import Iterable
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import Timer

from neurocore_model.host import commands, replies
from neurocore_model.protocol import pins, words
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.pins import ControlInputs, ControlOutputs
from neurocore_model.protocol.registers import CORE_VERSION, Register
from neurocore_model.reference.control.chip import ControlReference

HALF_CLOCK_PS = 10**12 // words.SPI_CLOCK_HZ // 2
#: The bench acts this long after an edge, and leaves the chip this long to follow an input.
SETTLE_PS = 1000
RESET_CLOCKS = 8
#: The shortest interval between two words from one member of the bus.
WORD_PERIOD_CLOCKS = words.WORD_BITS + words.SLOTS
_REC_RESET_CLOCKS = 5
_GLITCH_FREE = ("stim_anodic", "stim_cathodic")


class Change(NamedTuple):
    """The outputs changed at falling or rising edge `clock`, or before the next falling edge."""

    clock: int
    outputs: ControlOutputs


class ChipWord(NamedTuple):
    first_edge: int
    word: int


class ControlBench:
    """The bench raises AssertionError, whenever time passes, if a pin differs from the reference.

    `version` is the core's `ID.version`. Without it, the bench follows the reference of each
    version, and drops a version when the pins contradict it. One version must explain all pins.
    """

    def __init__(
        self,
        dut: Any,  # noqa: ANN401
        config: ChipConfig,
        chip_id: int = 1,
        version: int | None = None,
    ) -> None:
        self.dut = dut
        self.config = config
        self._output_pins = list(pins.built(pins.control_output_widths(config)))
        #: `csb_i` is the level that the other members leave on the line.
        self.inputs = ControlInputs(resetb=0, chip_id=chip_id)
        #: The pin changes since reset was released, and the words that the chip sent in that time.
        self.trace: list[Change] = []
        self.chip_words: list[ChipWord] = []
        versions = range(CORE_VERSION, 0, -1) if version is None else [version]
        self._references = [ControlReference(config, each) for each in versions]
        self.outputs = self._references[0].outputs
        self._clock = Clock(dut.spi_clk, 2 * HALF_CLOCK_PS, "ps", impl="gpi")
        self._clock_runs = False
        self._edges = 0
        self._edges_before_release = 0
        self._next_edge_ps = 0
        self._select_low_until = 0
        self._pin_changes: list[tuple[int, str, int]] = []
        #: The recording side's outputs that the control side reads, as of the last check.
        read = ["mod_run", "loop_trigger", "controller_direction"]
        self._from_recording = {name: 0 for name in read if pins.record_output_widths(config)[name]}
        self._recording_changes: list[tuple[int, str, int]] = []

    @property
    def now(self) -> int:
        """The number of the latest falling edge."""
        return (self._edges - self._edges_before_release) // 2

    async def power_up(self) -> None:
        """Hold all inputs still through a reset, and start to watch the outputs."""
        record_inputs = pins.built(pins.record_input_widths(self.config))
        tester_inputs = pins.tester_input_widths(self.config)
        held_low = dict.fromkeys(["spi_clk", "rec_clk", *record_inputs, *tester_inputs], 0)
        input_pins = pins.built(pins.control_input_widths(self.config))
        levels = {name: getattr(self.inputs, name) for name in input_pins}
        for name, level in (levels | held_low).items():
            self.dut[name].value = level
        await Timer(SETTLE_PS // 2, "ps")
        # A simulator may see no edge in a reset that was always low, so only gated pins count yet.
        self._expect_levels(
            (*_GLITCH_FREE, "cb_anodic", "cb_cathodic", "stim_discharge", "rec_connect", "csb_oe")
        )
        # For the same reason `mod_run` needs `rec_clk` to come to rest, and control reads it.
        for level in (1, 0) * _REC_RESET_CLOCKS:
            self.dut.rec_clk.value = level
            await Timer(SETTLE_PS // (4 * _REC_RESET_CLOCKS), "ps")
        await self.clocks(RESET_CLOCKS)
        self._expect_levels(self._output_pins)
        for name in self._output_pins:
            cocotb.start_soon(self._watch(name))
        for name in self._from_recording:
            cocotb.start_soon(self._watch_recording(name))
        await self._release_reset()

    async def reset(self) -> None:
        await self.drive(resetb=0, csb_i=1, data_i=0)
        await self.edges(2 * RESET_CLOCKS + self._edges % 2)
        await self._release_reset()

    async def _release_reset(self) -> None:
        await self.drive(resetb=1)
        self._edges_before_release = self._edges
        self._select_low_until = 0
        self.trace = [Change(0, self.outputs)]
        self.chip_words = []

    async def drive(self, **levels: int) -> None:
        """Change inputs between two edges, and check what follows with no clock."""
        changed_ps = now_ps()
        assert not self._clock_runs or changed_ps + SETTLE_PS < self._next_edge_ps, (
            "too many input changes between two edges"
        )
        self._note_select()
        self.inputs = self.inputs._replace(**levels)
        for name, level in levels.items():
            self.dut[name].value = level & ~self.outputs.csb_oe if name == "csb_i" else level
        for reference in self._references:
            reference.drive(self._with_loop(self._from_recording))
        await Timer(SETTLE_PS, "ps")
        self._score(driven_ps=changed_ps)

    async def edges(self, count: int) -> None:
        """Run `count` edges of `spi_clk`, and start the clock if it is stopped."""
        if not count:
            return
        if not self._clock_runs:
            self._clock.start(start_high=self._edges % 2 == 0)
            self._clock_runs = True
            self._next_edge_ps = now_ps()
        last_edge_ps = self._next_edge_ps + (count - 1) * HALF_CLOCK_PS
        end = self._edges + count
        await Timer(last_edge_ps + SETTLE_PS - now_ps(), "ps")
        self._score(end - self._edges)

    async def clocks(self, count: int) -> None:
        await self.edges(2 * count)

    async def until(self, falling_edge: int) -> None:
        count = 2 * falling_edge - (self._edges - self._edges_before_release)
        assert count >= 0, f"falling edge {falling_edge} is past"
        await self.edges(count)

    async def stand_still(self, duration_ns: int) -> None:
        """Stop `spi_clk` at its present level and wait. The next call of `edges` starts it."""
        if self._clock_runs:
            self._clock.stop()
            self._clock_runs = False
        await Timer(duration_ns, "ns")
        self._score()

    async def until_rest(self, limit_clocks: int = 20_000) -> None:
        deadline = self.now + limit_clocks
        await self.clocks(words.SLOTS)
        while self.outputs.busy_o:
            assert self.now < deadline, f"still active after {limit_clocks} clocks"
            await self.clocks(4 * words.SLOTS)

    async def free_slot(self, slot: int = words.HOST_ID) -> None:
        """Wait for a falling edge at which the member with this ID may begin a word."""
        edge = max(self.now + self._edges % 2, words.FIRST_HOST_EDGE)
        await self.until(edge + (slot - edge) % words.SLOTS)
        while self.outputs.csb_oe or self.now <= self._select_low_until:
            await self.clocks(words.SLOTS)

    async def send_bits(self, bits: int, length: int, slot: int = words.HOST_ID) -> int:
        """Send `length` bits in the next free `slot`. Returns the rising edge that ends them."""
        await self.free_slot(slot)
        for bit, run in groupby(f"{bits:0{length}b}"):
            await self.drive(csb_i=0, data_i=int(bit))
            await self.clocks(len(list(run)))
        await self.drive(csb_i=1, data_i=0)
        return self.now

    async def send(self, package: Iterable[int]) -> int:
        """Send host words as fast as the bus allows. Returns the edge that ends the last word."""
        for word in package:
            await self.send_bits(word, words.WORD_BITS)
        return self.now

    async def send_break(self) -> int:
        """Pull select low now, whatever the slot. Returns the last of the 32 rising edges."""
        await self.until(self.now + self._edges % 2)
        await self.drive(csb_i=0)
        await self.clocks(words.BREAK_CLOCKS)
        await self.drive(csb_i=1)
        return self.now - 1

    async def read(self, register: Register) -> int:
        await self.send(commands.reg_read(register, self.inputs.chip_id))
        earlier = len(self.chip_words)
        await self.clocks(words.REPLY_WORDS * WORD_PERIOD_CLOCKS + words.SLOTS)
        reply = [sent.word for sent in self.chip_words[earlier:]]
        return replies.register_value(reply, self.inputs.chip_id)

    def written(self, register: Register) -> int:
        """What the host has written to a register of the recording, without a word on the bus."""
        # A write takes effect a few clocks after its last word, and so within the test's next wait.
        if self._clock_runs and self.now <= self._select_low_until + words.SLOTS:
            edges = (now_ps() - 1 - self._next_edge_ps) // HALF_CLOCK_PS + 1
            if edges > 0:
                self._score(edges)
        return self._references[0].register(register)

    def history(self, pin: str, origin: int = 0) -> list[tuple[int, int]]:
        """Each change of an output from clock `origin` on, as (clocks since then, new level)."""
        runs = groupby(self.trace, lambda change: getattr(change.outputs, pin))
        changes = [(next(run).clock - origin, level) for level, run in runs][1:]
        return [(clock, level) for clock, level in changes if clock >= 0]

    async def _watch(self, name: str) -> None:
        pin = self.dut[name]
        while True:
            await pin.value_change
            level = int(pin.value)  # raises on X or Z
            self._pin_changes.append((now_ps(), name, level))
            if name == "csb_oe":
                self.dut.csb_i.value = self.inputs.csb_i & ~level

    async def _watch_recording(self, name: str) -> None:
        pin = self.dut[name]
        while True:
            await pin.value_change
            self._recording_changes.append((now_ps(), name, int(pin.value)))

    def _with_loop(self, from_recording: dict[str, int]) -> ControlInputs:
        trigger = self.inputs.trigger | from_recording.get("loop_trigger", 0)
        return self.inputs._replace(trigger=trigger)

    def _expect_levels(self, names: Iterable[str]) -> None:
        for name in names:
            level, expected = self.dut[name].value, getattr(self.outputs, name)
            assert level == expected, f"in reset, {name} is {level} and should be {expected:#x}"

    def _score(self, edges: int = 0, driven_ps: int | None = None) -> None:
        """Check the time since the last call, in which `edges` edges came or inputs were driven."""
        seen = dict(self._take_changes())
        forecasts = {each: self._forecast(each, edges, driven_ps) for each in self._references}
        self._from_recording.update(change[1:] for change in self._recording_changes)
        self._recording_changes.clear()
        self._edges += edges
        self._next_edge_ps += edges * HALF_CLOCK_PS
        for time_ps in sorted(set(seen).union(*forecasts.values())):
            outputs, unchanged = seen.get(time_ps, self.outputs), Change(self.now, self.outputs)
            foreseen = {each: forecasts[each].get(time_ps, unchanged) for each in self._references}
            agreeing = [each for each in self._references if foreseen[each].outputs == outputs]
            clock, right = foreseen[(agreeing or self._references)[0]]
            assert agreeing, f"at {time_ps} ps, by clock {clock}: " + ", ".join(
                f"{name} is {level:#x} and should be {right_level:#x}"
                for name, level, right_level in zip(outputs._fields, outputs, right, strict=True)
                if level != right_level
            )
            self._references = agreeing
            assert not outputs.stim_anodic & outputs.stim_cathodic, "both polarities at once"
            if outputs != self.outputs:
                self._record(Change(clock, outputs))

    def _forecast(
        self, reference: ControlReference, edges: int, driven_ps: int | None
    ) -> dict[int, Change]:
        """The changes that `reference` predicts since the last check, keyed by time in ps."""
        forecast, done = {}, 0

        def note(time_ps: int, outputs: ControlOutputs) -> None:
            forecast[time_ps] = Change(self._clock_at(time_ps, edges), outputs)

        def advance_to(edges_done: int) -> None:
            for edge, outputs in reference.advance(edges_done - done):
                note(self._next_edge_ps + (edge - self._edges) * HALF_CLOCK_PS, outputs)

        if driven_ps is not None:
            note(driven_ps, reference.outputs)
        levels = self._from_recording.copy()
        for time_ps, name, level in self._recording_changes:
            # An edge at the very time of the change still finds the old level.
            advance_to(self._edges_by(time_ps, edges))
            done = self._edges_by(time_ps, edges)
            levels[name] = level
            reference.recording(bool(levels["mod_run"]))
            reference.steer(levels.get("controller_direction", 0))
            reference.drive(self._with_loop(levels))
            note(time_ps, reference.outputs)
        advance_to(edges)
        return forecast

    def _edges_by(self, time_ps: int, edges: int) -> int:
        """How many of the `edges` that are being scored had come by that time."""
        return min(edges, max(0, (time_ps - self._next_edge_ps) // HALF_CLOCK_PS + 1))

    def _clock_at(self, time_ps: int, edges: int) -> int:
        return (self._edges + self._edges_by(time_ps, edges) - self._edges_before_release) // 2

    def _take_changes(self) -> Iterable[tuple[int, ControlOutputs]]:
        """The settled outputs at each time when a pin changed."""
        changes, self._pin_changes = self._pin_changes, []
        outputs = self.outputs
        for time_ps, simultaneous in groupby(changes, itemgetter(0)):
            flipped = dict.fromkeys(_GLITCH_FREE, 0)
            for _, name, level in simultaneous:
                if name in flipped:
                    flips = level ^ getattr(outputs, name)
                    assert not flips & flipped[name], f"a glitch on {name} at {time_ps} ps"
                    flipped[name] |= flips
                outputs = outputs._replace(**{name: level})
            yield time_ps, outputs

    def _record(self, change: Change) -> None:
        if self.outputs.csb_oe and not change.outputs.csb_oe and self.inputs.resetb:
            self._select_low_until = max(self._select_low_until, change.clock)
            self.chip_words.append(self._word_that_ends(change.clock))
        self.outputs = change.outputs
        self.trace.append(change)

    def _word_that_ends(self, end: int) -> ChipWord:
        first_edge, word = end, 0
        for clock, outputs in reversed(self.trace):
            if not outputs.csb_oe:
                break
            word |= outputs.data_o * ((1 << end - clock) - (1 << end - first_edge))
            first_edge = clock
        assert end - first_edge == words.WORD_BITS, f"the chip sent {end - first_edge} bits"
        return ChipWord(first_edge, word)

    def _note_select(self) -> None:
        if not self.inputs.csb_i:
            self._select_low_until = self.now + self._edges % 2


def now_ps() -> int:
    return round(get_sim_time("ps"))
