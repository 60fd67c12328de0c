"""Everything that START_STIM sets going, wired together from the sequencer to the guarded pins."""

from ... import stimulators
from ...protocol import registers
from ...protocol.config import ChipConfig
from ...protocol.pins import ControlInputs, ControlOutputs
from ...protocol.registers import BalanceMode
from ...stimulators.interface import Guarded, OutputStage
from .guards import Guards
from .history import Accounts, AttenuatorTimer, BalanceMeter
from .lcu import LcuBank
from .registers import RegisterFile
from .sequencer import Event, Orders, Sequencer
from .tbcb import AdaptiveShifts, Tbcb
from .voltage_loop import VoltageLoop


class Stimulators:
    def __init__(self, config: ChipConfig, register_file: RegisterFile, version: int) -> None:
        self._stage: OutputStage = stimulators.model_of(config.stimulator).stage(register_file)
        self._config = config
        self._register_file = register_file
        self.lcus = LcuBank(config.stim_channels, config.stim_code_bits, config.has_voltage_loop)
        # Version 1 of the core holds a source to the limits of the electrode with its own number.
        limits_follow = self._stage.electrode_of if version > 1 else lambda channel: channel
        self.guards = Guards(config, register_file, limits_follow)
        self._accounts = Accounts(register_file)
        self._meter = BalanceMeter(register_file)
        self._attenuator = AttenuatorTimer(register_file)
        self._tbcb = Tbcb()
        self._shifts = AdaptiveShifts(config.stim_channels)
        self.sequencer = Sequencer(register_file, self.lcus, self._tbcb)
        self._loop = VoltageLoop(register_file, self.lcus)
        self._was_faulty = False

    def faulty(self, inputs: ControlInputs) -> bool:
        """`fault_o` or `fault_i` is high."""
        return bool(self.guards.fault or inputs.fault_i)

    def rise(self, now: int, inputs: ControlInputs, orders: Orders) -> None:
        fault_o, faulty = bool(self.guards.fault), self.faulty(inputs)
        discharging = self.lcus.pins.discharge
        over_budget = self._meter.rise(now) | self._attenuator.rise(now)
        orders = orders._replace(
            start=orders.start and not faulty,
            faulty=faulty,
            new_fault=faulty and not self._was_faulty,
            wait=bool(inputs.wait_i),
            tbcb_timed_out=self._tbcb.rise(now, inputs.cb_cp1, inputs.cb_cp2, over_budget),
        )
        self._was_faulty = faulty
        if event := self.sequencer.rise(now, orders):
            self._follow(event, now)
        if any(self._tbcb.just_armed) and self._adaptive:
            self._shifts.adapt(*self._tbcb.just_armed)
        self._meter.follow(self._least_metered_shift)
        self._attenuator.follow(self._tbcb.is_attenuating)
        self._loop.rise(now, inputs.vm_above, discharging)
        if discharging:
            self.guards.note_discharge(discharging)
        self.guards.rise(now, self.lcus.drives, fault_o, inputs.stim_compliance)
        self._stage.rise(now)

    def _follow(self, event: Event, now: int) -> None:
        match event:
            case Event.TRAIN_STARTS:
                self._shifts.start_train()
                self._meter.renew()
                self._attenuator.renew()
            case Event.PASS_STARTS:
                self.guards.start_pass()
                self._meter.renew()
                self._attenuator.renew()
                self._loop.start_pass(now)
            case Event.PASS_ENDS:
                self.guards.end_pass(now)
                self._loop.end_pass()
            case Event.ABORT:
                self._loop.end_pass()
            case Event.TBCB_STARTS:
                self._shifts.start_balancing()
            case Event.TBCB_TIMES_OUT:
                for cause in self._tbcb.causes:
                    self.guards.flag(cause)
            case Event.EMPTIED:
                reached = map(self._reached_by, range(self._config.stim_channels))
                self._accounts.clear(each for each in reached if each is not None)
            case Event.BOOKS:
                self._book(self.sequencer.booked_channel)

    def _reached_by(self, channel: int) -> int | None:
        """The channel's electrode, if it has one and its LCU is initialised."""
        is_initialised = self.lcus.pins.initialised >> channel & 1
        return self._stage.electrode_of(channel) if is_initialised else None

    def _book(self, channel: int) -> None:
        if (electrode := self._reached_by(channel)) is None:
            return
        net, moved = self.guards.net_and_moved(channel)
        if self._accounts.book(electrode, net, moved, self.guards.step_na):
            self.guards.trip(channel, "account")

    @property
    def _least_metered_shift(self) -> int | None:
        if not (self._tbcb.armed and self._register_file.keeps_history):
            return None
        return self._shifts.least(self._tbcb.armed) if self._adaptive else 0

    def due(self, now: int, inputs: ControlInputs) -> int:
        """The first rise that can change anything while the inputs keep still."""
        if self.faulty(inputs) != self._was_faulty:
            return now
        return min(
            self.sequencer.due,
            self._tbcb.due(now, inputs.cb_cp1, inputs.cb_cp2),
            self._meter.due,
            self._attenuator.due,
            self.guards.due(now, inputs.stim_compliance),
            self._loop.due(now, inputs.vm_above),
            self._stage.due(now),
        )

    @property
    def _adaptive(self) -> bool:
        field = self._register_file.field
        by_tbcb = field(registers.BALANCE, "mode") == BalanceMode.TBCB
        return by_tbcb and bool(field(registers.BALANCE, "adaptive"))

    def outputs(self, inputs: ControlInputs, halted: bool) -> ControlOutputs:
        """The stimulators' own pins; the others are 0. `halted`: the clockless gates hold."""
        lcus, active = self.lcus.pins, self.sequencer.active
        tbcb = self._tbcb.pins(inputs.cb_cp1, inputs.cb_cp2)
        driving = 0 if halted else self.guards.driving
        if halted:
            lcus = lcus._replace(discharge=lcus.initialised if active else 0)
            tbcb = tbcb._replace(anodic=0, cathodic=0)
        lcus, adaptive = self._stage.at_electrodes(lcus), self._adaptive
        flags = (lcus.anodic, lcus.cathodic, self.guards.replenishing)
        guarded = Guarded(lcus.code, *(bus & driving for bus in flags))
        vm_level, vm_tune = self.lcus.level_shifters
        return ControlOutputs(
            busy_o=int(active),
            wait_o=int(self.sequencer.holds_cluster),
            fault_o=int(bool(self.guards.fault)),
            stim_code=lcus.code,
            stim_anodic=guarded.anodic,
            stim_cathodic=guarded.cathodic,
            stim_discharge=lcus.discharge,
            stim_test_voltage=lcus.test_voltage,
            cb_enable=tbcb.enable,
            cb_reset=tbcb.reset,
            cb_sample=tbcb.sample,
            cb_convert=tbcb.convert,
            cb_anodic=tbcb.anodic,
            cb_cathodic=tbcb.cathodic,
            cb_shift=self._shifts.pins if adaptive else 0,
            cb_narrow=int(adaptive),
            rec_connect=lcus.rec_connect,
            rec_reset=lcus.rec_reset,
            rec_gain=lcus.gain,
            vm_sample=int(self._loop.sample),
            vm_level=vm_level,
            vm_tune=vm_tune,
            **self._stage.pins(guarded),
        )
