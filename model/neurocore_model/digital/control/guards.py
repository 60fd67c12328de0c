"""The guards, after docs/guards.md. Charge is counted in steps of `stim_code` times clocks."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ...protocol import registers, words
from ...protocol.config import ChipConfig
from ...protocol.nominal import STIM_STEPS_A
from .lcu import Drive
from .registers import RegisterFile
from .timebase import NEVER

_CLOCKS_PER_US = words.SPI_CLOCK_HZ // 1_000_000
#: The chip's rest timer has 19 bits, and needs its clock until it has saturated.
REST_TIMER_CLOCKS = 1 << 19


class _Limits(NamedTuple):
    phase_charge: int
    net_charge: int
    phase_clocks: int


class _Account:
    """What one channel has driven in this pass. Anodic charge is positive."""

    def __init__(self) -> None:
        self.net_charge = 0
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

    def clocks_left(self, drive: Drive, limits: _Limits) -> dict[str, int]:
        """For each guard, how many more clocks of `drive` it allows."""
        charge, clocks = self._phase_of(drive)
        both_limits = limits.phase_charge + limits.net_charge
        return {
            "phase_charge": _clocks_within(limits.phase_charge, charge, drive.steps),
            "net_charge": _clocks_within(both_limits, self.net_charge, drive.steps),
            "phase_time": limits.phase_clocks - clocks,
        }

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
    """Charge is booked only when something changes, so a phase of any length is one step."""

    def __init__(self, config: ChipConfig, register_file: RegisterFile) -> None:
        self._register_file = register_file
        self._steps_a = STIM_STEPS_A[config.stimulator]
        self._channels = range(config.stim_channels)
        self._replenishes = config.adiabatic
        #: The channels that drive in this clock, and those of them that take charge back.
        self.driving = 0
        self.replenishing = 0
        self._requests: Mapping[int, Drive] = {}
        self._drives: dict[int, Drive] = {}
        self._booked_until = 0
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
        self._accounts: dict[int, _Account] = defaultdict(_Account)
        self._limits = [self._limits_of(channel) for channel in self._channels]
        self._has_driven = False

    def end_pass(self, now: int) -> None:
        """END_STIM takes effect at this rise."""
        self._book(now)
        for channel, account in self._accounts.items():
            if abs(account.net_charge) > self._limits[channel].net_charge:
                self._trip(channel, "net_charge")

    def rested(self, now: int) -> bool:
        rest_us = self._register_file.field(registers.TIME_LIMITS, "rest_us")
        return now - self._stopped_at >= rest_us * _CLOCKS_PER_US

    def rise(self, now: int, requests: Mapping[int, Drive], fault_o: bool, compliance: int) -> None:
        """`requests`: what the LCUs ask for after this rise. `fault_o`: as it was before it."""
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
        self._book(now)
        was_driving = self.driving
        self._drives, self.driving, self.replenishing = {}, 0, 0
        too_soon = not self._has_driven and not self.rested(now)
        quiet_clocks = NEVER - now
        for channel, drive in requests.items():
            account = self._accounts[channel]
            clocks_left = account.clocks_left(drive, self._limits[channel])
            broken = [guard for guard, clocks in clocks_left.items() if not clocks]
            for guard in [*broken, "rest"] if too_soon else broken:
                self._trip(channel, guard)
            if broken or too_soon or flagged >> channel & 1:
                continue
            self._drives[channel] = drive
            self.driving |= 1 << channel
            quiet_clocks = min(quiet_clocks, *clocks_left.values())
            if self._replenishes and (clocks := account.clocks_against_net(drive)):
                self.replenishing |= 1 << channel
                quiet_clocks = min(quiet_clocks, clocks)
        self._next_review = now + quiet_clocks
        self._has_driven |= bool(self.driving)
        if was_driving and not self.driving:
            self._stopped_at = now

    def _book(self, now: int) -> None:
        for channel, drive in self._drives.items():
            self._accounts[channel].count(drive, now - self._booked_until)
        self._booked_until = now

    def _trip(self, channel: int, guard: str) -> None:
        self.tripped |= 1 << channel
        self.flag(guard)

    def _limits_of(self, channel: int) -> _Limits:
        field = self._register_file.field
        sources = [registers.CHARGE_LIMITS]
        if field(registers.TIGHT_CHANNELS, "channels") >> channel & 1:
            sources.append(registers.TIGHT_LIMITS)
        step_na = round(self._steps_a[field(registers.STIM_RANGE, "range")] * 1e9)
        phase_charge, net_charge = (
            min(field(source, name) for source in sources) * words.SPI_CLOCK_HZ // step_na
            for name in ("phase_nc", "net_nc")
        )
        phase_clocks = field(registers.TIME_LIMITS, "phase_us") * _CLOCKS_PER_US
        return _Limits(phase_charge, net_charge, phase_clocks)
