"""The host that does what a user's program asks for, one request at a time."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from neurocore_model.host import commands
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.registers import Register

from ..seam import TURN_PS
from .checks import CheckError
from .controls import SILENCE_PS, Controls
from .host import Host
from .host_bus import WORD_PS, Action
from .line import Line
from .outcome import Fault
from .refusals import RefusedError
from .site import HostPins

#: While it waits, the host looks this often whether the program has been interrupted.
LOOK_INTERVAL_S = 0.05
NEVER_PS = 2**62
#: The request that cuts the present request short, and has no answer of its own.
INTERRUPT = None
#: The longest command has 129 words.
MOST_WORDS = 256
LONGEST_COMMAND_PS = (words.TABLE_ENTRIES + 2) * WORD_PS
#: The actions that need chips which are listening, and no unread reply.
_CHECKED_ACTIONS = (
    "send", "command", "read", "write", "start_recording", "stop_recording", "load", "take_faults",
    "wind_up",
)  # fmt: skip


class Request(NamedTuple):
    #: The name of a method of `LiveHost`.
    action: str
    arguments: tuple[Any, ...]


class ChipStatus(NamedTuple):
    pins: ControlOutputs
    host_pins: HostPins
    link_files: int
    #: The faults since the last answer.
    faults: list[Fault]
    #: The start and the peak current of each pulse since the last answer, or still in progress.
    pulses: list[tuple[float, float]]
    #: When the first sample of the latest link file began.
    file_start_s: float


class Answer(NamedTuple):
    #: What the action has returned, or its `RefusedError`.
    value: Any
    time_ps: int
    chips: list[ChipStatus]


class LiveHost(Host):
    """Each public method is an action that a program can ask for. `chip` counts from 0."""

    GIVES_UP_AT_A_REFUSAL = False

    def __init__(self, join_line: Callable[[], Line], chips: Sequence[Controls]) -> None:
        super().__init__(chips)
        self._join_line = join_line
        self._faults_told = [0] * len(chips)
        self._pulses_told = [0] * len(chips)
        self._looked_s = 0.0
        self._is_over = False
        #: Whether words were sent unchecked, so that a chip may be deaf or inside a command.
        self._is_in_doubt = False

    def play(self) -> Action[None]:
        for chip in self.chips:
            chip.confirms = True
        self.bus.take_words()
        # What waits in a bridge is the program's to read.
        self.bus.drains = False
        with closing(self._join_line()) as self._line:
            self._answer(None)
            while not self._is_over:
                if (request := self._line.receive()) is INTERRUPT:
                    continue
                try:
                    if self._is_in_doubt and request.action in _CHECKED_ACTIONS:
                        yield from self._clear_the_bus()
                    value = yield from getattr(self, request.action)(*request.arguments)
                except RefusedError as error:
                    value = error
                self._answer(value)

    def wait(self, duration_ps: int) -> Action[None]:
        return self._wait_while(lambda: True, self.bus.now_ps + duration_ps)

    def wait_for_rest(self, longest_ps: int = NEVER_PS) -> Action[None]:
        return self._wait_while(lambda: bool(self.bus.pins.busy_o), self.bus.now_ps + longest_ps)

    def send(self, package: Sequence[int]) -> Action[list[int]]:
        """Returns the words with which the chips have answered."""
        self.bus.take_words()
        yield from self.chips[0].send(package)
        return self.bus.take_words()

    def command(self, package: Sequence[int]) -> Action[None]:
        yield from self._listening(*self.chips).send(package)

    def read(self, chip: int, register: Register) -> Action[int]:
        self.bus.take_words()
        return self._listening(self.chips[chip]).read(register)

    def write(self, chip: int, register: Register, fields: Mapping[str, int]) -> Action[None]:
        """The register's other fields keep their values."""
        if len(fields) < len(register.fields):
            fields = {**register.unpack((yield from self.read(chip, register))), **fields}
        yield from self._listening(self.chips[chip]).write(register, **fields)

    def set_pins(self, chip: int, levels: Mapping[str, int]) -> Action[None]:
        return self.chips[chip].set_pins(**levels)

    def reset(self, duration_ps: int) -> Action[None]:
        yield from self.chips[0].reset(duration_ps, [chip.site for chip in self.chips])

    def start_recording(self, chip: int) -> Action[None]:
        return self._listening(self.chips[chip]).recording.start()

    def stop_recording(self, chip: int) -> Action[None]:
        return self._listening(self.chips[chip]).recording.stop()

    def load(self, stimulation: Stimulation) -> Action[None]:
        """The commands without an address reach all chips, so each is sent only once."""
        packages = (each for chip in self.chips for each in chip.packages_of(stimulation))
        for package in dict.fromkeys(map(tuple, packages)):
            yield from self.command(package)

    def stop_at_once(self) -> Action[None]:
        if not self.bus.pins.busy_o:
            # A parked clock would miss the break's first edges.
            yield from self.bus.until_clocked()
        yield from self.bus.stop_at_once()
        yield from self.bus.wait_until(self.bus.now_ps + TURN_PS)

    def take_faults(self, chip: int) -> Action[dict[str, int]]:
        self.bus.take_words()
        return self._listening(self.chips[chip]).take_faults()

    def send_unchecked(self, package: Sequence[int]) -> Action[None]:
        """Puts the words on the bus and no more, as firmware does."""
        self._is_in_doubt = True
        return self.bus.send(package)

    def transfer(self, data: bytes, sck_hz: float | None) -> Action[bytes]:
        try:
            miso = yield from self.bus.transfer(data, sck_hz)
        except ValueError as error:
            raise RefusedError("TRANSFER", str(error)) from None
        self._is_in_doubt = True
        return miso

    def take_words(self) -> Action[list[int]]:
        yield from ()
        return self.bus.take_words()

    def wind_up(self) -> Action[list[int]]:
        """Ends any train and recording. Returns each chip's FAULT, and the run then ends."""
        self._is_over = True
        try:
            return (yield from self._wind_up())
        except RefusedError as error:
            raise CheckError(f"the host could not end the session: {error}") from None

    def _wind_up(self) -> Action[list[int]]:
        bus = self.bus
        for chip in self.chips:
            if any(chip.site.host_pins):
                yield from chip.set_pins(**HostPins()._asdict())
        for chip in self.chips:
            if chip.site.register(registers.TRIGGER):
                yield from chip.write(registers.TRIGGER, armed=0)
        if bus.pins.busy_o:
            yield from self.command(commands.stop_stim())
            yield from self.wait_for_rest()
        causes = []
        for number, chip in enumerate(self.chips):
            bus.take_words()
            if chip.site.side.recordings:
                yield from chip.recording.stop()
            has_fault = chip.site.pins.fault_o
            causes.append((yield from self.read(number, registers.FAULT)) if has_fault else 0)
        return causes

    def _clear_the_bus(self) -> Action[None]:
        """An open command times out first, and the chip is then deaf for as long again."""
        bus, self._is_in_doubt = self.bus, False
        yield from bus.wait_until(bus.now_ps + LONGEST_COMMAND_PS + 2 * SILENCE_PS)
        bus.drains = True
        yield from bus.until_quiet()
        bus.drains = False
        bus.take_words()

    def _listening(self, *chips: Controls) -> Controls:
        """A halted chip ignores a command without a word, which a program must not overlook."""
        for chip in chips:
            if chip.site.host_pins.halt:
                raise RefusedError("HALT", f"chip {chip.id} ignores commands while halt is high")
        return chips[0]

    def _wait_while(self, condition: Callable[[], bool], deadline_ps: int) -> Action[None]:
        return self.bus.wait_while(lambda: condition() and not self._is_interrupted(), deadline_ps)

    def _is_interrupted(self) -> bool:
        if (now_s := time.monotonic()) < self._looked_s + LOOK_INTERVAL_S:
            return False
        self._looked_s = now_s
        return self._line.has_message()

    def _answer(self, value: object) -> None:
        statuses = []
        for number, site in enumerate(chip.site for chip in self.chips):
            site.catch_up()
            files, faults = site.side.files, site.log.faults[self._faults_told[number] :]
            for file in files:
                file.flush()
            self._faults_told[number] += len(faults)
            monitor = site.electrodes.pulses
            pulses = monitor.peaks_a(self._pulses_told[number])
            self._pulses_told[number] = len(monitor.pulses)
            start_s = site.side.file_start_s
            statuses.append(
                ChipStatus(site.pins, site.host_pins, len(files), faults, pulses, start_s)
            )
        self._line.send(Answer(value, self.bus.now_ps, statuses))
