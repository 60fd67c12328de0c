"""The switched buck converter with its delay line and its analog loop (Park 2016, 5.4)."""

import math
from collections import deque
from dataclasses import dataclass
from enum import StrEnum, auto

from ...checks import require_at_least
from ...protocol.blocks.buck import CLOCK_HZ, TAPS

PERIOD_S = 1 / CLOCK_HZ
REFERENCE_V, WINDOW_V = 1.0, 0.1
#: The delay cells are given at this supply, with the reference at the output.
NOMINAL_SUPPLY_V = 3.3
FORWARD_S, REVERSE_S = 4.5e-9, 16.5e-9
#: A tap's logic lengthens the way out and shortens the way back, to Park's ratio of 2.2308.
TAP_LOGIC_S = 2e-9
#: The analog loop can add 1.5 taps to the last one.
LONGEST_LAST_TAP = 2.5
#: The emulator's currents are never less than this voltage gives, so that it starts from 0 V.
_EMULATOR_FLOOR_V = 0.05
#: A ramp in this many steps has its conduction loss right to 0.4 %.
_FEWEST_STEPS = 8


@dataclass(frozen=True)
class BuckParts:
    """The converter's components. The values are Park's, except for the last five."""

    supply_v: float = NOMINAL_SUPPLY_V
    inductor_h: float = 6.8e-6
    capacitor_f: float = 1.2e-6
    inductor_ohm: float = 1.0
    capacitor_ohm: float = 1.0
    #: The resistance of one unit. We read Park's 1.15 and 0.9 Ω as values for the whole array.
    pmos_ohm: float = 1.15 * TAPS
    nmos_ohm: float = 0.9 * TAPS
    unit_f: float = 550e-15
    #: 0.5 µW at 3.3 V and 1 MHz. A tap has two cells.
    delay_cell_f: float = 46e-15
    bias_w: float = 7e-6
    dead_time_s: float = 2e-9
    edge_s: float = 1e-9
    diode_v: float = 0.7
    #: The error amplifier's transconductance over the last tap's own current.
    fine_gain_per_v: float = 200.0
    #: Whole cycles between the falling edge that latches the comparators and their pins.
    comparator_cycles: int = 1

    def __post_init__(self) -> None:
        require_at_least(0, **vars(self))
        if not 2.5 <= self.supply_v <= NOMINAL_SUPPLY_V:
            raise ValueError(f"the supply is 2.5 to 3.3 V, not {self.supply_v} V")
        if self.comparator_cycles not in range(4):
            raise ValueError(f"comparator_cycles is 0, 1, 2 or 3, not {self.comparator_cycles}")
        if math.sqrt(self.inductor_h * self.capacitor_f) < PERIOD_S:
            raise ValueError("inductor_h and capacitor_f must resonate below 150 kHz")


@dataclass(slots=True)
class Energy:
    """The energies of one switching cycle."""

    supplied_j: float = 0.0
    delivered_j: float = 0.0
    #: The loss in the transistors, their body diodes, the inductor and the capacitor.
    conduction_j: float = 0.0
    #: The loss in the units' capacitance, the delay cells, and the overlap as the PMOS turns off.
    switching_j: float = 0.0
    bias_j: float = 0.0


class _Path(StrEnum):
    PMOS = auto()
    NMOS = auto()
    DIODES = auto()


