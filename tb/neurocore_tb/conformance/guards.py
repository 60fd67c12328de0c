"""A case for each cause of a fault, which trips that guard on each stimulator."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from neurocore_model.host import commands
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.nominal import BALANCE_STEP_A
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import Command, Entry

from ..engines.pin_simulator import SOUND_COMPARATORS
from .host import Host, require
from .noise import log_uniform, wander
from .pulses import LONGEST_TIME, Train, biphasic, finish, held

_CLOCKS_PER_US = words.SPI_CLOCK_HZ // 10**6
#: Each case has at least this many trains, and two for each stimulator.
_FEWEST_TRAINS = 24
_MOST_NC = 30_000
_LARGEST_LIMIT = 0xFFFF
_LONGEST_PHASE_UNITS = (words.TABLE_ENTRIES - 2) * LONGEST_TIME
#: Half a second. The watchdog's whole range would take minutes to simulate.
_LONGEST_SILENCE = 1 << 22


class Pulse:
    """A biphasic pulse of a random size, in which `channel` has the largest amplitude."""

    def __init__(self, host: Host, number: int) -> None:
        rng, config = host.rng, host.config
        round_number, channel = divmod(number, config.stim_channels)
        turn = round_number + channel
        self.host, self.rng, self.channel = host, rng, channel
        #: The pulse's place in its case, and a count that each stimulator sees all values of.
        self.number, self.turn = number, turn
        stim_range = turn % len(config.counted_steps_a)
        code = rng.randint(2, (1 << config.stim_code_bits) - 1)
        self.current_ua = round(1e6 * config.counted_steps_a[stim_range]) * code
        clock_nc = self.current_ua / (1e3 * _CLOCKS_PER_US)
        least, most = max(32, 8 / clock_nc), min(4000, _MOST_NC / clock_nc)
        divider = rng.randrange(8) if least < 4000 else 7
        self.units = -(-log_uniform(rng, least, max(least, most)) // (divider + 1))
        self.clocks = self.units * (divider + 1)
        self.phase_nc = clock_nc * self.clocks
        others = rng.sample(range(config.stim_channels), min(2, config.stim_channels))
        codes = {other: rng.randrange(code) for other in others} | {channel: code}
        table = biphasic(self.units, self.units)
        self.train = Train(host, table, divider, codes, stim_range=stim_range)
        self.train.writes[registers.ACCOUNT] = {"enable": rng.getrandbits(1)}

    def part_of(self, whole: float) -> int:
        return int(self.rng.uniform(0.2, 0.9) * whole)

    def limit(self, **limits: int) -> None:
        self.train.limits = replace(self.train.limits, **limits)

    def limit_tightly(self, **limits: int) -> None:
        everyone = (1 << self.host.config.electrodes) - 1
        self.train.writes[registers.TIGHT_LIMITS] = limits
        self.train.writes[registers.TIGHT_CHANNELS] = {"channels": everyone}

    def with_history(self, register: registers.Register, **fields: int) -> None:
        self.train.writes[registers.ACCOUNT] = {"enable": 1}
        self.train.writes[register] = self.train.writes.get(register, {}) | fields

    def keep_balancing(self) -> None:
        """The channel's comparators ask for current without end."""
        self.train.mode = self.rng.choice([BalanceMode.TBCB, BalanceMode.CHARGE_PACKS])
        self.train.set_up()
        level = self.rng.getrandbits(1) << self.channel
        self.host.rig.set(cb_cp1=~(1 << self.channel) | level, cb_cp2=level)


