"""The module `neurocore`: clock domains, blocks, and the gates that work with no clock."""

from amaranth import Cat, DomainRenamer, Fragment, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from neurocore_model.protocol import blocks, pins, registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.registers import BalanceMode

from .control.gcu import Gcu
from .control.halt import HaltCatcher
from .control.stimulation.accounts import ChargeAccounts
from .control.stimulation.activity import ActivityCrossing
from .control.stimulation.bank import SETTINGS, StimBank
from .control.stimulation.lcu import LcuAction
from .control.stimulation.limits import RestTimer
from .control.stimulation.tbcb import TbcbController
from .controller import ramp
from .export.verilog import to_verilog
from .implant import add_block, add_control_domain, add_domain
from .primitives.cdc import HalfClockSynchronizer, Synchronizer
from .primitives.ports import block_pins, connect, expose, plain_ports, register_ports
from .primitives.test_access import TestAccess
from .record.held_settings import HeldSettings
from .record.path import RecordingPath, optional_registers
from .stimulators.interface import OutputStage
from .uplinks.reply_relay import ReplyRelay

MODULE_NAME = "neurocore"


class Neurocore(wiring.Component):
    """The whole core.

    docs/reference/protocol.md and docs/reference/link-format.md describe its ports.
    """

    def __init__(self, config: ChipConfig) -> None:
        self._config = config
        inputs = (
            {"spi_clk": 1, "rec_clk": 1}
            | pins.control_input_widths(config)
            | pins.record_input_widths(config)
            | pins.implant_input_widths(config)
            | pins.tester_input_widths(config)
        )
        outputs = (
            pins.control_output_widths(config)
            | pins.record_output_widths(config)
            | pins.implant_output_widths(config)
        )
        ports = plain_ports(inputs, outputs)
        for name in config.implant_blocks:
            ports |= block_pins(blocks.describe(name))
        super().__init__(ports)

    def elaborate(self, platform: object) -> Module | Fragment:
        if not self._config.dft:
            return self._wired(platform)
        access = TestAccess(
            is_on=self.test_mode,
            reset=~self.test_resetb,
            clocks_on=self.test_mode & self.test_clocks,
            bypass=self.test_mode & self.test_bypass,
        )
        m = self._wired(access)
        # A scan chain can put the core into any state, so these gates come after all other logic.
        with m.If(self.test_mode):
            held = pins.levels_in_test_mode(self._config)
            m.d.comb += [getattr(self, name).eq(level) for name, level in held.items()]
        return Fragment.get(m, access)

    def _wired(self, platform: object) -> Module:
        m = Module()
        add_control_domain(m, platform, self.spi_clk, self.resetb)
        m.submodules.halt_catcher = halt = HaltCatcher()
        m.submodules.gcu = gcu = Gcu(self._config)
        expose(m, self, gcu, "chip_id csb_i data_i data_o busy_i wait_i wait_o")
        m.d.comb += [
            halt.halt.eq(self.halt),
            gcu.halted.eq(halt.seen),
            gcu.trigger_pin.eq(Cat(self.trigger, getattr(self, "loop_trigger", Cat()))),
            self.csb_oe.eq(gcu.csb_oe & self.resetb),
            self.data_oe.eq(gcu.csb_oe & self.resetb),
            self.busy_o.eq(gcu.active),
            self.stim_range.eq(gcu.stim_range.range),
            self.cb_level.eq(gcu.balance.level),
            self.rec_setup.eq(gcu.global_setup),
        ]
        if self._config.fine_range:
            m.d.comb += self.stim_fine.eq(gcu.stim_range.fine)
        no_current = halt.hold | ~self.resetb
        bank, stage = self._add_stimulators(m, gcu, no_current)
        upsets = [gcu.upset, bank.upset, self._add_accounts(m, gcu, bank, stage).upset]
        if self._config.tbcb:
            upsets.append(self._add_tbcb(m, gcu, bank, no_current).upset)
        if self._config.controller:
            upsets.append(self._add_ramp(m, gcu, bank).upset)
        m.d.comb += [
            bank.alarms.upset.eq(Cat(upsets).any()),
            bank.alarms.watchdog.eq(gcu.host_is_silent),
        ]
        recording = self._add_recording(m, platform, gcu)
        if self._config.wireless:
            m.submodules.reply_relay = relay = ReplyRelay()
            connect(m, gcu, relay, "csb_oe data_o")
            wiring.connect(m, relay.o, recording.reply_packets)
        for name in self._config.implant_blocks:
            add_block(m, platform, self, blocks.describe(name), recording)
        return m

    def _add_stimulators(
        self, m: Module, gcu: Gcu, no_current: Value
    ) -> tuple[StimBank, OutputStage]:
        config = self._config
        m.submodules.stim = bank = StimBank(config)
        m.submodules.rest = rest = RestTimer()
        compliance = HalfClockSynchronizer(config.stim_channels)
        m.submodules.compliance_synchronizer = compliance
        connect(m, gcu, bank, register_ports(In, SETTINGS))
        connect(m, gcu, bank, "playing end_pass initialised tripped compliance")
        connect(m, bank, rest, "driving too_soon")
        m.d.comb += [
            bank.bus.eq(gcu.lcu_bus),
            bank.selected.eq(gcu.lcu_selected),
            compliance.i.eq(self.stim_compliance),
            bank.at_compliance.eq(compliance.o),
            rest.rest_us.eq(gcu.time_limits.rest_us),
            rest.begin_pass.eq(gcu.lcu_bus.action == LcuAction.BEGIN_PASS),
            gcu.rested.eq(rest.rested),
            gcu.any_fault.eq(bank.fault | self.fault_i),
            gcu.fault_causes.eq(bank.causes),
        ]
        stage: OutputStage = blocks.logic_of(config.stim)(config)
        m.submodules[config.stim.name] = stage
        connect(m, bank, stage, "code anodic cathodic replenishing")
        connect(m, gcu, stage, "register_is_upset")
        connect(m, gcu, stage.registers, stage.registers.signature.members)
        expose(m, self, stage, config.stim.output_widths(config.stim_channels))
        routed = stage.to_electrodes
        halt_discharge = Mux(no_current & gcu.active, bank.initialised, 0)
        m.d.comb += [
            bank.tight.eq(stage.to_sources(gcu.tight_channels.channels)),
            bank.mirrored.eq(stage.to_sources(gcu.mirrored.channels)),
            stage.no_current.eq(no_current),
            self.fault_o.eq(bank.fault),
            self.stim_code.eq(bank.code),
            self.stim_anodic.eq(Mux(no_current, 0, bank.anodic)),
            self.stim_cathodic.eq(Mux(no_current, 0, bank.cathodic)),
            self.stim_discharge.eq(Mux(self.resetb, routed(bank.discharge | halt_discharge), -1)),
            self.stim_test_voltage.eq(routed(bank.test_voltage)),
            self.rec_connect.eq(Mux(self.resetb, ~routed(bank.disconnected), 0)),
            self.rec_reset.eq(routed(bank.amplifier_reset)),
            self.rec_gain.eq(bank.gain),
        ]
        if config.has_voltage_loop:
            m.d.comb += [
                bank.above.eq(self.vm_above),
                self.vm_sample.eq(bank.sample),
                self.vm_level.eq(bank.level),
                self.vm_tune.eq(bank.tune),
            ]
        return bank, stage

    def _add_accounts(
        self, m: Module, gcu: Gcu, bank: StimBank, stage: OutputStage
    ) -> ChargeAccounts:
        m.submodules.accounts = accounts = ChargeAccounts(self._config)
        all_electrodes = (1 << self._config.electrodes) - 1
        connect(m, bank, accounts, "totals overdrawn")
        connect(m, gcu, accounts, "booking")
        m.d.comb += [
            accounts.account.eq(gcu.account),
            accounts.stim_range.eq(gcu.stim_range),
            *(own.eq(stage.electrode_of(n)) for n, own in enumerate(accounts.electrodes)),
            accounts.in_use.eq(bank.initialised & stage.to_sources(Value.cast(all_electrodes))),
            accounts.emptied.eq(Mux(gcu.evidence, stage.to_electrodes(bank.initialised), 0)),
            bank.booked.eq(accounts.channel),
            gcu.booking_done.eq(accounts.done),
        ]
        return accounts

    def _add_tbcb(self, m: Module, gcu: Gcu, bank: StimBank, no_current: Value) -> TbcbController:
        config = self._config
        tbcb = TbcbController(config.stim_channels, times_attenuator=config.stim.body_v > 0)
        m.submodules.tbcb = tbcb
        m.d.comb += [
            tbcb.timing.eq(gcu.tbcb_timing),
            tbcb.channels.eq(gcu.initialised),
            tbcb.start.eq(gcu.tbcb_start),
            tbcb.abort.eq(gcu.abort | bank.causes.upset),
            tbcb.begin_train.eq(gcu.started),
            tbcb.packs.eq(gcu.balance.mode == BalanceMode.CHARGE_PACKS),
            tbcb.adaptive.eq((gcu.balance.mode == BalanceMode.TBCB) & gcu.balance.adaptive),
            tbcb.begin_pass.eq(gcu.lcu_bus.action == LcuAction.BEGIN_PASS),
            tbcb.guarded.eq(gcu.account.enable),
            tbcb.budget.eq(gcu.balance_budget),
            tbcb.attenuator_clocks.eq(gcu.attenuator_limit.clocks),
            tbcb.level.eq(gcu.balance.level),
            bank.alarms.balance_timeout.eq(tbcb.timed_out & ~tbcb.abort),
            bank.alarms.balance_charge.eq(tbcb.over_budget & ~tbcb.abort),
            bank.alarms.comparator.eq(tbcb.stuck & ~tbcb.abort),
            self.cb_shift.eq(tbcb.shift),
            self.cb_narrow.eq(tbcb.adaptive),
            tbcb.cp1.eq(self.cb_cp1),
            tbcb.cp2.eq(self.cb_cp2),
            gcu.tbcb_done.eq(tbcb.done),
            gcu.tbcb_gives_up.eq(tbcb.gives_up),
            gcu.tbcb_timeouts.eq(tbcb.timeouts),
            self.cb_enable.eq(tbcb.enable),
            self.cb_reset.eq(tbcb.reset),
            self.cb_sample.eq(tbcb.sample),
            self.cb_convert.eq(tbcb.convert),
            self.cb_anodic.eq(Mux(no_current, 0, tbcb.anodic)),
            self.cb_cathodic.eq(Mux(no_current, 0, tbcb.cathodic)),
        ]
        return tbcb

    def _add_ramp(self, m: Module, gcu: Gcu, bank: StimBank) -> ramp.Ramp:
        m.submodules.ramp = block = ramp.Ramp(self._config.stim_code_bits)
        connect(m, gcu, block, ["active", *register_ports(In, ramp.SETTINGS)])
        m.d.comb += [
            block.direction.eq(self.controller_direction),
            gcu.ramp_status.level.eq(block.level),
            bank.steered.eq(Mux(gcu.ramp_setup.enable, gcu.ramp_channels.channels, 0)),
            bank.steered_amplitude.eq(block.level),
        ]
        return block

    def _add_recording(self, m: Module, platform: object, gcu: Gcu) -> RecordingPath:
        add_domain(m, platform, "rec", self.rec_clk, self.resetb)
        on_rec_clk = DomainRenamer("rec")
        m.submodules.run_synchronizer = run = on_rec_clk(Synchronizer())
        m.submodules.hold_synchronizer = hold = on_rec_clk(Synchronizer())
        m.submodules.activity = activity = ActivityCrossing(self._config.blankable_channels)
        path = RecordingPath(self._config)
        m.submodules.recording = on_rec_clk(path)
        m.d.comb += [
            run.i.eq(gcu.rec_run.run),
            hold.i.eq(self.link_hold),
            path.run.eq(run.o),
            path.link_hold.eq(hold.o),
            activity.in_pass.eq(self.wait_o),
            activity.current.eq((self.stim_anodic | self.stim_cathodic).any()),
            activity.blanking.eq(~self.rec_connect | self.rec_reset),
        ]
        connect(m, activity, path, "stimulating pulse blanked")
        expose(m, self, path, pins.built(pins.converter_input_widths(self._config)))
        expose(m, self, path, pins.built(pins.record_output_widths(self._config)))
        self._steer_analog_side(m, gcu, path)
        # These cross without flip-flops: they are frozen while `run` is high, and only read then.
        m.d.comb += [
            path.settings.channels.eq(gcu.rec_channels.channels),
            path.settings.codec.eq(gcu.rec_codec.codec),
            path.settings.spatial.eq(gcu.rec_codec.spatial),
            path.settings.reference.eq(gcu.rec_codec.reference),
            path.settings.key_interval.eq(gcu.rec_key_interval.frames),
            path.settings.first_sample.eq(gcu.rec_first_sample.index),
        ]
        connect(m, gcu, path, register_ports(In, optional_registers(self._config)))
        return path

    def _steer_analog_side(self, m: Module, gcu: Gcu, path: RecordingPath) -> None:
        def value(register: registers.Register) -> Value:
            return getattr(gcu, register.name.lower()).as_value()

        settings = {
            "afe_lfp_band": gcu.afe_setup.lfp_band,
            "afe_lowpass": gcu.afe_setup.lowpass,
            "afe_gain": gcu.afe_setup.gain,
        }
        if self._config.has_spike_band:
            settings["spike_gain"] = gcu.spike_setup.gain
            settings["spike_highpass"] = gcu.spike_setup.highpass
        spec = self._config.converters
        if spec.setup:
            settings["adc_setup"] = value(registers.setup_of(spec))
        if spec.weighted:
            weights = registers.weights_of(self._config.record_channels)
            settings["adc_weights"] = Cat(map(value, weights))
        steered = Cat(getattr(self, name) for name in settings)
        m.submodules.analog_settings = held = DomainRenamer("rec")(HeldSettings(len(steered)))
        m.submodules.mod_run_synchronizer = mod_run = Synchronizer()
        # Until the first recording, the control side relies on nothing that `rec_clk` runs.
        has_recorded = Signal()
        m.d.sync += has_recorded.eq(has_recorded | gcu.rec_run.run)
        m.d.comb += [
            held.i.eq(Cat(each[: len(getattr(self, name))] for name, each in settings.items())),
            held.begins.eq(path.begins),
            held.holding.eq(path.mod_run & has_recorded),
            steered.eq(held.o),
            mod_run.i.eq(path.mod_run),
            gcu.taking_frames.eq(mod_run.o & has_recorded),
        ]


def generate_verilog(config: ChipConfig, module: str = MODULE_NAME) -> str:
    banner = (
        f"// neurocore: {config.record_channels} recording channels, {config.stim_channels} "
        f"stimulators, rec_clk = {config.clock_multiple} x the modulator clock.\n"
        f"// Front end: {config.converters.name}.\n"
        "// SPDX-License-Identifier: BSD-2-Clause\n\n"
    )
    return banner + to_verilog(Neurocore(config), module)
