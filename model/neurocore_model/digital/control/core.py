"""The blocks of the control side, wired together. A reset replaces the whole object."""

from ...protocol import registers, words
from ...protocol.config import ChipConfig
from ...protocol.pins import ControlInputs, ControlOutputs
from ...protocol.registers import Register
from ...protocol.words import Command, Entry, PackageType
from .bus import BusEvent, Receiver, Replies, Transmitter
from .ddu import Conditions, Ddu, Package
from .halt import HaltCatcher
from .lcu import LcuBank
from .registers import RegisterFile
from .sequencer import Orders, Sequencer
from .tbcb import Tbcb
from .timebase import NEVER


class Core:
    def __init__(self, config: ChipConfig) -> None:
        #: The number of the next rise.
        self.now = 0
        self.halt = HaltCatcher()
        self.receiver = Receiver()
        self.transmitter = Transmitter()
        self.replies = Replies()
        self.register_file = RegisterFile(config)
        self.ddu = Ddu(self.register_file)
        self.lcus = LcuBank(config.stim_channels)
        self.tbcb = Tbcb()
        self.sequencer = Sequencer(self.register_file, self.lcus, self.tbcb)
        self._limits_set = False
        self._global_setup = words.GLOBAL_AFTER_RESET
        self._accepted: Package | None = None

    def rise(self, inputs: ControlInputs) -> None:
        select = inputs.csb_i & ~self.transmitter.pulls_select
        found = self.receiver.rise(self.now, select, inputs.data_i)
        halt_seen, is_break = self.halt.seen, found is BusEvent.BREAK
        package, self._accepted = self._accepted, None
        if halt_seen or is_break:
            self.ddu.drop()
            self.replies.drop()
        else:
            self._serve_bus(found, select, inputs)
        kind = package.kind if package else None
        orders = Orders(
            start=kind is PackageType.START_STIM,
            stop=kind is PackageType.STOP_STIM,
            abort=is_break or self.halt.first_seen,
            halt_seen=halt_seen,
            tbcb_timed_out=self.tbcb.rise(self.now, inputs.cb_cp1, inputs.cb_cp2),
        )
        self.sequencer.rise(self.now, orders)
        if package:
            self._apply(package, inputs.chip_id)
        self.halt.rise()
        self.now += 1

    def _serve_bus(self, found: int | BusEvent | None, select: int, inputs: ControlInputs) -> None:
        verdict = None
        if found is not None:
            conditions = Conditions(
                inputs.chip_id,
                self.sequencer.active,
                bool(inputs.busy_i),
                self._limits_set,
                bool(self.replies.reply_words),
            )
            verdict = self.ddu.judge(found, conditions)
        # What this rise queues cannot begin before the next.
        if self.replies.waiting and self.transmitter.may_begin(self.now, select, inputs.chip_id):
            self.transmitter.begin(self.replies.take())
        if isinstance(verdict, int):
            self.replies.error_word = verdict
        elif verdict and verdict.kind is PackageType.REG_READ and verdict.register:
            self.replies.queue_reply(inputs.chip_id, self.read(verdict.register))
        else:
            self._accepted = verdict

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
            case PackageType.GLOBAL:
                self._global_setup = data[0]
                self.lcus.set_low_gain(bool(words.GLOBAL_LOW_GAIN.get(data[0])))
            case PackageType.RST_LCU:
                self.lcus.forget()
            case PackageType.REG_WRITE if package.register:
                self.register_file.store(package.register, package.value)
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
                late=sequencer.late,
                aborted=sequencer.aborted,
                limits_set=self._limits_set,
                active=sequencer.active,
            )
        if register == registers.INITIALISED:
            return self.lcus.pins.initialised
        if register == registers.BALANCE_TIMEOUTS:
            return sequencer.balance_timeouts
        return self.register_file.value(register)

    def due(self, inputs: ControlInputs) -> int:
        """The first rise that can change anything while the inputs keep still."""
        if (
            not self.receiver.settled(inputs.csb_i)
            or self.transmitter.sending
            or self.replies.waiting
            or self._accepted
            or not self.halt.settled
        ):
            return self.now
        return min(
            self.sequencer.due,
            self.tbcb.due(self.now, inputs.cb_cp1, inputs.cb_cp2),
            self.receiver.next_silence(self.now) if self.ddu.heeds_silence else NEVER,
        )

    def outputs(self, inputs: ControlInputs) -> ControlOutputs:
        lcus = self.lcus.pins
        tbcb = self.tbcb.pins(inputs.cb_cp1, inputs.cb_cp2)
        active = self.sequencer.active
        if self.halt.gating:
            discharge = lcus.initialised if active else 0
            lcus = lcus._replace(anodic=0, cathodic=0, discharge=discharge)
            tbcb = tbcb._replace(anodic=0, cathodic=0)
        field = self.register_file.field
        return ControlOutputs(
            csb_oe=self.transmitter.pulls_select,
            data_o=self.transmitter.data,
            data_oe=self.transmitter.pulls_select,
            busy_o=int(active),
            stim_range=field(registers.STIM_RANGE, "range"),
            stim_code=lcus.code,
            stim_anodic=lcus.anodic,
            stim_cathodic=lcus.cathodic,
            stim_discharge=lcus.discharge,
            stim_test_voltage=lcus.test_voltage,
            cb_level=field(registers.BALANCE, "level"),
            cb_enable=tbcb.enable,
            cb_reset=tbcb.reset,
            cb_sample=tbcb.sample,
            cb_convert=tbcb.convert,
            cb_anodic=tbcb.anodic,
            cb_cathodic=tbcb.cathodic,
            rec_connect=lcus.rec_connect,
            rec_reset=lcus.rec_reset,
            rec_gain=lcus.gain,
            rec_setup=self._global_setup,
            afe_lfp_band=field(registers.AFE_SETUP, "lfp_band"),
            afe_lowpass=field(registers.AFE_SETUP, "lowpass"),
            afe_gain=field(registers.AFE_SETUP, "gain"),
        )
