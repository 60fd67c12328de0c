"""The module `neurocore`: clock domains, blocks, and the gates that work with no clock."""

from amaranth import Cat, ClockDomain, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import pins, registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.registers import BalanceMode

from .control.gcu import Gcu
from .control.halt import HaltCatcher
from .control.stimulation.accounts import ChargeAccounts
from .control.stimulation.activity import ActivityCrossing
from .control.stimulation.bank import SETTINGS, StimBank
from .control.stimulation.lcu import LcuAction
from .control.stimulation.limits import RestTimer
from .control.stimulation.segment_decoder import unary_lines
from .control.stimulation.tbcb import TbcbController
from .export.verilog import to_verilog
from .implant import add_block
from .primitives.cdc import HalfClockSynchronizer, ReleaseSynchronizer, Synchronizer
from .record.held_settings import HeldSettings
from .record.path import RecordingPath, optional_registers
from .stimulators.multipolar.fabric import DirectRoutes, Routes, SwitchFabric
from .stimulators.multipolar.pump_clock import PumpClock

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
        )
        outputs = (
            pins.control_output_widths(config)
            | pins.record_output_widths(config)
            | pins.implant_output_widths(config)
        )
        super().__init__(
            {name: In(width) for name, width in pins.built(inputs).items()}
            | {name: Out(width) for name, width in pins.built(outputs).items()}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The host releases reset on a falling edge, so this domain needs no reset synchronizer.
        m.domains.sync = control = ClockDomain(async_reset=True)
        m.d.comb += [control.clk.eq(self.spi_clk), control.rst.eq(~self.resetb)]
        m.submodules.halt_catcher = halt = HaltCatcher()
        m.submodules.gcu = gcu = Gcu(self._config)
        m.d.comb += [
            halt.halt.eq(self.halt),
            gcu.halted.eq(halt.seen),
            gcu.chip_id.eq(self.chip_id),
            gcu.csb_i.eq(self.csb_i),
            gcu.data_i.eq(self.data_i),
            gcu.busy_i.eq(self.busy_i),
            gcu.wait_i.eq(self.wait_i),
            gcu.trigger_pin.eq(Cat(self.trigger, getattr(self, "loop_trigger", Cat()))),
            self.wait_o.eq(gcu.wait_o),
            self.csb_oe.eq(gcu.csb_oe & self.resetb),
            self.data_oe.eq(gcu.csb_oe & self.resetb),
            self.data_o.eq(gcu.data_o),
            self.busy_o.eq(gcu.active),
            self.stim_range.eq(gcu.stim_range.range),
            self.cb_level.eq(gcu.balance.level),
            self.rec_setup.eq(gcu.global_setup),
        ]
        no_current = halt.hold | ~self.resetb
        bank, routes = self._add_stimulators(m, gcu, no_current)
        upsets = [gcu.upset, bank.upset, self._add_accounts(m, gcu, bank, routes).upset]
        if self._config.tbcb:
            upsets.append(self._add_tbcb(m, gcu, bank, no_current).upset)
        m.d.comb += [
            bank.alarms.upset.eq(Cat(upsets).any()),
            bank.alarms.watchdog.eq(gcu.host_is_silent),
        ]
        recording = self._add_recording(m, gcu)
        for name in self._config.implant_blocks:
            add_block(m, self, name, recording)
        return m

    def _add_stimulators(self, m: Module, gcu: Gcu, no_current: Value) -> tuple[StimBank, Routes]:
        config = self._config
        m.submodules.stim = bank = StimBank(config)
        m.submodules.rest = rest = RestTimer()
        compliance = HalfClockSynchronizer(config.stim_channels)
        m.submodules.compliance_synchronizer = compliance
        for name in (register.name.lower() for register in SETTINGS):
            m.d.comb += getattr(bank, name).eq(getattr(gcu, name))
        m.d.comb += [
            bank.bus.eq(gcu.lcu_bus),
            bank.selected.eq(gcu.lcu_selected),
            bank.playing.eq(gcu.playing),
            bank.end_pass.eq(gcu.end_pass),
            compliance.i.eq(self.stim_compliance),
            bank.at_compliance.eq(compliance.o),
            rest.rest_us.eq(gcu.time_limits.rest_us),
            rest.begin_pass.eq(gcu.lcu_bus.action == LcuAction.BEGIN_PASS),
            rest.driving.eq(bank.driving),
            bank.too_soon.eq(rest.too_soon),
            gcu.initialised.eq(bank.initialised),
            gcu.rested.eq(rest.rested),
            gcu.any_fault.eq(bank.fault | self.fault_i),
            gcu.fault_causes.eq(bank.causes),
            gcu.tripped.eq(bank.tripped),
            gcu.compliance.eq(bank.compliance),
        ]
        routes: Routes = DirectRoutes(config.stim_channels)
        if config.multipolar:
            routes = self._add_multipolar(m, gcu, bank)
        routed = routes.to_electrodes
        halt_discharge = Mux(no_current & gcu.active, bank.initialised, 0)
        m.d.comb += [
            bank.tight.eq(routes.to_sources(gcu.tight_channels.channels)),
            bank.mirrored.eq(routes.to_sources(gcu.mirrored.channels)),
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
        if config.adiabatic:
            m.d.comb += self.stim_replenish.eq(Mux(no_current, 0, bank.replenishing))
        return bank, routes

    def _add_accounts(self, m: Module, gcu: Gcu, bank: StimBank, routes: Routes) -> ChargeAccounts:
        m.submodules.accounts = accounts = ChargeAccounts(self._config)
        all_electrodes = (1 << self._config.electrodes) - 1
        m.d.comb += [
            accounts.account.eq(gcu.account),
            accounts.stim_range.eq(gcu.stim_range),
            *(own.eq(routes.electrode_of(n)) for n, own in enumerate(accounts.electrodes)),
            accounts.in_use.eq(bank.initialised & routes.to_sources(Value.cast(all_electrodes))),
            accounts.emptied.eq(Mux(gcu.evidence, routes.to_electrodes(bank.initialised), 0)),
            accounts.booking.eq(gcu.booking),
            accounts.totals.eq(bank.totals),
            bank.booked.eq(accounts.channel),
            bank.overdrawn.eq(accounts.overdrawn),
            gcu.booking_done.eq(accounts.done),
        ]
        return accounts

    def _add_multipolar(self, m: Module, gcu: Gcu, bank: StimBank) -> SwitchFabric:
        m.submodules.switch_fabric = fabric = SwitchFabric()
        m.submodules.pump_clock = pump = PumpClock()
        codes = (
            bank.code.word_select(source, self._config.stim_code_bits)
            for source in range(self._config.stim_channels)
        )
        m.d.comb += [
            fabric.routes.eq(gcu.fabric),
            fabric.keep_routes.eq(gcu.register_is_upset),
            pump.setup.eq(gcu.pump),
            self.fabric.eq(fabric.switches),
            self.pump_phase.eq(pump.phases),
            self.dac_unary.eq(Cat(unary_lines(code) for code in codes)),
        ]
        return fabric

    def _add_tbcb(self, m: Module, gcu: Gcu, bank: StimBank, no_current: Value) -> TbcbController:
        config = self._config
        tbcb = TbcbController(config.stim_channels, times_attenuator=config.multipolar)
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

    def _add_recording(self, m: Module, gcu: Gcu) -> RecordingPath:
        m.domains.rec = rec = ClockDomain(async_reset=True)
        on_rec_clk = DomainRenamer("rec")
        m.submodules.rec_reset_synchronizer = reset = on_rec_clk(ReleaseSynchronizer(2))
        m.submodules.run_synchronizer = run = on_rec_clk(Synchronizer())
        m.submodules.hold_synchronizer = hold = on_rec_clk(Synchronizer())
        m.submodules.activity = activity = ActivityCrossing(self._config.blankable_channels)
        path = RecordingPath(self._config)
        m.submodules.recording = on_rec_clk(path)
        m.d.comb += [
            rec.clk.eq(self.rec_clk),
            reset.i.eq(~self.resetb),
            rec.rst.eq(reset.held[-1]),
            run.i.eq(gcu.rec_run.run),
            hold.i.eq(self.link_hold),
            path.run.eq(run.o),
            path.link_hold.eq(hold.o),
            *([] if self._config.front_end else [path.mod_bits.eq(self.mod_bits)]),
            activity.in_pass.eq(self.wait_o),
            activity.current.eq((self.stim_anodic | self.stim_cathodic).any()),
            activity.blanking.eq(~self.rec_connect | self.rec_reset),
            path.stimulating.eq(activity.stimulating),
            path.pulse.eq(activity.pulse),
            path.blanked.eq(activity.blanked),
        ]
        for name in pins.built(pins.converter_input_widths(self._config)):
            m.d.comb += getattr(path, name).eq(getattr(self, name))
        for name in pins.built(pins.record_output_widths(self._config)):
            m.d.comb += getattr(self, name).eq(getattr(path, name))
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
        for name in (register.name.lower() for register in optional_registers(self._config)):
            m.d.comb += getattr(path, name).eq(getattr(gcu, name))
        return path

    def _steer_analog_side(self, m: Module, gcu: Gcu, path: RecordingPath) -> None:
        def value(register: registers.Register) -> Value:
            return getattr(gcu, register.name.lower()).as_value()

        settings = {
            "afe_lfp_band": gcu.afe_setup.lfp_band,
            "afe_lowpass": gcu.afe_setup.lowpass,
            "afe_gain": gcu.afe_setup.gain,
        }
        if self._config.spikes:
            settings["spike_gain"] = gcu.spike_setup.gain
            settings["spike_highpass"] = gcu.spike_setup.highpass
        spec = self._config.front_end
        if spec and spec.setup:
            settings["adc_setup"] = value(registers.setup_of(spec))
        if spec and spec.weighted:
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


def generate_verilog(config: ChipConfig) -> str:
    banner = (
        f"// neurocore: {config.record_channels} recording channels, {config.stim_channels} "
        f"stimulators, rec_clk = {config.clock_multiple} x the modulator clock.\n"
        + (f"// Front end: {config.front_end.name}.\n" if config.front_end else "")
        + "// SPDX-License-Identifier: BSD-2-Clause\n"
    )
    return banner + to_verilog(Neurocore(config), MODULE_NAME)