class BuckCircuit:
    """The load is a resistor, given by the current that it takes at 1 V."""

    def __init__(self, parts: BuckParts | None = None, start_v: float = 0.0) -> None:
        self.parts = parts or BuckParts()
        if not 0 <= start_v <= self.parts.supply_v:
            raise ValueError(f"the output starts between 0 V and the supply, not at {start_v} V")
        self.inductor_a, self.capacitor_v = 0.0, start_v
        #: The output at the last falling edge, which the comparators and the delay line act on.
        self.sampled_v = start_v
        depth = int(self.parts.comparator_cycles) + 1
        self._latched_v = deque([start_v] * depth, depth)
        self.energy = Energy()
        #: How long the PMOS and the NMOS were on in the last cycle.
        self.on_times_s = {"pmos": 0.0, "nmos": 0.0}
        #: The time, the inductor's current and the output after each step of the last cycle.
        self.waveform: list[tuple[float, float, float]] = []
        self._load_siemens = self._now_s = 0.0

    @property
    def stored_j(self) -> float:
        magnetic_j = self.parts.inductor_h * self.inductor_a**2 / 2
        return magnetic_j + self.parts.capacitor_f * self.capacitor_v**2 / 2

    def comparators(self) -> dict[str, int]:
        error_v = self._latched_v[0] - REFERENCE_V
        return {
            "buck_above": int(error_v > 0),
            "buck_over_window": int(error_v > WINDOW_V / 2),
            "buck_under_window": int(error_v < -WINDOW_V / 2),
        }

    def cycle(self, load_a: float, *, buck_taps: int, buck_units: int, buck_lock: int) -> None:
        """Run from one rising edge to the next, with the pins as the first edge has set them."""
        if not 0 <= load_a <= 0.1:
            raise ValueError(f"the load is 0 to 0.1 A, not {load_a} A")
        taps, units = buck_taps.bit_length(), buck_units.bit_count()
        if buck_taps != (1 << taps) - 1 or taps > TAPS or buck_taps & ~buck_units:
            raise ValueError(
                f"the taps are a thermometer code and each has its unit on, "
                f"not {buck_taps:#x} with the units {buck_units:#x}"
            )
        parts = self.parts
        self._load_siemens, self._now_s, self.waveform = load_a / REFERENCE_V, 0.0, []
        self.on_times_s = dict.fromkeys(self.on_times_s, 0.0)
        self.energy = energy = Energy(bias_j=parts.bias_w * PERIOD_S)
        steps = [*self._pulse(taps, units, bool(buck_lock)), (PERIOD_S, _Path.DIODES, 0.0)]

        self._run(steps, PERIOD_S / 2)
        self.sampled_v = self.waveform[-1][2]
        self._latched_v.append(self.sampled_v)
        self._run(steps, PERIOD_S)
        if taps:
            switched_f = units * parts.unit_f + 2 * taps * parts.delay_cell_f
            overlap_c = max(point[1] for point in self.waveform) * parts.edge_s / 2
            energy.switching_j = (switched_f * parts.supply_v + overlap_c) * parts.supply_v
        energy.supplied_j += energy.switching_j + energy.bias_j

    def _tap_delays_s(self) -> tuple[float, float]:
        """The inductor-current emulator: a cell is as fast as the current's slope that it times."""
        rising_v = max(self.parts.supply_v - self.sampled_v, _EMULATOR_FLOOR_V)
        falling_v = max(self.sampled_v, _EMULATOR_FLOOR_V)
        return (
            FORWARD_S * (NOMINAL_SUPPLY_V - REFERENCE_V) / rising_v + TAP_LOGIC_S,
            REVERSE_S * REFERENCE_V / falling_v - TAP_LOGIC_S,
        )

    def _pulse(self, taps: int, units: int, lock: bool) -> list[tuple[float, _Path, float]]:
        """The clock's way out along the delay line and back: each step's end, path and ohms."""
        if not taps:
            return []
        parts, pieces = self.parts, math.ceil(_FEWEST_STEPS / taps)
        forward_s, reverse_s = self._tap_delays_s()
        lengths = [1.0] * taps
        if lock:
            current = 1 + parts.fine_gain_per_v * (self.sampled_v - REFERENCE_V)
            lengths[-1] = 1 / max(current, 1 / LONGEST_LAST_TAP)
        # Each tap adds its unit. Units that are on without a tap conduct throughout.
        way = [(length / pieces, on) for on, length in enumerate(lengths, units - taps + 1)]
        steps, end_s = [], 0.0
        for length, on in way:
            for _ in range(pieces):
                end_s += length * forward_s
                steps.append((end_s, _Path.PMOS, parts.pmos_ohm / on))
        # The dead time delays the NMOS's turning on, and not the clock.
        steps.append((end_s + parts.dead_time_s, _Path.DIODES, 0.0))
        for length, on in reversed(way):
            for _ in range(pieces):
                end_s += length * reverse_s
                steps.append((end_s, _Path.NMOS, parts.nmos_ohm / on))
        return steps

    def _run(self, steps: list[tuple[float, _Path, float]], until_s: float) -> None:
        for end_s, path, ohm in steps:
            step_s = min(end_s, until_s) - self._now_s
            if step_s <= 0:
                continue
            if path is _Path.DIODES:
                self._coast(step_s)
            else:
                self._conduct(step_s, self.parts.supply_v if path is _Path.PMOS else 0.0, ohm)
                self.on_times_s[path.value] += step_s

    def _coast(self, step_s: float) -> None:
        """Both transistors are off: a body diode carries what current is left, until it is zero."""
        parts = self.parts
        if self.inductor_a:
            forward = self.inductor_a > 0
            rail_v, drop_v = (0.0, parts.diode_v) if forward else (parts.supply_v, -parts.diode_v)
            resisted_v = (parts.inductor_ohm + parts.capacitor_ohm) * self.inductor_a / 2
            against_v = self.capacitor_v + resisted_v + drop_v - rail_v
            flux_vs = parts.inductor_h * self.inductor_a
            if against_v * step_s / flux_vs <= 1:
                self._conduct(step_s, rail_v, 0.0, drop_v)
                return
            self._conduct(flux_vs / against_v, rail_v, 0.0, drop_v)
            self.inductor_a, step_s = 0.0, step_s - flux_vs / against_v
        self._conduct(step_s, 0.0, math.inf)

    def _conduct(self, step_s: float, rail_v: float, ohm: float, drop_v: float = 0.0) -> None:
        """One step of the implicit midpoint rule, which neither makes nor loses energy."""
        parts, energy, siemens = self.parts, self.energy, self._load_siemens
        divider = 1 / (1 + parts.capacitor_ohm * siemens)
        # Over half a step each reactance is a resistor behind a source.
        inductor_ohm = 2 * parts.inductor_h / step_s
        capacitor_ohm = parts.capacitor_ohm + step_s / (2 * parts.capacitor_f)
        share = 1 / (1 + capacitor_ohm * siemens)
        drive_v = rail_v - drop_v + inductor_ohm * self.inductor_a - share * self.capacitor_v
        mean_a = drive_v / (inductor_ohm + ohm + parts.inductor_ohm + share * capacitor_ohm)
        output_v = share * (self.capacitor_v + capacitor_ohm * mean_a)
        charging_a = mean_a - siemens * output_v

        lost_w = parts.capacitor_ohm * charging_a**2
        if mean_a:
            lost_w += ((ohm + parts.inductor_ohm) * mean_a + drop_v) * mean_a
        energy.conduction_j += lost_w * step_s
        energy.supplied_j += rail_v * mean_a * step_s
        energy.delivered_j += siemens * output_v**2 * step_s
        self.inductor_a = 2 * mean_a - self.inductor_a
        self.capacitor_v += charging_a * step_s / parts.capacitor_f
        self._now_s += step_s
        end_v = divider * (self.capacitor_v + parts.capacitor_ohm * self.inductor_a)
        self.waveform.append((self._now_s, self.inductor_a, end_v))
