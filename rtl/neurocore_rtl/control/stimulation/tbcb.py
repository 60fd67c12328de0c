"""Time-based charge balancing (TBCB, Pu et al.), for all channels on one set of phases."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import enum, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.config import MAX_STIM_CHANNELS
from neurocore_model.protocol.pins import CB_SHIFT_BITS

from ...primitives.cdc import Synchronizer
from ...primitives.clock_gate import gate_clock
from ...primitives.parity import CheckedState
from ...primitives.ports import expose, register_layout
from .attenuator_timer import LIMIT_BITS, AttenuatorTimer
from .balance_meter import BalanceMeter
from .gain_search import GainSearch


class TbcbPhase(enum.Enum, shape=3):  # type: ignore[call-arg]
    OFF = 0
    RESET = 1
    SAMPLE = 2
    DETECT = 3  # the first tick of the third phase
    INJECT = 4
    TEST = 5  # tests the comparators, once all channels are balanced


class TbcbController(wiring.Component):
    """Balances `channels` from the rising edge after `start` until `done`, `gives_up` or `abort`.

    `done` and `gives_up` are high in the last clock; `timed_out`, `over_budget` and `stuck` say why
    the controller gives up. The last two need `guarded`. `cp1` and `cp2` are asynchronous: they
    take two clocks to reach the logic, and end `anodic` and `cathodic` with no clock at all.
    `timeouts` gathers the channels that were given up, until `begin_train`. With `packs` the
    comparators do not end the current, and with `adaptive` each channel searches for its `shift`.
    With `times_attenuator`, passing `attenuator_clocks` counts as `over_budget` too.
    """

    def __init__(self, channels: int, *, times_attenuator: bool = False) -> None:
        if not 1 <= channels <= MAX_STIM_CHANNELS:
            raise ValueError(f"TBCB serves 1 to {MAX_STIM_CHANNELS} channels, not {channels}")
        self._times_attenuator = times_attenuator
        super().__init__(
            {
                "timing": In(register_layout(registers.TBCB_TIMING)),
                "channels": In(channels),
                "start": In(1),
                "abort": In(1),
                "begin_train": In(1),
                "begin_pass": In(1),
                "guarded": In(1),
                "budget": In(register_layout(registers.BALANCE_BUDGET)),
                "attenuator_clocks": In(LIMIT_BITS),
                "level": In(registers.BALANCE["level"].bits.width),
                "packs": In(1),
                "adaptive": In(1),
                "shift": Out(CB_SHIFT_BITS * channels),
                "done": Out(1),
                "gives_up": Out(1),
                "timed_out": Out(1),
                "over_budget": Out(1),
                "stuck": Out(1),
                "upset": Out(1),
                "timeouts": Out(channels),
                "cp1": In(channels),
                "cp2": In(channels),
                "enable": Out(channels),
                "reset": Out(1),
                "sample": Out(1),
                "convert": Out(1),
                "anodic": Out(channels),
                "cathodic": Out(channels),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.cp1_synchronizer = cp1 = Synchronizer(len(self.channels))
        m.submodules.cp2_synchronizer = cp2 = Synchronizer(len(self.channels))
        m.submodules.meter = meter = BalanceMeter(len(self.channels))
        state = Signal(TbcbPhase)
        coming = Signal(TbcbPhase)
        clock = Signal.like(self.timing.tick_clocks)
        convert_tick = Signal.like(self.timing.convert_ticks)
        cycle = Signal.like(self.timing.max_cycles)
        armed_anodic = Signal.like(self.channels)
        armed_cathodic = Signal.like(self.channels)
        checked = CheckedState(
            m, "tbcb", state, clock, convert_tick, cycle, self.enable, armed_anodic, armed_cathodic
        )

        whole_cycle = self.packs.replicate(len(self.channels))
        negative = self.enable & ~cp1.o & ~cp2.o
        positive = self.enable & cp1.o & cp2.o
        at_rest = cp1.o & ~cp2.o
        detecting = Signal()
        running = state != TbcbPhase.OFF
        testing = state == TbcbPhase.TEST
        tick_ends = running & (clock == self.timing.tick_clocks)
        cycle_ends = (
            tick_ends & (state == TbcbPhase.INJECT) & (convert_tick == self.timing.convert_ticks)
        )
        all_balanced = running & ~testing & (self.enable == 0)
        stuck = Signal.like(self.channels)
        with m.If(self.guarded & tick_ends & (state == TbcbPhase.SAMPLE)):
            m.d.comb += stuck.eq(self.enable & ~at_rest)
        with m.Elif(tick_ends & testing):
            m.d.comb += stuck.eq(self.enable & (cp1.o | ~cp2.o))
        expose(m, self, meter, "budget level")
        m.d.comb += [
            cp1.i.eq(self.cp1),
            cp2.i.eq(self.cp2),
            meter.armed.eq(Mux(self.guarded, armed_anodic | armed_cathodic, 0)),
            meter.shifts.eq(self.shift),
            meter.begin_cycle.eq(self.reset),
            meter.begin_whole.eq(self.begin_train | self.begin_pass),
            self.anodic.eq(armed_anodic & (~self.cp1 | whole_cycle)),
            self.cathodic.eq(armed_cathodic & (self.cp2 | whole_cycle)),
            self.done.eq(all_balanced & ~self.guarded | tick_ends & testing & (stuck == 0)),
            self.timed_out.eq(cycle_ends & (cycle == self.timing.max_cycles) & ~all_balanced),
            self.over_budget.eq(meter.spent),
            self.stuck.eq(stuck.any()),
            self.gives_up.eq(self.timed_out | self.over_budget | self.stuck),
            self.upset.eq(checked.upset),
            coming.eq(state),
        ]
        if self._times_attenuator:
            m.submodules.attenuator_timer = timer = AttenuatorTimer()
            is_attenuated = state.as_value().matches(TbcbPhase.RESET, TbcbPhase.SAMPLE)
            m.d.comb += [
                timer.limit_clocks.eq(self.attenuator_clocks),
                timer.loading.eq(self.guarded & is_attenuated & self.enable.any()),
                timer.renew.eq(meter.begin_whole),
                self.over_budget.eq(meter.spent | timer.spent),
            ]
        # Disarming keeps a comparator that chatters from turning the current on again.
        checked.update(
            armed_anodic.eq(armed_anodic & (~cp1.o | whole_cycle)),
            armed_cathodic.eq(armed_cathodic & (cp2.o | whole_cycle)),
        )
        disarm = (armed_anodic.eq(0), armed_cathodic.eq(0))
        with m.If(running):
            checked.update(clock.eq(clock + 1))

        with m.If(self.abort | self.done | self.gives_up):
            m.d.comb += coming.eq(TbcbPhase.OFF)
            checked.update(self.enable.eq(0), *disarm)
        with m.Elif(self.start):
            m.d.comb += coming.eq(TbcbPhase.RESET)
            checked.update(self.enable.eq(self.channels), clock.eq(1), cycle.eq(1))
        with m.Elif(all_balanced):
            m.d.comb += coming.eq(TbcbPhase.TEST)
            checked.update(self.enable.eq(self.channels), clock.eq(1))
        with m.Elif(cycle_ends):
            m.d.comb += coming.eq(TbcbPhase.RESET)
            checked.update(*disarm, clock.eq(1), cycle.eq(cycle + 1))
        with m.Elif(tick_ends):
            checked.update(clock.eq(1))
            with m.Switch(state):
                with m.Case(TbcbPhase.RESET):
                    m.d.comb += coming.eq(TbcbPhase.SAMPLE)
                with m.Case(TbcbPhase.SAMPLE):
                    m.d.comb += coming.eq(TbcbPhase.DETECT)
                with m.Case(TbcbPhase.DETECT):
                    m.d.comb += [coming.eq(TbcbPhase.INJECT), detecting.eq(1)]
                    checked.update(
                        convert_tick.eq(2),
                        armed_anodic.eq(negative),
                        armed_cathodic.eq(positive),
                        self.enable.eq(self.enable & ~at_rest),
                    )
                with m.Case(TbcbPhase.INJECT):
                    checked.update(convert_tick.eq(convert_tick + 1))

        checked.update(state.eq(coming))
        # The phases steer analog switches, so each has a flip-flop of its own.
        phase = coming.as_value()
        m.d.sync += [
            self.reset.eq(coming == TbcbPhase.RESET),
            self.sample.eq(phase.matches(TbcbPhase.SAMPLE, TbcbPhase.TEST)),
            self.convert.eq(phase.matches(TbcbPhase.DETECT, TbcbPhase.INJECT, TbcbPhase.TEST)),
        ]
        with m.If(self.begin_train):
            m.d.sync += self.timeouts.eq(0)
        with m.Elif(self.gives_up & ~self.abort):
            m.d.sync += self.timeouts.eq(self.timeouts | Mux(self.stuck, stuck, self.enable))
        is_busy = Cat(running, self.reset, self.sample, self.convert, checked.upset).any()
        has_channels = (self.enable | armed_anodic | armed_cathodic).any()
        begins = self.start | self.begin_train | self.begin_pass
        gate_clock(m, platform, is_busy | has_channels | begins)
        self._add_searches(m, Mux(detecting, negative | positive, 0), negative)
        return m

    def _add_searches(self, m: Module, armed: Value, anodic: Value) -> None:
        searches = [GainSearch() for _ in self.channels]
        for channel, search in enumerate(searches):
            m.submodules[f"gain_search_{channel}"] = search
            m.d.comb += [
                search.begin_train.eq(self.begin_train),
                search.begin_balancing.eq(self.start),
                search.armed.eq(self.adaptive & armed[channel]),
                search.anodic.eq(anodic[channel]),
            ]
        m.d.comb += self.shift.eq(Mux(self.adaptive, Cat(each.shift for each in searches), 0))
