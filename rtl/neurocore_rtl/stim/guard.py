"""The guard between one LCU and its polarity pins; docs/guards.md gives its rules."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.words import LONGEST_TABLE_CLOCKS

#: The first bits of the register FAULT.
Trips = data.StructLayout(
    {"phase_charge": 1, "net_charge": 1, "phase_time": 1, "rest": 1, "compliance": 1}
)


def charge_bits(code_bits: int) -> int:
    """Charge is counted in steps × clocks. This holds the most that a table can drive."""
    return (((1 << code_bits) - 1) * LONGEST_TABLE_CLOCKS).bit_length()


def limits_layout(code_bits: int) -> data.StructLayout:
    charges = dict.fromkeys(
        ("phase_charge", "net_charge", "running_charge"), charge_bits(code_bits)
    )
    return data.StructLayout(charges | {"phase_clocks": LONGEST_TABLE_CLOCKS.bit_length()})


class Guard(wiring.Component):
    """Judges what is asked for the coming clock, so it adds no latency and lets no excess through.

    `current` is signed, anodic positive; `phase_is_anodic` is the commanded polarity, and at a
    `current` of 0 `pin_is_anodic` and `pin_is_cathodic` say which pin to raise. `trips` belongs to
    the coming rise. `anodic`, `cathodic`, `driving` and `replenishing` are flip-flops.
    """

    def __init__(self, code_bits: int) -> None:
        self._charge = signed(charge_bits(code_bits) + 1)
        super().__init__(
            {
                "limits": In(limits_layout(code_bits)),
                "begin_pass": In(1),
                "end_pass": In(1),
                "too_soon": In(1),
                "fault": In(1),
                "at_compliance": In(1),
                "asks": In(1),
                "phase_is_anodic": In(1),
                "current": In(signed(code_bits + 1)),
                "pin_is_anodic": In(1),
                "pin_is_cathodic": In(1),
                "trips": Out(Trips),
                "driving": Out(1),
                "anodic": Out(1),
                "cathodic": Out(1),
                "replenishing": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        limits = self.limits
        phase_was_anodic = Signal()
        phase_charge = Signal(self._charge)
        phase_clocks = Signal.like(limits.phase_clocks)
        net_charge = Signal(self._charge)
        was_driving = Signal()

        same_phase = self.phase_is_anodic == phase_was_anodic
        coming_phase_charge = Signal(self._charge)
        coming_phase_clocks = Signal.like(phase_clocks)
        coming_net_charge = Signal(self._charge)
        judged = self.asks & ~self.fault
        m.d.comb += [
            coming_phase_charge.eq(Mux(same_phase, phase_charge, 0) + self.current),
            coming_phase_clocks.eq(Mux(same_phase, phase_clocks, 0) + 1),
            coming_net_charge.eq(net_charge + self.current),
            self.trips.phase_charge.eq(judged & (abs(coming_phase_charge) > limits.phase_charge)),
            self.trips.phase_time.eq(judged & (coming_phase_clocks > limits.phase_clocks)),
            self.trips.net_charge.eq(
                judged & (abs(coming_net_charge) > limits.running_charge)
                | self.end_pass & (abs(net_charge) > limits.net_charge)
            ),
            self.trips.rest.eq(judged & self.too_soon),
            self.trips.compliance.eq(self.at_compliance & was_driving),
        ]

        drives = judged & ~self.trips.as_value().any()
        against_charge = Mux(net_charge < 0, self.pin_is_anodic, self.pin_is_cathodic)
        m.d.sync += [
            self.driving.eq(drives),
            was_driving.eq(self.driving),
            self.anodic.eq(drives & self.pin_is_anodic),
            self.cathodic.eq(drives & self.pin_is_cathodic),
            self.replenishing.eq(drives & against_charge & (net_charge != 0)),
        ]
        with m.If(self.begin_pass):
            m.d.sync += [phase_charge.eq(0), phase_clocks.eq(0), net_charge.eq(0)]
        with m.Elif(drives):
            m.d.sync += [
                phase_was_anodic.eq(self.phase_is_anodic),
                phase_charge.eq(coming_phase_charge),
                phase_clocks.eq(coming_phase_clocks),
                net_charge.eq(coming_net_charge),
            ]
        return m
