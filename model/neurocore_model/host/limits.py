"""Derives the guards' limits from the electrode, and tightens them to the pulse that is planned.

The limits keep the double layer's charge inside a corridor, whatever the host sends afterwards.
docs/evidence/safety.md gives the reasoning.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from ..analog.electrode import Electrode
from ..analog.stimulator import Stimulator
from ..analog.tbcb import TbcbAnalog
from ..protocol import registers
from ..protocol.nominal import BALANCE_STEP_A
from ..protocol.registers import BalanceMode
from ..protocol.words import SPI_CLOCK_HZ, WORD_BITS
from ..safety import MEAN_WINDOW_S, SafetyLimits
from .commands import Limits
from .planned_pulse import PlannedPulse
from .stimulation import Balancing, HistoryLimits

#: LIMITS leaves this much room round the planned pulse.
MARGIN = 1.25
LARGEST_LIMIT = (1 << WORD_BITS) - 1
#: The limits allow for a channel whose mismatch is this many σ from the mean.
MISMATCH_SIGMAS = 3
#: A discharge of this many time constants leaves a thousandth of the charge.
DISCHARGE_TIME_CONSTANTS = 7
#: The balancing meter acts one clock late, and the strongest current moves this much in a clock.
METER_SLACK_C = 15 * BALANCE_STEP_A / SPI_CLOCK_HZ
#: In voltage mode, this part of the corridor is kept for what unbalanced pulses leave.
VOLTAGE_MODE_RESERVE = 0.25
#: The attenuator may use this share of the room that the pulse leaves. Balancing needs the rest.
ATTENUATOR_SHARE = 0.5

_LONGEST_ATTENUATION_CLOCKS = registers.ATTENUATOR_LIMIT["clocks"].reset
_LARGEST_PASS_LIMIT = registers.PASS_LIMIT["moved_nc"].reset
_LARGEST_MISMATCH = (1 << registers.ACCOUNT["mismatch"].bits.width) - 1
_LONGEST_DISCHARGE_CLOCKS = registers.FULL_DISCHARGE["clocks"].bits.mask


class Load(NamedTuple):
    """An electrode with its limits, and the circuits that drive and balance it."""

    electrode: Electrode
    safety: SafetyLimits
    stimulator: Stimulator
    #: None if the build has no TBCB.
    tbcb: TbcbAnalog | None

    @property
    def discharge_tau_s(self) -> float:
        cell = self.electrode
        switched_ohm = cell.r_s_ohm + self.stimulator.discharge_ohm
        return cell.c_dl_f / (1 / switched_ohm + 1 / cell.r_f_ohm)

    @property
    def balanced_c(self) -> float:
        """The most charge that TBCB can leave on the electrode and still call it balanced."""
        if self.tbcb is None:
            return 0.0
        return self.electrode.c_dl_f * self.tbcb.balanced_v(self.electrode.r_s_ohm)

    def overcounted(self, times: float) -> "Load":
        """The load as it looks to guards that count each current this many times too high."""
        cell, safety, stimulator = self.electrode, self.safety, self.stimulator
        return Load(
            replace(
                cell,
                c_dl_f=cell.c_dl_f * times,
                r_s_ohm=cell.r_s_ohm / times,
                r_f_ohm=cell.r_f_ohm / times,
            ),
            replace(
                safety,
                charge_density_c_per_m2=times * safety.phase_charge_c(cell.area_m2) / cell.area_m2,
                shannon_k=math.inf,
                mean_current_a=safety.mean_current_a * times,
            ),
            replace(stimulator, discharge_ohm=stimulator.discharge_ohm / times),
            tbcb=None,
        )


class DerivedLimits(NamedTuple):
    limits: Limits
    history: HistoryLimits
    #: The share of the planned pulse that the limits allow. Below 1, the chip stops the pulse.
    share: float
    #: How many of the planned pulses run before the account is overdrawn; infinite if balanced.
    most_pulses: float
    #: False if even a balanced electrode may break the safety limits, so that no limits can help.
    covers_history: bool
    #: Whether the corridor is within the resting voltage, so no timing can break the two means.
    bounds_means: bool


class _Room(NamedTuple):
    """The room for real, not nominal, charge on the double layer, under each safety limit."""

    anodic_c: float
    cathodic_c: float
    #: The corridor's width, which bounds the run-up of any phase.
    span_c: float
    #: The limit on the charge's mean over time.
    resting_c: float

    @classmethod
    def of(cls, load: Load) -> "_Room":
        cell, safety = load.electrode, load.safety
        return cls(
            safety.window_high_v * cell.c_dl_f,
            -safety.window_low_v * cell.c_dl_f,
            safety.phase_charge_c(cell.area_m2),
            safety.resting_v(cell.r_f_ohm) * cell.c_dl_f,
        )

    def less(self, either_c: float) -> "_Room":
        """The room that remains if the electrode may start with this charge, of either sign."""
        anodic_c, cathodic_c, span_c, resting_c = self
        return _Room(
            anodic_c - either_c, cathodic_c - either_c, span_c - 2 * either_c, resting_c - either_c
        )

    def without(self, needed: "_Room", times: float) -> "_Room":
        return _Room(*(has - times * needs for has, needs in zip(self, needed, strict=True)))

    def holds(self, needed: "_Room") -> float:
        """How many times `needed` fits."""
        times = (has / needs for has, needs in zip(self, needed, strict=True) if needs)
        return max(0, min(times, default=math.inf))

    @property
    def either_c(self) -> float:
        """The most charge that fits with either sign."""
        return min(self.anodic_c, self.cathodic_c, self.span_c / 2)


class _Errors(NamedTuple):
    """How far the real net charge may be above or below nominal, as shares of anodic charge."""

    higher: float
    lower: float

    @classmethod
    def of(cls, load: Load, pulse: PlannedPulse) -> "_Errors":
        stimulator, cell = load.stimulator, load.electrode
        # R_F takes a part of each phase away before the next phase can undo it.
        leak = -math.expm1(-pulse.pass_s / (cell.r_f_ohm * cell.c_dl_f))
        spread = MISMATCH_SIGMAS * stimulator.mismatch_sigma + leak
        return cls(max(0, stimulator.mismatch + spread), max(0, spread - stimulator.mismatch))


def allowed_phase_charge_c(load: Load) -> float:
    """The most nominal charge in one phase from an empty electrode."""
    room, stimulator = _Room.of(load), load.stimulator
    anodic_gain = max(1.0, 1 + stimulator.mismatch + MISMATCH_SIGMAS * stimulator.mismatch_sigma)
    return min(room.span_c / anodic_gain, room.anodic_c / anodic_gain, room.cathodic_c)


def derive_limits(load: Load, balancing: Balancing, pulse: PlannedPulse) -> DerivedLimits:
    """Derive the limits. The planned discharge counts as full if the pulse fits its residue."""
    thorough_clocks = round(DISCHARGE_TIME_CONSTANTS * load.discharge_tau_s * SPI_CLOCK_HZ)
    thorough_clocks = min(thorough_clocks, _LONGEST_DISCHARGE_CLOCKS)
    planned = _derive(load, balancing, pulse, balancing.discharge_clocks)
    if balancing.discharge_clocks >= thorough_clocks:
        return planned
    thorough = _derive(load, balancing, pulse, thorough_clocks)
    return planned if planned.share >= min(1, MARGIN * thorough.share) else thorough


def _derive(
    load: Load, balancing: Balancing, pulse: PlannedPulse, full_clocks: int
) -> DerivedLimits:
    errors = _Errors.of(load, pulse)
    room = _Room.of(load).less(load.balanced_c)
    covers_history = min(room) > 0
    if not covers_history:
        room = _Room.of(load)
    # Each full discharge leaves a share q of the charge. Over many, that adds up to q / (1 − q).
    leftover = 1 / math.expm1(min(full_clocks / SPI_CLOCK_HZ / load.discharge_tau_s, 100))
    has_evidence = balancing.is_evidence(full_clocks)

    allowed_c = allowed_phase_charge_c(load)
    wanted_c = (pulse.anodic_swing_c, pulse.cathodic_swing_c, pulse.moved_c)
    reserve_c = 0.0
    if not pulse.is_known:
        # The loop's dithering moves charge too, so allow for twice the two phases' charge.
        side_c = min(allowed_c, LARGEST_LIMIT * 1e-9)
        wanted_c = (side_c, side_c, 4 * side_c)
        if not has_evidence:
            reserve_c = VOLTAGE_MODE_RESERVE * min(room.either_c, side_c)
    anodic_nc, cathodic_nc, moved_nc = (math.ceil(round(each * 1e9, 6)) for each in wanted_c)

    # The anodic phases carry the mismatch. Their charge is (moved charge + net charge) / 2.
    swings_nc = [(anodic_nc, cathodic_nc), (cathodic_nc, anodic_nc)][: 1 + pulse.has_returns]
    highs_c = [(up + errors.higher * (moved_nc + up) / 2) * 1e-9 for up, _ in swings_nc]
    lows_c = [(down + errors.lower * (moved_nc + up) / 2) * 1e-9 for up, down in swings_nc]
    high_c, low_c = max(highs_c), max(lows_c)
    span_c = max(high + low for high, low in zip(highs_c, lows_c, strict=True))
    left_c = leftover * max(high_c, low_c)
    mean_c = _mean_charge_c(load, balancing, pulse)
    needed = _Room(high_c + left_c, low_c + left_c, span_c + 2 * left_c, mean_c + left_c)
    for_pulse = room.less(reserve_c * (1 + leftover))._replace(resting_c=room.resting_c)
    fit = min(1, for_pulse.holds(needed))

    # The attenuator's charge is cathodic, and adds to whatever the pulse or a cycle has left.
    for_drawn = _Room(leftover, 1 + leftover, 1 + 2 * leftover, leftover)
    most_drawn_c = ATTENUATOR_SHARE * room.without(needed, fit).holds(for_drawn)
    attenuator_clocks, drawn_c = _attenuation(load, balancing, most_drawn_c)
    room = room.without(for_drawn, drawn_c)

    spare = room.without(needed, fit)
    account_c = 0 if has_evidence else min(spare.either_c, spare.resting_c) / (1 + leftover)
    extent_c = fit * (max(high_c, low_c) + left_c) + account_c * (1 + leftover)
    # A stuck comparator lets one cycle run on past zero, and a discharge then follows.
    # The next pulse may continue the way back, and on a return electrode its mismatch adds to it.
    mirrored_c = (cathodic_nc + errors.higher * (moved_nc + cathodic_nc) / 2) * 1e-9
    farthest_c = extent_c + fit * max(0, mirrored_c - max(high_c, low_c))
    overshoot_c = min(room.either_c, room.span_c - farthest_c)
    overshoot_c = min(overshoot_c, extent_c + load.balanced_c * (covers_history / leftover))
    # A balancer that misreads, as on a shorted electrode, can only prolong the last phase. But a
    # sound one must be able to take back the largest phase after an abort.
    whole_c = max(
        (room.span_c - fit * span_c) / (1 + errors.higher),
        1.1 * extent_c / max(0.1, 1 - errors.lower),
    )
    cycle_nc = rounded_down((overshoot_c / (1 + errors.higher) - METER_SLACK_C) * 1e9)
    history = HistoryLimits(
        anodic_swing_nc=rounded_down(fit * anodic_nc),
        cathodic_swing_nc=rounded_down(fit * cathodic_nc),
        moved_nc=rounded_down(fit * moved_nc, _LARGEST_PASS_LIMIT),
        account_nc=rounded_down(account_c * 1e9),
        mismatch=min(math.ceil(max(errors) * registers.MISMATCH_PARTS), _LARGEST_MISMATCH),
        cycle_budget_nc=cycle_nc,
        whole_budget_nc=rounded_down(whole_c * 1e9),
        full_discharge_clocks=full_clocks,
        attenuator_clocks=attenuator_clocks,
    )

    # What no balancer takes away ends up as Faradaic current.
    net_c = allowed_c
    if balancing.mode == BalanceMode.NONE:
        net_c = min(net_c, load.safety.mean_current_a * pulse.period_s)
    phase_nc = min(rounded_down(allowed_c * 1e9), _with_margin(pulse.run_up_c * 1e9))
    if fit < 1 and pulse.is_known:
        phase_nc = min(phase_nc, history.anodic_swing_nc + history.cathodic_swing_nc)
    limits = Limits(
        phase_charge_nc=phase_nc,
        net_charge_nc=min(rounded_down(net_c * 1e9), _with_margin(abs(pulse.net_c) * 1e9)),
        longest_phase_us=_with_margin(pulse.longest_phase_s * 1e6),
        shortest_rest_us=rounded_down(max(0, pulse.period_s - pulse.pass_s) * 1e6 / MARGIN),
    )
    share = min(fit, phase_nc / round(pulse.run_up_c * 1e9, 6)) if pulse.is_known else fit
    return DerivedLimits(
        limits,
        history,
        share,
        math.inf if has_evidence else pulses_within(history, pulse),
        covers_history,
        bounds_means=max(extent_c, overshoot_c) + drawn_c <= room.resting_c,
    )


def _attenuation(load: Load, balancing: Balancing, most_drawn_c: float) -> tuple[int | None, float]:
    """The clocks that the attenuator is allowed, and the charge that it draws in them."""
    clock_c = load.tbcb.drawn_a / SPI_CLOCK_HZ if load.tbcb else 0
    if not clock_c:
        return None, 0.0
    if not balancing.runs_cycles:
        return 0, 0.0
    wanted = min(balancing.max_cycles * balancing.attenuating_clocks, _LONGEST_ATTENUATION_CLOCKS)
    # The timer acts one clock late.
    clocks = rounded_down(most_drawn_c / clock_c - 1, wanted)
    return clocks, min((clocks + 1) * clock_c, most_drawn_c)


def pulses_within(history: HistoryLimits, pulse: PlannedPulse) -> float:
    """How many pulses the account holds without evidence; infinite if that cannot be told."""
    share = history.mismatch / registers.MISMATCH_PARTS
    booked_c = abs(pulse.net_c) + share * (pulse.moved_c + abs(pulse.net_c)) / 2
    if not pulse.is_known or booked_c < 1e-18:
        return math.inf
    return math.floor(round(history.account_nc * 1e-9 / booked_c, 6))


def _mean_charge_c(load: Load, balancing: Balancing, pulse: PlannedPulse) -> float:
    """What the planned train alone holds on the electrode, as a mean over the monitor's window."""
    if not pulse.is_known:
        return 0.0
    draining_s = 0.0
    if balancing.mode == BalanceMode.PASSIVE:
        draining_s = load.discharge_tau_s
    elif balancing.mode != BalanceMode.NONE:
        duty = (balancing.convert_ticks - 1) / (balancing.convert_ticks + 2)
        draining_s = abs(pulse.net_c) / (balancing.level * BALANCE_STEP_A * duty) / 2
    held = pulse.held_coulomb_seconds + pulse.net_c * min(draining_s, pulse.period_s)
    return abs(held) * min(pulse.pulses, math.ceil(MEAN_WINDOW_S / pulse.period_s)) / MEAN_WINDOW_S


def rounded_down(value: float, largest: int = LARGEST_LIMIT) -> int:
    """Round down to fit a limit's field. The inner rounding keeps 528 from becoming 527."""
    return math.floor(round(max(0, min(value, largest)), 6))


def _with_margin(value: float) -> int:
    return max(1, math.ceil(min(value * MARGIN, LARGEST_LIMIT)))
