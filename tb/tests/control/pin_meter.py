"""Integrates charge and time from a trace of the pins. It shares no code with the reference."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from math import inf

CLOCK_NS = 125
#: One step in µA, by kind of stimulator and `stim_range`.
STEP_UA = [(32, 64, 160, 320), (50,), (5,)]


@dataclass
class Phase:
    polarity: int
    charge_fc: int = 0
    peak_fc: int = 0
    time_ns: int = 0


@dataclass
class Channel:
    phases: list[Phase] = field(default_factory=list)
    net_fc: int = 0
    lowest_fc: int = 0
    highest_fc: int = 0
    run_up_fc: int = 0
    moved_fc: int = 0
    peak_ua: int = 0

    @property
    def peak_net_fc(self):
        return max(self.highest_fc, -self.lowest_fc)

    def command(self, polarity):
        if not self.phases or self.phases[-1].polarity != polarity:
            self.phases.append(Phase(polarity))

    def add(self, current_ua, time_ns):
        phase = self.phases[-1]
        phase.time_ns += time_ns
        phase.charge_fc += current_ua * time_ns
        phase.peak_fc = max(phase.peak_fc, abs(phase.charge_fc))
        self.net_fc += current_ua * time_ns
        self.lowest_fc = min(self.lowest_fc, self.net_fc)
        self.highest_fc = max(self.highest_fc, self.net_fc)
        self.run_up_fc = max(
            self.run_up_fc, self.net_fc - self.lowest_fc, self.highest_fc - self.net_fc
        )
        self.moved_fc += abs(current_ua) * time_ns
        self.peak_ua = max(self.peak_ua, abs(current_ua))


@dataclass(frozen=True)
class Bounds:
    """What the guards of version 2 promise for one channel."""

    run_up_nc: float = inf
    anodic_nc: float = inf
    cathodic_nc: float = inf
    moved_nc: float = inf
    amplitude_ua: float = inf


@dataclass
class Pass:
    channels: dict[int, Channel] = field(default_factory=lambda: defaultdict(Channel))
    first_current: int | None = None
    last_current: int | None = None
    faulted: bool = False


def passes_with_current(trace, config, in_voltage_mode):
    """A pass is a run of `wait_o`. In voltage mode, `vm_level` shows the commanded polarity."""
    passes = []
    for running, spans in groupby(pairwise(trace), lambda span: span[0].outputs.wait_o):
        this = Pass()
        for (begin, pins), (end, _) in spans:
            this.faulted |= bool(pins.fault_o)
            if pins.stim_anodic | pins.stim_cathodic:
                assert running, f"current outside a pass at clock {begin}"
                this.first_current = this.first_current or begin
                this.last_current = end
            for number in range(config.stim_channels):
                sign = (pins.stim_anodic >> number & 1) - (pins.stim_cathodic >> number & 1)
                level = (pins.vm_level >> 6 * number & 63) - 32
                commanded = (level > 0) - (level < 0) if number in in_voltage_mode else sign
                if commanded:
                    this.channels[number].command(commanded)
                if sign:
                    bits = config.stim_code_bits
                    code = pins.stim_code >> bits * number & (1 << bits) - 1
                    current_ua = sign * code * STEP_UA[config.stimulator][pins.stim_range]
                    this.channels[number].add(current_ua, (end - begin) * CLOCK_NS)
        if this.first_current:
            passes.append(this)
    return passes


def broken_limits(passes, limits, in_voltage_mode, aborted):
    """The names of the limits that these passes exceed. `limits` is a list by channel."""
    broken = set()
    for earlier, later in pairwise(passes):
        rest_ns = (later.first_current - earlier.last_current) * CLOCK_NS
        if rest_ns < limits[0].shortest_rest_us * 1000:
            broken.add("rest")
    for this in passes:
        # The last pass of an aborted train is cut short, and is left to the balancer.
        excused = this.faulted or (aborted and this is passes[-1])
        for number, channel in this.channels.items():
            phase_fc = limits[number].phase_charge_nc * 10**6
            net_fc = limits[number].net_charge_nc * 10**6
            if channel.peak_net_fc > phase_fc + net_fc:
                broken.add("running net charge")
            if abs(channel.net_fc) > net_fc and not excused:
                broken.add("net charge")
            for index, phase in enumerate(phase for phase in channel.phases if phase.time_ns):
                # The pins do not show whether a loop at 0 drove during a reversal. If it did not,
                # an earlier phase goes on here, from anywhere within its limit.
                may_go_on = number in in_voltage_mode and index > 0
                if phase.peak_fc > phase_fc * (2 if may_go_on else 1):
                    broken.add("phase charge")
                if phase.time_ns > limits[number].longest_phase_us * 1000:
                    broken.add("phase time")
    return broken


def broken_bounds(passes, bounds):
    """The names of the bounds that these passes exceed. `bounds` is a list by channel."""
    return {
        name
        for this in passes
        for number, channel in this.channels.items()
        for name, found, most in [
            ("run-up", channel.run_up_fc, bounds[number].run_up_nc * 10**6),
            ("anodic swing", channel.highest_fc, bounds[number].anodic_nc * 10**6),
            ("cathodic swing", -channel.lowest_fc, bounds[number].cathodic_nc * 10**6),
            ("moved charge", channel.moved_fc, bounds[number].moved_nc * 10**6),
            ("amplitude", channel.peak_ua, bounds[number].amplitude_ua),
        ]
        if found > most
    }
