"""The blocks of the control side, wired together. A reset replaces the whole object."""

from ...protocol import registers, words
from ...protocol.config import ChipConfig
from ...protocol.pins import ControlInputs, ControlOutputs
from ...protocol.registers import Register
from ...protocol.words import Command, Entry, PackageType
from .bus import BusEvent, Receiver, Replies, Transmitter
from .ddu import Conditions, Ddu, Package
from .halt import HaltCatcher
from .ramp import Ramp
from .recording import RecordingSetup
from .registers import RegisterFile
from .sequencer import Orders
from .stimulators import Stimulators
from .timebase import NEVER
from .trigger import Trigger
from .watchdog import Watchdog


class Core:
    def __init__(self, config: ChipConfig, version: int) -> None:
        #: The number of the next rise.
        self.now = 0
        self.halt = HaltCatcher()
        self.receiver = Receiver()
        self.transmitter = Transmitter()
        self.replies = Replies()
        self.register_file = RegisterFile(config, version)
        self.recording = RecordingSetup(config, self.register_file, holds_pins=version > 1)
        self.ddu = Ddu(self.register_file, config.stim_code_bits, version)
        self.trigger = Trigger()
        self._watchdog = Watchdog(self.register_file)
        self.stimulators = Stimulators(config, self.register_file, version)
        self.lcus = self.stimulators.lcus
        self.sequencer = self.stimulators.sequencer
        self.guards = self.stimulators.guards
        self.ramp = Ramp(self.register_file, config.stim_code_bits) if config.controller else None
        self._limits_set = False
        self._global_setup = words.GLOBAL_AFTER_RESET
        self._accepted: Package | None = None
        self._quiet_until = 0

    def wake(self) -> None:
        """Note that an input other than the two bus lines has changed."""
        self._quiet_until = 0

    def rise(self, inputs: ControlInputs) -> bool:
        """Run one rising edge, and return whether an output may have changed. Most only shift."""
        select = inputs.csb_i & ~self.transmitter.pulls_select
        found = self.receiver.rise(self.now, select, inputs.data_i)
        stirs = found is not None or self._due_behind_the_receiver(inputs) <= self.now
        if stirs:
            self._run_blocks(found, select, inputs)
            self.wake()
        self.now += 1
        return stirs

    def _run_blocks(self, found: int | BusEvent | None, select: int, inputs: ControlInputs) -> None:
        halt_seen, is_break = self.halt.seen, found is BusEvent.BREAK
        package, self._accepted = self._accepted, None
        interrupted = halt_seen or is_break
        if interrupted:
            self.ddu.drop()
            self.replies.drop()
        else:
            self._serve_bus(found, select, inputs)
        armed = self._armed
        triggered = self.trigger.rise(
            inputs.trigger,
            deferred=any(each and not each.after_error for each in (package, self._accepted)),
            armed=armed,
            may_start=armed and not interrupted and self._may_start(inputs),
        )
        kind = package.kind if package else None
        orders = Orders(
            start=triggered or kind is PackageType.START_STIM,
            stop=kind is PackageType.STOP_STIM,
            is_break=is_break,
            abort=self.halt.first_seen,
            halt_seen=halt_seen,
        )
        host_heard = package is not None and not package.after_error
        host_silent = self._watchdog.rise(self.now, self._host_is_watched and not host_heard)
        if self.ramp:
            self.lcus.steered, self.lcus.steered_amplitude = self.ramp.steered, self.ramp.level
            self.ramp.rise(self.now, self.sequencer.active)
        self.stimulators.rise(self.now, inputs, orders)
        if host_silent:
            self.guards.flag("watchdog")
        if self.register_file.value(registers.FAULT_CLEAR):
            self.register_file.store(registers.FAULT_CLEAR, 0)
            self.guards.clear()
        if package:
            self._apply(package, inputs.chip_id)
        if interrupted:
            self.register_file.store(registers.TRIGGER, 0)
        self.halt.rise()
        self.recording.rise()

    @property
    def _armed(self) -> bool:
        return bool(self.register_file.field(registers.TRIGGER, "armed"))

    @property
    def _host_is_watched(self) -> bool:
        expired = registers.FAULT["watchdog"].bits.get(self.guards.fault)
        return (self.sequencer.active or self._armed) and not expired

    def _may_start(self, inputs: ControlInputs) -> bool:
        blocked = self.sequencer.active or inputs.busy_i or self.stimulators.faulty(inputs)
        return self._limits_set and self.guards.rested(self.now) and not blocked

    def _serve_bus(self, found: int | BusEvent | None, select: int, inputs: ControlInputs) -> None:
        verdict = None
        if found is not None:
            conditions = Conditions(
                inputs.chip_id,
                self.sequencer.active,
                bool(inputs.busy_i),
                self._limits_set,
                bool(self.replies.reply_words),
                self.stimulators.faulty(inputs),
            )
            verdict = self.ddu.judge(found, conditions)
        # A word that is queued on this rising edge cannot begin before the next one.
        if self.replies.waiting and self.transmitter.may_begin(self.now, select, inputs.chip_id):
            self.transmitter.begin(self.replies.take())
        if isinstance(verdict, int):
            self.replies.error_word = verdict
            return
        self._accepted = verdict
        if verdict and verdict.kind is PackageType.REG_READ and verdict.register:
            self.replies.queue_reply(inputs.chip_id, self.read(verdict.register))

    def _apply(self, package: Package, chip_id: int) -> None:
        data = package.data
        match package.kind:
            case PackageType.TIMING:
                table = [
                    Entry(Command(words.TIMING_COMMAND.get(word)), words.TIMING_TIME.get(word))
                    for word in data
                ]
                self.sequencer.load_table(table, words.HEADER_DIVIDER.get(package.header))
            case PackageType.AMPL:
                for word in data:
                    if words.WORD_CHIP.get(word) == chip_id:
                        self.lcus.configure(word)
            case PackageType.NEW_AMPL:
                for word in data:
                    if words.WORD_CHIP.get(word) == chip_id:
                        amplitude = words.NEW_AMPL_AMPLITUDE.get(word)
                        self.lcus.set_new_amplitude(words.AMPL_LCU.get(word), amplitude)
            case PackageType.GLOBAL:
                self._global_setup = data[0]
                self.lcus.set_low_gain(bool(words.GLOBAL_LOW_GAIN.get(data[0])))
            case PackageType.RST_LCU:
                self.lcus.forget()
            case PackageType.REG_WRITE if package.register:
                self.register_file.store(package.register, package.value)
                if package.register == registers.AMPLITUDE_HIGH:
                    fields = package.register.unpack(package.value)
                    for source in range(len(fields)):
                        self.lcus.set_amplitude_high(source, fields[f"source_{source}"])
            case PackageType.LIMITS:
                self._limits_set = True
                charge = registers.CHARGE_LIMITS.pack(phase_nc=data[0], net_nc=data[1])
                time = registers.TIME_LIMITS.pack(phase_us=data[2], rest_us=data[3])
                self.register_file.store(registers.CHARGE_LIMITS, charge)
                self.register_file.store(registers.TIME_LIMITS, time)

    def read(self, register: Register) -> int:
        sequencer = self.sequencer
        if register == registers.STATUS:
            return register.pack(
                passes=sequencer.passes,
                missed_trigger=self.trigger.missed,
                late=sequencer.late,
                aborted=sequencer.aborted,
                limits_set=self._limits_set,
                active=sequencer.active,
            )
        reported = {
            registers.INITIALISED.address: self.lcus.pins.initialised,
            registers.BALANCE_TIMEOUTS.address: sequencer.balance_timeouts,
            registers.FAULT.address: self.guards.fault,
            registers.TRIPPED.address: self.guards.tripped,
            registers.COMPLIANCE.address: self.guards.compliance,
            registers.REC_STATUS.address: int(self.recording.stopped),
            registers.RAMP_STATUS.address: self.ramp.level if self.ramp else 0,
        }
        return reported.get(register.address, self.register_file.value(register))

    def due(self, inputs: ControlInputs) -> int:
        """The first rise that can change anything while the inputs keep still."""
        if not self.receiver.settled(inputs.csb_i) or self.transmitter.sending:
            return self.now
        return min(
            self._due_behind_the_receiver(inputs),
            self.receiver.next_silence(self.now) if self.ddu.heeds_silence else NEVER,
        )

    def _due_behind_the_receiver(self, inputs: ControlInputs) -> int:
        """Like `due`, but assuming that the receiver reports nothing."""
        if self._quiet_until > self.now:
            return self._quiet_until
        if (
            self.replies.waiting
            or self._accepted
            or self.register_file.value(registers.FAULT_CLEAR)
            or not self.halt.settled
            or not self.recording.settled
            or not self.trigger.settled(inputs.trigger, self._armed)
        ):
            return self.now
        self._quiet_until = min(
            self.stimulators.due(self.now, inputs),
            self._watchdog.due(self.now, self._host_is_watched),
            self.ramp.due(self.now, self.sequencer.active) if self.ramp else NEVER,
        )
        return self._quiet_until

    def outputs(self, inputs: ControlInputs) -> ControlOutputs:
        field = self.register_file.field
        return self.stimulators.outputs(inputs, self.halt.gating)._replace(
            csb_oe=self.transmitter.pulls_select,
            data_o=self.transmitter.data,
            data_oe=self.transmitter.pulls_select,
            stim_range=field(registers.STIM_RANGE, "range"),
            stim_fine=field(registers.STIM_RANGE, "fine"),
            cb_level=field(registers.BALANCE, "level"),
            rec_setup=self._global_setup,
            **self.recording.pins,
        )
