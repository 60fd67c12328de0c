"""The guards, after docs/blocks/guards.md.

Charge is counted in steps of `stim_code` times clocks.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ...protocol import registers, words
from ...protocol.config import ChipConfig
from ...protocol.registers import Register
from .lcu import Drive
from .registers import RegisterFile
from .timebase import NEVER

_CLOCKS_PER_US = words.SPI_CLOCK_HZ // 1_000_000
#: The chip's rest timer has 19 bits, and needs its clock until it has saturated.
REST_TIMER_CLOCKS = 1 << 19
_NO_CEILING_NC = registers.CEILINGS["phase_nc"].reset


class _Limits(NamedTuple):
    """What one channel may drive in this pass. NEVER stands for a guard that is off."""

    phase_charge: int
    net_charge: int
    phase_clocks: int
    amplitude: int
    by_run_up: bool
    anodic_swing: int = NEVER
    cathodic_swing: int = NEVER
    moved_charge: int = NEVER


class _Sums:
    """What one channel has driven in this pass. Anodic charge is positive."""

    def __init__(self, limits: _Limits) -> None:
        self.limits = limits
        self.net_charge = self.moved_charge = 0
        #: Whether the table has closed the discharge switch while the net charge was not zero.
        self.discharged = False
        self._lowest = self._highest = 0
        self._phase_anodic = False
        self._phase_charge = 0
        self._phase_clocks = 0

    def _phase_of(self, drive: Drive) -> tuple[int, int]:
        goes_on = drive.anodic == self._phase_anodic
        return (self._phase_charge, self._phase_clocks) if goes_on else (0, 0)

    def count(self, drive: Drive, clocks: int) -> None:
        charge, earlier_clocks = self._phase_of(drive)
        self._phase_anodic = drive.anodic
        self._phase_charge = charge + drive.steps * clocks
        self._phase_clocks = earlier_clocks + clocks
        self.net_charge += drive.steps * clocks
        self.moved_charge += abs(drive.steps) * clocks
        self._lowest = min(self._lowest, self.net_charge)
        self._highest = max(self._highest, self.net_charge)

    def clocks_left(self, drive: Drive) -> dict[str, int]:
        """For each guard, how many more clocks of `drive` it allows."""
        limits, steps, net = self.limits, drive.steps, self.net_charge
        charge, clocks = self._phase_of(drive)
        if limits.by_run_up:
            charge = net - (self._lowest if steps > 0 else self._highest)
        left = {
            "phase_charge": _clocks_within(limits.phase_charge, charge, steps),
            "phase_time": limits.phase_clocks - clocks,
            "pass_charge": _clocks_within(limits.moved_charge, self.moved_charge, abs(steps)),
            "amplitude": 0 if abs(steps) > limits.amplitude else NEVER,
        }
        running = limits.phase_charge + limits.net_charge
        swing = limits.anodic_swing if steps > 0 else limits.cathodic_swing
        tighter = "swing" if swing < running else "net_charge"
        left[tighter] = _clocks_within(min(swing, running), net, steps)
        if self.discharged and steps * net < 0:
            left["swing"] = 0
        if not left["phase_charge"]:
            left.pop("swing", None)
        return left

    def clocks_against_net(self, drive: Drive) -> int:
        """How many clocks of `drive` begin with a net charge of the other sign."""
        to_return = -self.net_charge if drive.anodic else self.net_charge
        if to_return <= 0:
            return 0
        return -(-to_return // abs(drive.steps)) if drive.steps else NEVER


def _clocks_within(limit: int, charge: int, steps: int) -> int:
    if not steps:
        return NEVER
    return (limit - (charge if steps > 0 else -charge)) // abs(steps)


class Guards:
    """The guards. They count charge only when something changes, so any phase is one step."""

    def __init__(
        self,
        config: ChipConfig,
        register_file: RegisterFile,
        electrode_of: Callable[[int], int | None],
    ) -> None:
        self._register_file = register_file
        self._steps_a = config.counted_steps_a
        self._electrode_of = electrode_of
        self._replenishes = config.stim.replenishes
        #: The channels that drive in this clock, and the driving channels that take charge back.
        self.driving = 0
        self.replenishing = 0
        self._requests: Mapping[int, Drive] = {}
        self._drives: dict[int, Drive] = {}
        self._counted_until = 0
        self._next_review = NEVER
        self._at_compliance = 0
        self._stopped_at = -REST_TIMER_CLOCKS
        self.clear()
        self.start_pass()

    def clear(self) -> None:
        #: The registers FAULT, TRIPPED and COMPLIANCE.
        self.fault = 0
        self.tripped = 0
        self.compliance = 0

    def flag(self, guard: str) -> None:
        self.fault |= registers.FAULT[guard].bits.mask

    def start_pass(self) -> None:
        # A channel's limits are read when it first drives, since the fabric has closed by then.
        self._sums: dict[int, _Sums] = {}
        self._has_driven = False

    def end_pass(self, now: int) -> None:
        """Check the net charges on the rising edge at which END_STIM takes effect."""
        self._count(now)
        for channel, sums in self._sums.items():
            if abs(sums.net_charge) > sums.limits.net_charge:
                self.trip(channel, "net_charge")

    def note_discharge(self, channels: int) -> None:
        """Note that the discharge switches of `channels` were closed in the previous clock."""
        if self._register_file.keeps_history:
            for channel, sums in self._sums.items():
                sums.discharged |= bool(channels >> channel & 1 and sums.net_charge)

    def net_and_moved(self, channel: int) -> tuple[int, int]:
        """The charges of the pass that has ended."""
        sums = self._sums.get(channel)
        return (sums.net_charge, sums.moved_charge) if sums else (0, 0)

    @property
    def step_na(self) -> int:
        return round(self._steps_a[self._register_file.value(registers.STIM_RANGE)] * 1e9)

    def rested(self, now: int) -> bool:
        rest_us = self._register_file.field(registers.TIME_LIMITS, "rest_us")
        return now - self._stopped_at >= rest_us * _CLOCKS_PER_US

    def rise(self, now: int, requests: Mapping[int, Drive], fault_o: bool, compliance: int) -> None:
        """Run an edge. `requests` are the LCUs' drives after it; `fault_o` is from before it."""
        flagged, self._at_compliance = self._at_compliance, compliance & self.driving
        if flagged:
            self.compliance |= flagged
            self.flag("compliance")
        if fault_o or flagged or now >= self._next_review or requests != self._requests:
            self._requests = requests
            self._review(now, {} if fault_o else requests, flagged)

    def due(self, now: int, compliance: int) -> int:
        """The first rise from `now` on that changes anything, if the LCUs and pins keep still."""
        if self._at_compliance or compliance & self.driving:
            return now
        if self.driving:
            return now if self.fault else self._next_review
        timer_full = self._stopped_at + REST_TIMER_CLOCKS
        return timer_full - 1 if now < timer_full else NEVER

    def _review(self, now: int, requests: Mapping[int, Drive], flagged: int) -> None:
        self._count(now)
        was_driving = self.driving
        self._drives, self.driving, self.replenishing = {}, 0, 0
        too_soon = not self._has_driven and not self.rested(now)
        quiet_clocks = NEVER - now
        for channel, drive in requests.items():
            if channel not in self._sums:
                self._sums[channel] = _Sums(self._limits_of(channel))
            sums = self._sums[channel]
            clocks_left = sums.clocks_left(drive)
            broken = [guard for guard, clocks in clocks_left.items() if not clocks]
            for guard in [*broken, "rest"] if too_soon else broken:
                self.trip(channel, guard)
            if broken or too_soon or flagged >> channel & 1:
                continue
            self._drives[channel] = drive
            self.driving |= 1 << channel
            quiet_clocks = min(quiet_clocks, *clocks_left.values())
            if self._replenishes and (clocks := sums.clocks_against_net(drive)):
                self.replenishing |= 1 << channel
                quiet_clocks = min(quiet_clocks, clocks)
        self._next_review = now + quiet_clocks
        self._has_driven |= bool(self.driving)
        if was_driving and not self.driving:
            self._stopped_at = now

    def _count(self, now: int) -> None:
        for channel, drive in self._drives.items():
            self._sums[channel].count(drive, now - self._counted_until)
        self._counted_until = now

    def trip(self, channel: int, guard: str) -> None:
        self.tripped |= 1 << channel
        self.flag(guard)

    def _limits_of(self, channel: int) -> _Limits:
        field, step_na = self._register_file.field, self.step_na
        electrode = self._electrode_of(channel)

        def listed_in(register: Register) -> bool:
            return electrode is not None and bool(field(register, "channels") >> electrode & 1)

        def charge(name: str, *sources: Register) -> int:
            return min(field(source, name) for source in sources) * words.SPI_CLOCK_HZ // step_na

        declared = [registers.CHARGE_LIMITS]
        if listed_in(registers.TIGHT_CHANNELS):
            declared.append(registers.TIGHT_LIMITS)
        limits = _Limits(
            phase_charge=charge("phase_nc", registers.CEILINGS, *declared),
            net_charge=charge("net_nc", *declared),
            phase_clocks=field(registers.TIME_LIMITS, "phase_us") * _CLOCKS_PER_US,
            amplitude=field(registers.CEILINGS, "amplitude_ua") * 1000 // step_na,
            by_run_up=field(registers.CEILINGS, "phase_nc") != _NO_CEILING_NC,
        )
        if not self._register_file.keeps_history:
            return limits
        anodic = charge("anodic_nc", registers.SWING_LIMITS)
        cathodic = charge("cathodic_nc", registers.SWING_LIMITS)
        mirrored = listed_in(registers.MIRRORED)
        return limits._replace(
            by_run_up=True,
            anodic_swing=cathodic if mirrored else anodic,
            cathodic_swing=anodic if mirrored else cathodic,
            moved_charge=charge("moved_nc", registers.PASS_LIMIT),
        )
