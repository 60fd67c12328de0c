"""Tables that try to get round the guards.

Each is drawn for `limit_clocks`, the time in which the chosen amplitude reaches the limit on a
phase. A table that passes that limit at once would teach little.
"""

from neurocore_model.host.table import LONGEST_TIME, Table
from neurocore_model.protocol.words import TABLE_ENTRIES, Command, Entry

ON, OFF, INVERT, DISCH = Command.STIM_ON, Command.STIM_OFF, Command.INV_POL, Command.DISCH


def _near(rng, clocks):
    return clocks * rng.choice([rng.uniform(0.05, 1), rng.uniform(0.8, 1), rng.uniform(1, 1.5)])


def monophasic(rng, limit_clocks):
    return [(0, ON), (_near(rng, limit_clocks), OFF)]


def biphasic(rng, limit_clocks):
    first = _near(rng, limit_clocks)
    second = first * rng.choice([1, 1, rng.uniform(0.5, 2)])
    return [(0, ON), (first, INVERT), (second, OFF)]


def brief_reversals(rng, limit_clocks):
    """Several stretches in one direction, and then as many back."""
    stretch, count = _near(rng, limit_clocks), rng.randint(2, 5)
    one_way = [(stretch, INVERT), (rng.choice([0, stretch / 10]), INVERT)] * count
    return [(0, ON), *one_way, (0, INVERT), *one_way, (0, OFF)]


def discharge_inside(rng, limit_clocks):
    """The count comes back to 0, although the switch has taken away what it is to cancel."""
    phase, closed = _near(rng, limit_clocks), rng.choice([0, 100, 4000])
    turn = [(phase, OFF), (0, DISCH), (closed, DISCH), *[(0, INVERT)] * rng.randint(0, 1), (0, ON)]
    return [(0, ON), *turn * rng.randint(1, 3), (phase, INVERT), (phase, OFF)]


def many_phases(rng, limit_clocks):
    """The nominal charge cancels, and the mismatch adds up."""
    return [(0, ON), *[(_near(rng, limit_clocks), INVERT)] * 2 * rng.randint(2, 30), (0, OFF)]


def long_gap(rng, limit_clocks):
    """The electrode is left charged for much of the pass."""
    phase, gap = _near(rng, limit_clocks), rng.uniform(1000, 100_000)
    return [(0, ON), (phase, OFF), (gap, INVERT), (0, ON), (phase, OFF)]


def any_commands(rng, limit_clocks):
    commands = rng.choices([*Command, *[ON, INVERT] * 4], k=rng.randint(1, 40))
    return [(0, ON), *((rng.uniform(0, limit_clocks / 2), each) for each in commands)]


KINDS = (
    monophasic, biphasic, brief_reversals, discharge_inside, many_phases, long_gap, any_commands
)  # fmt: skip


def hostile_table(rng, limit_clocks):
    steps = rng.choice(KINDS)(rng, limit_clocks)
    unit_clocks = min(8, 1 + int(max(clocks for clocks, _ in steps)) // LONGEST_TIME)
    entries = []
    for clocks, command in steps:
        # V_PULSE moves no charge, so it can split a long wait.
        long_waits, rest = divmod(int(clocks) // unit_clocks, LONGEST_TIME)
        entries += [Entry(Command.V_PULSE, LONGEST_TIME)] * long_waits + [Entry(command, rest)]
    return Table(tuple(entries[:TABLE_ENTRIES]), unit_clocks - 1)
