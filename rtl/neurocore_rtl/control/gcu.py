"""The global control unit: joins the bus, the registers, the table and the sequencer."""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import words
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.registers import FAULT, RAMP_STATUS
from neurocore_model.protocol.words import PackageType

from ..primitives.ports import Assembly, connect, register_layout, register_ports
from .ddu import Ddu
from .package import commits
from .register_file import RegisterFile, settings
from .replies import ReplyQueue
from .sequencer import Sequencer
from .spi import SpiPort
from .stimulation.lcu import LcuBus
from .table_player import TablePlayer
from .trigger import Trigger
from .watchdog import Watchdog
from .waveform_memory import WaveformMemory

_OF_A_TRAIN = "halted active playing end_pass started abort"
_OF_THE_BALANCING = "tbcb_start tbcb_done tbcb_gives_up evidence booking booking_done"


class Gcu(Assembly):
    """The GCU only wires its parts up. Each host-written register is an output, in lower case."""

    def __init__(self, config: ChipConfig) -> None:
        self._code_bits = config.stim_code_bits
        registers = register_ports(In, [RAMP_STATUS] * config.controller)
        registers |= register_ports(Out, settings(config))
        super().__init__(
            {
                "trigger_pin": In(1 + config.closed_loop),
                "wait_i": In(1),
                "wait_o": Out(1),
                "any_fault": In(1),
                "fault_causes": In(register_layout(FAULT)),
                "tripped": In(config.stim_channels),
                "compliance": In(config.stim_channels),
                "rested": In(1),
                "lcu_bus": Out(LcuBus),
                "lcu_selected": Out(config.stim_channels),
                "initialised": In(config.stim_channels),
                "tbcb_timeouts": In(config.stim_channels),
                "host_is_silent": Out(1),
                "upset": Out(1),
                "register_is_upset": Out(1),
                "taking_frames": In(1),
                "global_setup": Out(words.GLOBAL_SETUP.width),
            },
            spi=(SpiPort(), "chip_id csb_i data_i csb_oe data_o"),
            ddu=(Ddu(), "busy_i"),
            replies=(ReplyQueue(), "chip_id"),
            registers=(RegisterFile(config), ["chip_id", *registers]),
            sequencer=(Sequencer(), f"{_OF_A_TRAIN} {_OF_THE_BALANCING}"),
        )

    def elaborate(self, platform: object) -> Module:
        m, parts = super().elaborate(platform), self.parts
        spi, ddu, replies = parts.spi, parts.ddu, parts.replies
        registers, sequencer = parts.registers, parts.sequencer
        m.submodules.waveform = waveform = WaveformMemory()
        m.submodules.player = player = TablePlayer()
        m.submodules.trigger_input = trigger = Trigger(len(self.trigger_pin))
        m.submodules.watchdog_timer = watchdog = Watchdog()
        package = ddu.package
        may_start = registers.limits_set & ~self.any_fault
        resync = spi.events.is_break | self.halted

        wiring.connect(m, replies.reply, spi.reply)
        connect(m, ddu, registers, "candidate package limits_set")
        connect(m, ddu, replies, "error error_word")
        connect(m, ddu, waveform, "package")
        connect(m, ddu, sequencer, "active stop")
        connect(m, registers, replies, "read read_value answering")
        connect(m, waveform, player, "address entry")
        connect(m, sequencer, waveform, "playing")
        connect(m, sequencer, player, "playing due")

        m.d.comb += [
            ddu.events.eq(spi.events),
            ddu.resync.eq(resync),
            ddu.fault.eq(self.any_fault),
            ddu.register_objection.eq(registers.objection),
            replies.flush.eq(resync),
        ]
        m.d.comb += [
            registers.locked.eq(sequencer.active | self.busy_i),
            registers.disarm.eq(resync),
            registers.status.active.eq(sequencer.active),
            registers.status.limits_set.eq(registers.limits_set),
            registers.status.aborted.eq(sequencer.aborted),
            registers.status.late.eq(sequencer.late),
            registers.status.passes.eq(sequencer.passes),
            registers.status.missed_trigger.eq(trigger.missed),
            registers.refusal.reason.eq(ddu.refusal),
            registers.rec_status.stopped.eq(~registers.rec_run.run & ~self.taking_frames),
            registers.fault.eq(self.fault_causes),
            registers.tripped.channels.eq(self.tripped),
            registers.compliance.channels.eq(self.compliance),
            registers.initialised.channels.eq(self.initialised),
            registers.balance_timeouts.channels.eq(self.tbcb_timeouts),
            self.global_setup.eq(registers.global_setup),
        ]

        m.d.comb += player.divider.eq(waveform.divider)
        m.d.comb += [
            trigger.pin.eq(self.trigger_pin),
            trigger.armed.eq(registers.trigger.armed),
            trigger.ready.eq(may_start & self.rested & ~registers.locked & ~resync),
            trigger.settings_change.eq(package.close | package.commit),
        ]
        m.d.comb += [
            sequencer.start.eq(commits(package, PackageType.START_STIM) | trigger.fire),
            sequencer.fault.eq(self.any_fault),
            sequencer.others_not_ready.eq(self.wait_i),
            sequencer.is_break.eq(spi.events.is_break),
            sequencer.train_passes.eq(registers.train_passes.passes),
            sequencer.period_clocks.eq(registers.train_period.clocks),
            sequencer.discharge_clocks.eq(registers.discharge_time.clocks),
            sequencer.balance_mode.eq(registers.balance.mode),
            sequencer.command.eq(waveform.entry.command),
            sequencer.history.eq(registers.account.enable),
            sequencer.full_discharge_clocks.eq(registers.full_discharge.clocks),
            sequencer.after_upset.eq(self.fault_causes.upset),
            self.wait_o.eq(sequencer.not_ready),
        ]
        may_stimulate = sequencer.active | registers.trigger.armed
        m.d.comb += [
            watchdog.clocks.eq(registers.watchdog.clocks),
            watchdog.watching.eq(may_stimulate & ~self.fault_causes.watchdog),
            watchdog.heard.eq(package.commit),
            self.host_is_silent.eq(watchdog.expired),
            self.register_is_upset.eq(registers.upset),
            self.upset.eq(registers.upset | waveform.upset | player.upset | sequencer.upset),
        ]

        m.d.comb += [
            self.lcu_bus.action.eq(sequencer.action),
            self.lcu_bus.command.eq(waveform.entry.command),
            self.lcu_bus.low_gain.eq(registers.global_setup[words.GLOBAL_LOW_GAIN.slice]),
            self.lcu_bus.everyone.eq(self.fault_causes.upset),
        ]
        self._hand_commands_to_lcus(m, ddu)
        return m

    def _hand_commands_to_lcus(self, m: Module, ddu: Ddu) -> None:
        package, word = ddu.package, ddu.candidate.word
        for_this_chip = word[words.WORD_CHIP.slice] == self.chip_id
        beyond_the_code = word[words.NEW_AMPL_AMPLITUDE.slice][self._code_bits :]
        sets_lcus = package.type.matches(PackageType.AMPL, PackageType.NEW_AMPL)
        selects = package.store & sets_lcus & for_this_chip
        m.d.comb += [
            ddu.amplitude_overflows.eq(for_this_chip & beyond_the_code.any()),
            self.lcu_selected.eq(selects << word[words.AMPL_LCU.slice]),
            self.lcu_bus.setting.eq(word),
            self.lcu_bus.amplitude_only.eq(package.type == PackageType.NEW_AMPL),
            self.lcu_bus.discard.eq(package.begin),
            self.lcu_bus.commit.eq(package.commit & sets_lcus),
            self.lcu_bus.uninitialise.eq(commits(package, PackageType.RST_LCU)),
        ]
