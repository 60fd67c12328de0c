"""The guard between one LCU and its polarity pins; docs/blocks/guards.md gives its rules."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.words import LONGEST_TABLE_CLOCKS

#: The bits of the register FAULT that a guard sets.
Trips = data.StructLayout(
    dict.fromkeys(
        (
            "phase_charge", "net_charge", "phase_time", "rest", "compliance",
            "swing", "pass_charge", "amplitude",
        ),
        1,
    )
)  # fmt: skip


def charge_bits(code_bits: int) -> int:
    """Returns the bits for the largest charge that a table can drive, in steps × clocks."""
    return (((1 << code_bits) - 1) * LONGEST_TABLE_CLOCKS).bit_length()


def limits_layout(code_bits: int) -> data.StructLayout:
    """The limits of one guard, in the units in which the guard counts."""
    charge = charge_bits(code_bits)
    return data.StructLayout(
        {
            "phase_charge": charge,
            "phase_is_run_up": 1,
            "phase_clocks": LONGEST_TABLE_CLOCKS.bit_length(),
            # The bounds on the net charge, and whether each comes from SWING_LIMITS.
            "highest_net": charge,
            "lowest_net": signed(charge + 1),
            "highest_is_swing": 1,
            "lowest_is_swing": 1,
            "moved_charge": charge,
            "largest_code": code_bits,
            "history": 1,
        }
    )


def totals_layout(code_bits: int) -> data.StructLayout:
    """The net and the total charge that a channel has driven since the pass began."""
    charge = charge_bits(code_bits)
    return data.StructLayout({"net": signed(charge + 1), "moved": charge})


class Guard(wiring.Component):
    """The guard checks the next clock's current, so it adds no latency and lets no excess through.

    `code` is the magnitude of the current, and `pin_is_anodic` and `pin_is_cathodic` say which pin
    to raise; at a `code` of 0 both may be low. `phase_is_anodic` is the commanded polarity. With
    `mirrored` the net charge is counted with the opposite sign. While `end_pass` is high, `limits`
    must hold the bounds for the end of a pass. `trips` is valid for the next rising edge. `anodic`,
    `cathodic`, `driving`, `replenishing` and `totals` are flip-flops.

    The counters are most of a guard's area. Each pass restarts them, so they have no reset unless
    `reset_counters` asks for one.
    """

    def __init__(self, code_bits: int, *, reset_counters: bool = False) -> None:
        self._reset_less = not reset_counters
        self._charge = signed(charge_bits(code_bits) + 1)
        super().__init__(
            {
                "limits": In(limits_layout(code_bits)),
                "mirrored": In(1),
                "begin_pass": In(1),
                "end_pass": In(1),
                "too_soon": In(1),
                "fault": In(1),
                "at_compliance": In(1),
                "discharging": In(1),
                "asks": In(1),
                "phase_is_anodic": In(1),
                "code": In(code_bits),
                "pin_is_anodic": In(1),
                "pin_is_cathodic": In(1),
                "trips": Out(Trips),
                "totals": Out(totals_layout(code_bits)),
                "driving": Out(1),
                "anodic": Out(1),
                "cathodic": Out(1),
                "replenishing": Out(1),
                "awake": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        judged = Signal()
        drives = Signal()
        was_driving = Signal()
        m.d.comb += [
            judged.eq(self.asks & ~self.fault),
            self.trips.rest.eq(judged & self.too_soon),
            self.trips.amplitude.eq(judged & (self.code > self.limits.largest_code)),
            self.trips.compliance.eq(self.at_compliance & was_driving),
            drives.eq(judged & ~self.trips.as_value().any()),
        ]
        m.d.sync += [
            self.driving.eq(drives),
            was_driving.eq(self.driving),
            self.anodic.eq(drives & self.pin_is_anodic),
            self.cathodic.eq(drives & self.pin_is_cathodic),
        ]
        has_current = self.driving | was_driving | self.anodic | self.cathodic | self.replenishing
        m.d.comb += self.awake.eq(self.asks | has_current | self.begin_pass | self.discharging)
        past_phase = self._judge_phase(m, judged, drives)
        self._judge_totals(m, judged, drives, past_phase)
        return m

    def _judge_phase(self, m: Module, judged: Value, drives: Value) -> Value:
        """Returns whether the next clock would take the phase past its charge limit."""
        limits = self.limits
        has_driven = Signal()
        phase_was_anodic = Signal()
        phase_clocks = Signal(len(limits.phase_clocks), reset_less=self._reset_less)
        same_phase = has_driven & (self.phase_is_anodic == phase_was_anodic)

        coming_phase_clocks = Signal.like(phase_clocks)
        m.d.comb += [
            coming_phase_clocks.eq(Mux(same_phase, phase_clocks, 0) + 1),
            self.trips.phase_time.eq(judged & (coming_phase_clocks > limits.phase_clocks)),
        ]
        with m.If(self.begin_pass):
            m.d.sync += has_driven.eq(0)
        with m.Elif(drives):
            m.d.sync += [has_driven.eq(1), phase_was_anodic.eq(self.phase_is_anodic)]
        with m.If(drives):
            m.d.sync += phase_clocks.eq(coming_phase_clocks)

        # `run` is how far the charge has come in the direction of the latest current, and
        # `counter_run` in the other. They change places at a reversal, so only `run` ever grows.
        run = Signal(self._charge, reset_less=self._reset_less)
        counter_run = Signal.like(run)
        coming_run = Signal(self._charge)
        ran_anodic = Signal()
        past_phase = Signal()
        reverses = self.pin_is_anodic != ran_anodic

        def carried(from_run: Value) -> Value:
            """A run-up restarts at each extreme, and a phase by polarity restarts with its time."""
            taken = 0
            for held, is_chosen in ((run, from_run), (counter_run, ~from_run)):
                goes_on = Mux(limits.phase_is_run_up, has_driven & (held >= 0), same_phase)
                taken |= Mux(is_chosen & goes_on, held, 0)
            return taken

        m.d.comb += [
            coming_run.eq(carried(~reverses) + self.code),
            past_phase.eq(coming_run > limits.phase_charge),
            self.trips.phase_charge.eq(judged & past_phase),
        ]
        with m.If(drives):
            m.d.sync += [
                run.eq(coming_run),
                counter_run.eq(carried(reverses) - self.code),
                ran_anodic.eq(self.pin_is_anodic),
            ]
        return past_phase

    def _judge_totals(self, m: Module, judged: Value, drives: Value, past_phase: Value) -> None:
        limits = self.limits
        totals = Signal(self.totals.shape(), name="counted", reset_less=self._reset_less)
        net, moved = totals.net, totals.moved
        coming = Signal.like(self.totals)
        too_high = Signal()
        too_low = Signal()
        past_swing = Signal()
        against_net = Signal()
        current = Signal(signed(len(self.code) + 1))
        # A discharge has removed an unknown part of the net charge, so none may be driven back.
        was_discharged = Signal()
        is_discharged = was_discharged | self.discharging & (net != 0)
        falls = Mux(self.mirrored, self.pin_is_anodic, self.pin_is_cathodic)
        rises = Mux(self.mirrored, self.pin_is_cathodic, self.pin_is_anodic)
        m.d.comb += [
            self.totals.eq(totals),
            current.eq(Mux(self.pin_is_anodic ^ self.mirrored, self.code, -self.code)),
            # The LCU's code is 0 in the clock of `end_pass`, so the same comparators serve there.
            coming.net.eq(net + current),
            coming.moved.eq(moved + self.code),
            too_high.eq(coming.net > limits.highest_net),
            too_low.eq(coming.net < limits.lowest_net),
            past_swing.eq(too_high & limits.highest_is_swing | too_low & limits.lowest_is_swing),
            against_net.eq(Mux(net < 0, rises, falls) & (net != 0)),
            self.trips.net_charge.eq((judged | self.end_pass) & (too_high | too_low) & ~past_swing),
            self.trips.pass_charge.eq(judged & (coming.moved > limits.moved_charge)),
        ]
        undoes_discharged = limits.history & is_discharged & against_net & (self.code != 0)
        m.d.comb += self.trips.swing.eq(judged & (past_swing | undoes_discharged) & ~past_phase)
        m.d.sync += [self.replenishing.eq(drives & against_net), was_discharged.eq(is_discharged)]
        with m.If(self.begin_pass):
            m.d.sync += [totals.eq(0), was_discharged.eq(0)]
        with m.Elif(drives):
            m.d.sync += totals.eq(coming)
