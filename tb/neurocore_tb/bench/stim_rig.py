"""Connects a core to any host and to electrodes. No reference model restricts the host."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

from neurocore_model import analog
from neurocore_model.host import commands, replies
from neurocore_model.protocol import words
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.registers import Register
from neurocore_model.safety import SafetyLimits

from ..engines.control_simulator import CHIP_ID, DATA_HIGH, SELECT_LOW, ControlSimulator
from ..seam import SPI_PERIOD_PS

#: A word and the wait for the next slot 0.
WORD_CLOCKS = 3 * words.SLOTS


class Answer(NamedTuple):
    feedback: analog.Feedback
    #: When the feedback changes by itself, if ever.
    change_ps: int | None


class Load(Protocol):
    """What the chip's pins drive."""

    def answer(self, time_ps: int, pins: ControlOutputs) -> Answer: ...


class MonitoredElectrodes:
    def __init__(self, array: analog.ElectrodeArray, limits: SafetyLimits) -> None:
        self.array = array
        self._monitor = analog.SafetyMonitor(array, limits)

    def answer(self, time_ps: int, pins: ControlOutputs) -> Answer:
        self.array.apply(time_ps, pins)
        self._monitor.observe(time_ps)
        self.array.forget_before(time_ps)
        return Answer(self.array.feedback(time_ps), self.array.next_feedback_change_ps(time_ps))

    def findings(self, end_ps: int) -> tuple[analog.Finding, ...]:
        """The safety monitor's findings, for a run that ends at `end_ps`."""
        self._monitor.observe(end_ps)
        return self._monitor.findings()


class RigState(NamedTuple):
    """A snapshot of the rig, without the state of its load."""

    core: tuple[bytes, bytes]
    pins: ControlOutputs
    change_ps: int | None


class StimRig:
    """A host for the core. Each method is one action, and returns when the action is over."""

    def __init__(self, core: ControlSimulator, load: Load) -> None:
        """`core` must be fresh from reset."""
        self.core = core
        self.load = load
        self.pins = ControlOutputs()
        #: The number of calls to the load, which dominate the run time.
        self.changes = 0
        self._change_ps: int | None = None
        self.wait(words.FIRST_HOST_EDGE)

    @property
    def clock(self) -> int:
        """The number of the latest falling edge."""
        return self.core.now_ps // SPI_PERIOD_PS

    def wait(self, clocks: int, until: Callable[[ControlOutputs], object] | None = None) -> bool:
        """Waits for `clocks` falling edges. Returns whether `until` ended the wait early."""
        return self._run((self.clock + clocks) * SPI_PERIOD_PS, until)

    def wait_for_rest(self, most_clocks: int) -> bool:
        return self.wait(most_clocks, until=lambda pins: not pins.busy_o)

    def begin_sending(self, command: Iterable[int]) -> int:
        """Returns at once, with the clocks that the command will take."""
        levels: list[int] = []
        for word in command:
            bits = (word >> place & 1 for place in reversed(range(words.WORD_BITS)))
            levels += [SELECT_LOW | DATA_HIGH * bit for bit in bits]
            levels += [0] * (WORD_CLOCKS - words.WORD_BITS)
        to_slot_clocks = words.SLOTS - self.clock % words.SLOTS
        self.core.play_bus(self.clock + to_slot_clocks, levels)
        return to_slot_clocks + len(levels)

    def send(self, command: Iterable[int]) -> bool:
        """Returns whether the chip stayed silent, as it does unless it refuses or answers."""
        _, bits_before = self.core.heard
        self.wait(self.begin_sending(command) + words.SLOTS)
        return self.core.heard[1] == bits_before

    def read(self, register: Register) -> dict[str, int]:
        """Raises a ValueError if the chip does not answer."""
        _, bits_before = self.core.heard
        self.send(commands.reg_read(register, CHIP_ID))
        self.wait(words.REPLY_WORDS * WORD_CLOCKS)
        heard, bits = self.core.heard
        count = min((bits - bits_before) // words.WORD_BITS, words.REPLY_WORDS)
        reply = [heard >> words.WORD_BITS * n & 0xFFFF for n in reversed(range(count))]
        return register.unpack(replies.register_value(reply, CHIP_ID))

    def send_break(self) -> None:
        self.core.play_bus(self.clock + 1, [SELECT_LOW] * words.BREAK_CLOCKS)
        self.wait(words.BREAK_CLOCKS + words.SLOTS)

    def halt(self, delay_ps: int, duration_ps: int) -> None:
        self._run(self.core.now_ps + delay_ps)
        self.core.set_halt(True)
        self._run(self.core.now_ps + duration_ps)
        self.core.set_halt(False)
        self.wait(1)

    def trigger(self) -> None:
        for level in (True, False):
            self.core.set_trigger(level)
            self.wait(words.SLOTS)

    def save(self) -> RigState:
        return RigState(self.core.save(), self.pins, self._change_ps)

    def restore(self, state: RigState, load: Load) -> None:
        """Restores a snapshot. `load` must be in the state that the load had at the snapshot."""
        self.core.restore(state.core)
        self.load, self.pins, self._change_ps = load, state.pins, state.change_ps

    def _run(self, end_ps: int, until: Callable[[ControlOutputs], object] | None = None) -> bool:
        core = self.core
        end_ps = max(end_ps, core.now_ps)
        while not (until and until(self.pins)):
            change_ps = self._change_ps
            is_due = change_ps is not None and change_ps <= end_ps
            if changed := core.run(change_ps if is_due and change_ps else end_ps):
                self.pins = changed
            elif not is_due:
                return False
            feedback, self._change_ps = self.load.answer(core.now_ps, self.pins)
            core.set_feedback(feedback)
            self.changes += 1
        return True
