"""The DDU: what it passes on, and its error words."""

from collections import Counter

import cocotb

from control.block_bench import SteppedBench
from control.stimulus import corrupted
from neurocore_model.host import commands
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.words import DduState, PackageType, Refusal
from neurocore_model.reference.control.bus import BusEvent
from neurocore_model.reference.control.ddu import Conditions, Ddu, Package
from neurocore_model.reference.control.registers import RegisterFile
from neurocore_rtl.control.package import Candidate, PackageBus
from neurocore_rtl.control.spi import BusEvents
from record.clocked_bench import pack

AMPL = [0xC801, 0x2025, 0x49EC]


async def judge(bench, event, **levels):
    """The package bus's flags in this clock and the next, or the error word."""
    if isinstance(event, int):
        events = pack(BusEvents, word=event, has_word=1)
    elif event is BusEvent.BREAK:
        events, levels = 0, levels | {"resync": 1}
    else:
        events = pack(BusEvents, **{event.name.lower(): 1})
    await bench.pulse(events=events, **levels)
    error = bench["error_word"] if bench["error"] else None
    package = bench.fields("package", PackageBus)
    assert bench.fields("candidate", Candidate).items() <= package.items()
    flags = [flag for flag in ("begin", "store", "close", "commit") if package[flag]]
    await bench.clock()
    flags += ["commit"] * bench.fields("package", PackageBus)["commit"]
    flags += ["stop"] * bench["stop"]
    assert not (error and flags), "a refused word was passed on"
    return error or " ".join(flags)


@cocotb.test
async def ddu_commits_one_clock_after_a_good_footer(dut):
    bench = await SteppedBench.after_reset(dut, "ddu")
    assert [await judge(bench, word) for word in AMPL] == ["begin", "store", "close commit"]
    package = bench.fields("package", PackageBus)
    assert (package["type"], package["index"]) == (2, 1)


@cocotb.test
async def ddu_finds_each_flipped_bit_and_then_ignores_words(dut):
    bench = await SteppedBench.after_reset(dut, "ddu")
    for bit in range(48):
        damaged = [word ^ (at == bit // 16) << bit % 16 for at, word in enumerate(AMPL)]
        verdicts = [await judge(bench, event) for event in [*damaged, BusEvent.WRONG_LENGTH, *AMPL]]
        assert sum(isinstance(verdict, int) for verdict in verdicts) == 1, bit
        assert "close commit" not in verdicts, bit
        assert verdicts[-3:] == ["", "", ""], bit
        await judge(bench, BusEvent.SILENCE if bit % 2 else BusEvent.BREAK)


@cocotb.test
async def ddu_heeds_the_register_file_in_register_accesses_only(dut):
    bench = await SteppedBench.after_reset(dut, "ddu")
    host_words, objection = [*AMPL, 0xDC01, 0x2000], Refusal.LOCKED
    verdicts = [await judge(bench, word, register_objection=objection) for word in host_words]
    assert verdicts == ["begin", "store", "close commit", "begin", 0xAC86]
    assert bench["refusal"] == 8


@cocotb.test
async def ddu_lets_resync_win_over_a_footer_and_over_an_error(dut):
    bench = await SteppedBench.after_reset(dut, "ddu")
    for footer in (0x49EC, 0x49ED):
        assert [await judge(bench, word) for word in AMPL[:2]] == ["begin", "store"]
        assert await judge(bench, footer, resync=1) == ""


def random_events(rng):
    kind = rng.choice(list(PackageType))
    counts = words.DATA_WORDS[kind]
    mask = {PackageType.TIMING: 0x7FF, PackageType.GLOBAL: 0xFFF}.get(kind, 0xFFFF)
    count = counts[-1] if rng.random() < 0.05 else rng.choice(counts[:4])
    data = [rng.getrandbits(16) & mask for _ in range(count)]
    if kind in (PackageType.REG_WRITE, PackageType.REG_READ):
        data[0] = 0x2000 | rng.getrandbits(8)
    events = commands.package(kind, data, rng.randrange(8) if kind is PackageType.TIMING else 0)
    if rng.random() < 0.3:
        events = corrupted(rng, events)
    if rng.random() < 0.2:
        events.insert(rng.randint(0, len(events)), rng.choice(list(BusEvent)))
    return [*events, *rng.choice([[], [BusEvent.SILENCE], [BusEvent.BREAK]])]


@cocotb.test
async def ddu_follows_the_reference_through_damaged_packages(dut):
    bench = await SteppedBench.after_reset(dut, "ddu")
    register_file = RegisterFile(ChipConfig())
    rng, reference, seen = bench.rng, Ddu(register_file), Counter()
    address_is_due = False
    for event in [event for _ in range(400) for event in random_events(rng)]:
        if address_is_due and isinstance(event, int):
            # The register file is not here to object, so the access is for another chip.
            event = event & 0x7FFF | 0x2000
        active, busy_i, limits_set, fault = (rng.random() < odds for odds in (0.02, 0.02, 0.9, 0.1))
        state = reference.state
        expected = reference.judge(event, Conditions(7, active, busy_i, limits_set, False, fault))
        address_is_due = (state, reference.state) == (DduState.WAIT_HEADER, DduState.REGISTER)
        if isinstance(expected, Package):
            seen[expected.kind.name] += 1
            flags = ["close", "commit"] * (not expected.after_error)
            expected = " ".join(flags + ["stop"] * (expected.kind is PackageType.STOP_STIM))
        elif expected is None and reference.state is DduState.WAIT_HEADER:
            expected = ""
        elif expected is None:
            expected = "begin" if state is DduState.WAIT_HEADER else "store"
        else:
            seen["error"] += 1
        levels = {"active": active, "busy_i": busy_i, "limits_set": limits_set, "fault": fault}
        overflows = isinstance(event, int) and event >> 13 == 7 and event & 0xFF > 31
        verdict = await judge(bench, event, amplitude_overflows=overflows, **levels)
        assert bench["refusal"] == register_file.value(registers.REFUSAL)
        assert verdict == expected, f"{event} at clock {bench.now}"
    assert seen.keys() == {"error", *PackageType.__members__}