def phase_charge(pulse: Pulse) -> None:
    limit_nc, way = pulse.part_of(pulse.phase_nc), pulse.number % 3
    pulse.train.writes[registers.ACCOUNT] = {"enable": pulse.number // 3 % 2}
    if way == 0:
        pulse.limit(phase_charge_nc=limit_nc)
    elif way == 1:
        pulse.limit_tightly(phase_nc=limit_nc)
    else:
        pulse.train.writes[registers.CEILINGS] = {"phase_nc": limit_nc}
    # A short phase comes first, so that the count must begin anew or carry on, as the mode says.
    lead = biphasic(1 + pulse.units // 8, 1 + pulse.units // 16)
    leads = [lead, [*lead, Entry(Command.INV_POL, 0)], []]
    pulse.train.table = leads[pulse.number // 6 % len(leads)] + pulse.train.table
    pulse.train.set_up()


def net_charge(pulse: Pulse) -> None:
    second_units = max(1, pulse.units // 4)
    pulse.train.table = biphasic(pulse.units, second_units)
    # Each pass leaves the same net charge, so only a limit just below that charge tests its size.
    left_nc = pulse.phase_nc * (1 - second_units / pulse.units)
    limit_nc = int(left_nc - 1e-6) if pulse.turn % 2 else pulse.part_of(left_nc)
    if pulse.rng.random() < 0.5:
        pulse.limit(net_charge_nc=limit_nc)
    else:
        pulse.limit_tightly(net_nc=limit_nc)
    pulse.train.set_up()


def phase_time(pulse: Pulse) -> None:
    pulse.limit(longest_phase_us=pulse.part_of(pulse.clocks / _CLOCKS_PER_US))
    pulse.train.set_up()


def rest(pulse: Pulse) -> None:
    train, rest_us = pulse.train, log_uniform(pulse.rng, 8, 1500)
    train.table, train.divider, train.mode = biphasic(10, 10), 0, BalanceMode.NONE
    train.passes, train.codes = 2, {pulse.channel: 1}
    train.writes[registers.ACCOUNT] = {"enable": 0}
    pulse.limit(shortest_rest_us=rest_us)
    # The rest is first just long enough, and then one clock too short.
    for train.period_clocks in (20 + _CLOCKS_PER_US * rest_us - short for short in (0, 1)):
        pulse.host.rig.run(_CLOCKS_PER_US * rest_us)
        train.play()
    pulse.host.rig.run(_CLOCKS_PER_US * rest_us)


def compliance(pulse: Pulse) -> None:
    pulse.train.set_up()
    wander(pulse.host.rig, "stim_compliance", 3, 0.1)
    pulse.host.rig.run(100)
    pulse.host.rig.set(stim_compliance=0)
    pulse.host.send(commands.start_stim())
    pulse.host.rig.run(16 + pulse.part_of(pulse.clocks))
    pulse.host.rig.set(stim_compliance=1 << pulse.channel)
    pulse.host.rig.run(1)
    pulse.host.rig.set(stim_compliance=0)


def swing(pulse: Pulse) -> None:
    if pulse.turn % 3 == 2:
        pulse.with_history(registers.SWING_LIMITS)
        switch = [Entry(Command.DISCH, 0), Entry(Command.DISCH, 2)]
        pulse.train.table = [Entry(Command.STIM_ON, 0), Entry(Command.STIM_OFF, 9), *switch]
        pulse.train.table += biphasic(9, 9)
    else:
        limits = {side: pulse.part_of(pulse.phase_nc) for side in ("anodic_nc", "cathodic_nc")}
        pulse.with_history(registers.SWING_LIMITS, **limits)
    pulse.train.set_up()


def pass_charge(pulse: Pulse) -> None:
    pulse.with_history(registers.PASS_LIMIT, moved_nc=pulse.part_of(2 * pulse.phase_nc))
    pulse.train.set_up()


def amplitude(pulse: Pulse) -> None:
    most_ua = (1 << registers.CEILINGS["amplitude_ua"].bits.width) - 1
    ceiling_ua = min(pulse.current_ua, most_ua)
    pulse.train.writes[registers.CEILINGS] = {"amplitude_ua": ceiling_ua}
    pulse.train.play()
    pulse.host.write(registers.CEILINGS, amplitude_ua=ceiling_ua - 1)


def _many_small_bookings(pulse: Pulse) -> None:
    """No pin shows an account, but over hundreds of passes a small error moves the trip."""
    train, rng = pulse.train, pulse.rng
    first, code, mismatch = rng.randint(3, 12), rng.randint(1, 3), rng.randint(128, 500)
    train.table, train.divider, train.codes = biphasic(first, first - 1), 0, {pulse.channel: code}
    train.mode, train.passes = BalanceMode.NONE, 10_000
    step_a = pulse.host.config.counted_steps_a[train.stim_range]
    clock_nc = 1e9 * step_a * code / words.SPI_CLOCK_HZ
    pass_nc = clock_nc * (1 + (2 * first - 1) * mismatch / 512)
    limit_nc = min(65_000, 1 + int(rng.uniform(200, 600) * pass_nc))
    pulse.with_history(registers.ACCOUNT, limit_nc=limit_nc, mismatch=mismatch)
    train.set_up()


def account(pulse: Pulse) -> None:
    if pulse.rng.random() < 0.5:
        _many_small_bookings(pulse)
        return
    train, mismatch = pulse.train, log_uniform(pulse.rng, 0, 500)
    second_units = pulse.rng.randint(1, max(1, pulse.units // 2))
    train.table, train.mode, train.passes = biphasic(pulse.units, second_units), BalanceMode.NONE, 9
    pass_nc = pulse.phase_nc * (1 - second_units / pulse.units + mismatch / 256)
    limit_nc = min(65_000, int(pulse.rng.uniform(1, 4) * pass_nc))
    pulse.with_history(registers.ACCOUNT, limit_nc=limit_nc, mismatch=mismatch)
    train.set_up()


def watchdog(pulse: Pulse) -> None:
    pulse.train.passes, pulse.train.mode = 10_000, BalanceMode.PASSIVE
    pulse.train.writes[registers.ACCOUNT] = {"enable": 0}
    pulse.train.writes[registers.WATCHDOG] = {"clocks": log_uniform(pulse.rng, 300, 40_000)}
    pulse.train.set_up()


def balance_timeout(pulse: Pulse) -> None:
    cycles = log_uniform(pulse.rng, 1, 300)
    pulse.train.writes[registers.TBCB_TIMING] = {"max_cycles": cycles, "convert_ticks": 2}
    pulse.keep_balancing()


def balance_charge(pulse: Pulse) -> None:
    rng = pulse.rng
    pulse.train.writes[registers.BALANCE] = {"level": rng.randint(8, 15)}
    pulse.train.writes[registers.TBCB_TIMING] = {"convert_ticks": 9, "tick_clocks": 100}
    if pulse.host.config.stim.body_v and pulse.turn % 3 == 2:
        pulse.with_history(registers.ATTENUATOR_LIMIT, clocks=log_uniform(rng, 1, 2000))
    elif pulse.turn % 2:
        pulse.with_history(registers.BALANCE_BUDGET, cycle_nc=log_uniform(rng, 0, 15))
    else:
        pulse.with_history(registers.BALANCE_BUDGET, whole_nc=log_uniform(rng, 0, 600))
    pulse.keep_balancing()


def comparator(pulse: Pulse) -> None:
    pulse.with_history(registers.ACCOUNT)
    pulse.train.mode = BalanceMode.TBCB
    pulse.train.set_up()
    own, rig = 1 << pulse.channel, pulse.host.rig
    rig.set(**{SOUND_COMPARATORS: ~own})
    rig.set(cb_cp1=~own | own * (pulse.turn % 2), cb_cp2=own * (pulse.turn // 2 % 2))


_OF_A_PASS = (
    phase_charge, net_charge, phase_time, rest, compliance, swing, pass_charge, amplitude, account,
    watchdog,
)  # fmt: skip
_OF_THE_BALANCING = (balance_timeout, balance_charge, comparator)


def cases(config: ChipConfig) -> Iterator[tuple[str, Callable[[Host], None]]]:
    for prepare in (*_OF_A_PASS, *_OF_THE_BALANCING * config.tbcb):
        yield f"guard-{prepare.__name__.replace('_', '-')}", partial(_trip, prepare)
    yield "guard-largest-limits", largest_limits
    if config.tbcb:
        yield "guard-largest-budgets", largest_budgets


def largest_limits(host: Host) -> None:
    """Trips the guards near the tops of their ranges, so that each counter needs its top bits."""
    rng, config = host.rng, host.config
    clocks = 8 * _LONGEST_PHASE_UNITS
    step_nc = 1e9 * config.stim.steps_a[0] * clocks / words.SPI_CLOCK_HZ
    code = max(1, min((1 << config.stim_code_bits) - 1, int(_LARGEST_LIMIT / step_nc)))
    most_nc = int(rng.uniform(0.7, 0.95) * min(code * step_nc, _LARGEST_LIMIT))
    most_us = int(rng.uniform(0.7, 0.95) * clocks / _CLOCKS_PER_US)
    top_half = partial(rng.randint, _LARGEST_LIMIT // 2 + 1, 2 * _LARGEST_LIMIT // 3)

    def pulse(*, is_long: bool) -> Pulse:
        made = Pulse(host, rng.randrange(config.stim_channels))
        phase = [Entry(Command.STIM_ON, 0), *held(Command.STIM_OFF, _LONGEST_PHASE_UNITS)]
        table, codes = phase if is_long else biphasic(2, 2), {made.channel: code if is_long else 1}
        made.train = Train(host, table, 7, codes, mode=BalanceMode.NONE)
        made.train.writes[registers.ACCOUNT] = {"enable": 0}
        return made

    def long_rest(made: Pulse) -> None:
        rest_us = top_half()
        made.limit(shortest_rest_us=rest_us)
        made.train.passes, made.train.period_clocks = 2, _CLOCKS_PER_US * rest_us
        host.rig.run(_CLOCKS_PER_US * rest_us)

    def long_silence(made: Pulse) -> None:
        """The train's second pass comes just before the trip, so the period is a long one too."""
        made.train.passes, made.train.period_clocks = 3, _LONGEST_SILENCE + top_half() // 2
        made.train.writes[registers.WATCHDOG] = {"clocks": _LONGEST_SILENCE + top_half()}

    swing_nc = {"anodic_nc": most_nc, "cathodic_nc": most_nc}
    of_a_long_phase: dict[str, Callable[[Pulse], None]] = {
        "phase_time": lambda made: made.limit(longest_phase_us=most_us),
        "phase_charge": lambda made: made.limit(phase_charge_nc=most_nc),
        "net_charge": lambda made: made.limit(net_charge_nc=most_nc),
        "swing": lambda made: made.with_history(registers.SWING_LIMITS, **swing_nc),
        "pass_charge": lambda made: made.with_history(registers.PASS_LIMIT, moved_nc=most_nc),
        "account": lambda made: made.with_history(registers.ACCOUNT, limit_nc=most_nc),
    }
    for cause, prepare in (of_a_long_phase | {"rest": long_rest, "watchdog": long_silence}).items():
        host.rig.doing = f"in a train that should set FAULT.{cause} at a large limit"
        prepare(made := pulse(is_long=cause in of_a_long_phase))
        require(made.train.play()[cause], f"set FAULT.{cause} at a large limit")
        host.rig.reset()


def largest_budgets(host: Host) -> None:
    """Spends the budgets of the balancing over the longest cycles, at the largest current."""
    rng, level, ticks, tick_clocks = host.rng, 15, 15, 4095
    cycle_nc = 1e9 * level * BALANCE_STEP_A * ticks * tick_clocks / words.SPI_CLOCK_HZ
    for name, most_nc in (("cycle_nc", 0.9 * cycle_nc), ("whole_nc", 8 * cycle_nc)):
        host.rig.doing = f"in a balancing that should spend a large BALANCE_BUDGET.{name}"
        made = Pulse(host, rng.randrange(host.config.stim_channels))
        made.train.table, made.train.codes = biphasic(2, 2), {made.channel: 1}
        made.train.writes[registers.BALANCE] = {"level": level, "adaptive": 0}
        timing = {"convert_ticks": ticks, "tick_clocks": tick_clocks, "max_cycles": 20}
        made.train.writes[registers.TBCB_TIMING] = timing
        budget_nc = int(rng.uniform(0.8, 1) * min(most_nc, _LARGEST_LIMIT))
        made.with_history(registers.BALANCE_BUDGET, **{name: budget_nc})
        made.keep_balancing()
        host.send(commands.start_stim())
        require(finish(host)["balance_charge"], f"spend a large BALANCE_BUDGET.{name}")
        host.rig.reset()


def _trip(prepare: Callable[[Pulse], None], host: Host) -> None:
    """`prepare` has the name of the bit of FAULT that it provokes."""
    cause, channels = prepare.__name__, host.config.stim_channels
    for number in range(max(_FEWEST_TRAINS, 2 * channels)):
        pulse, channel = Pulse(host, number), number % channels
        host.rig.doing = f"in a train that should set FAULT.{cause} on stimulator {channel}"
        prepare(pulse)
        if not (host.rig.level("busy_o") or host.rig.level("fault_o")):
            host.send(commands.start_stim())
        require(finish(host)[cause], f"set FAULT.{cause} on stimulator {channel}")
        host.rig.set(**{SOUND_COMPARATORS: -1})
        host.rig.reset()
