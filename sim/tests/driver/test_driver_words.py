"""The C driver's words against Python's, without a chip. call_driver.c makes the calls."""

import random
import re
import subprocess
from itertools import accumulate, pairwise
from pathlib import Path

import pytest

from launch import SEED
from neurocore_model.host import commands, replies
from neurocore_model.host.stimulation import HistoryLimits, Source
from neurocore_model.protocol import blocks, registers, words
from neurocore_model.protocol.config import ChipConfig, StimulatorKind
from neurocore_model.protocol.registers import Access, Bits, Field, Register
from neurocore_model.protocol.words import Command, Entry, PackageType
from neurocore_model.stimulators import model_of

BAD_ARGUMENT, NOT_REPRESENTABLE, WRONG_BUILD = 32, 33, 35
STANDARD_ID = registers.id_value(ChipConfig())


@pytest.fixture(scope="module")
def call(link):
    """Takes (name, *numbers) for each call, and returns the numbers that each call has printed."""
    program = link(Path(__file__).with_name("call_driver.c"))

    def called(calls):
        lines = (" ".join(map(str, [name, len(rest), *map(int, rest)])) for name, *rest in calls)
        text = subprocess.check_output(program, input="\n".join(lines), text=True, timeout=120)
        return [list(map(int, line.split())) for line in text.splitlines()]

    return called


@pytest.fixture
def rng():
    return random.Random(SEED)


def unless_refused(build):
    try:
        return build()
    except ValueError:
        return []


def split(stream):
    while stream:
        length = words.HEADER_COUNT.get(stream[0]) + 2
        yield stream[:length]
        stream = stream[length:]


def random_builds(rng):
    """One call of each builder, with Python's words. Some arguments do not fit."""

    def number(bits, rarity=10):
        return rng.getrandbits(8 if rng.randrange(rarity) == 0 else bits)

    def rows(*widths):
        count = rng.choice([0, 1, 2, 127, 128, rng.randrange(128)])
        return [
            [number(bits, 20 * count) if bits > 1 else number(1) % 2 for bits in widths]
            for _ in range(count)
        ]

    def case(name, first, table, build):
        return (name, *first, *(cell for row in table for cell in row)), unless_refused(build)

    chip, divider, address, value = number(3), number(3), number(8), rng.getrandbits(32)
    register = Register("ANY", address, Access.FREE, (Field("value", Bits(31, 0), ""),))
    setup, limits = rng.getrandbits(13), [rng.getrandbits(16) for _ in range(4)]
    table, lcus, gains = rows(4, 7), rows(5, 5, 1, 1), rows(5, 7)
    codes = {number(5, 100): number(8) for _ in range(rng.randrange(33))}

    def ampl():
        word = commands.amplitude_word
        return commands.ampl(
            [word(chip, n, a, anodic_first=p, voltage_mode=v) for n, a, p, v in lcus]
        )

    return [
        case(
            "timing", [divider], table, lambda: commands.timing([Entry(*e) for e in table], divider)
        ),
        case("ampl", [chip], lcus, ampl),
        case(
            "gains",
            [chip],
            gains,
            lambda: commands.ampl([commands.gain_word(chip, *g) for g in gains]),
        ),
        case("new_ampl", [chip], codes.items(), lambda: commands.new_amplitudes(chip, codes)),
        case("global", [setup], [], lambda: commands.global_setup(setup)),
        case("limits", limits, [], lambda: commands.limits(commands.Limits(*limits))),
        case("reg_read", [chip, address], [], lambda: commands.reg_read(register, chip)),
        case(
            "reg_write",
            [chip, address, value],
            [],
            lambda: commands.reg_write(register, chip, value=value),
        ),
        *(case(n, [], [], getattr(commands, n)) for n in ("start_stim", "stop_stim", "rst_lcu")),
    ]


def test_each_builder_gives_pythons_words_and_refuses_what_python_refuses(call, rng):
    calls, wanted = zip(*(each for _ in range(200) for each in random_builds(rng)), strict=True)
    assert call(calls) == list(wanted)
    assert {words.PACKAGE_TYPE.get(each[0]) for each in wanted if each} == set(PackageType)
    assert 100 < wanted.count([]) < 1000


def test_only_a_whole_command_has_a_length(call, rng):
    sound = [built for _ in range(30) for _, built in random_builds(rng) if built]
    flipped = [list(each) for each in sound]
    for each in flipped:
        each[rng.randrange(len(each))] ^= 1 << rng.randrange(16)
    assert call(("length", *each, 7) for each in sound) == [[len(each)] for each in sound]
    assert call(("crc", *each) for each in flipped) == [[words.crc10(each)] for each in flipped]
    others = [[], *flipped, *(each[:-1] for each in sound)]
    assert call(("length", *each) for each in others) == [[0]] * len(others)


def test_the_parsers_agree_with_python_on_every_word_and_on_random_answers(call, rng):
    every = range(1 << words.WORD_BITS)
    errors = map(replies.parse_error, every)
    assert call(("error", word) for word in every) == [
        [each.state, each.active, each.offending_type] if each else [] for each in errors
    ]
    fields = words.REPLY_CHIP, words.REPLY_BYTE_INDEX, words.REPLY_BYTE
    assert call(("reply", word) for word in every) == [
        [field.get(word) for field in fields] * (word >> 13 == 0b100) for word in every
    ]
    answers = []
    for _ in range(2000):
        chip = rng.randrange(8)
        answer = [0x8000 | chip << 10 | index << 8 | rng.getrandbits(8) for index in (3, 2, 1, 0)]
        answer[rng.randrange(4)] ^= rng.choice([1 << rng.randrange(16), rng.getrandbits(16)])
        answers.append((chip, answer))
    wanted = [unless_refused(lambda: [replies.register_value(a, c)]) for c, a in answers]  # noqa: B023
    assert call(("value", chip, *answer) for chip, answer in answers) == wanted
    assert 500 < wanted.count([]) < 1900


def levels_of(timing):
    """The sign of the current in each clock, from the first entry to END_STIM."""
    unit = words.HEADER_DIVIDER.get(timing[0]) + 1
    entries = [(words.TIMING_COMMAND.get(w), words.TIMING_TIME.get(w)) for w in timing[1:-1]]
    clocks = accumulate(max(1, time * unit) for _, time in entries)
    is_on, sign, levels = False, 1, []
    for (command, _), (start, end) in zip(entries[:-1], pairwise(clocks), strict=True):
        assert command in (Command.STIM_ON, Command.STIM_OFF, Command.INV_POL)
        sign *= -1 if command == Command.INV_POL else 1
        is_on = is_on if command == Command.INV_POL else command == Command.STIM_ON
        levels += [sign * is_on] * (end - start)
    assert entries[-1][0] == Command.END_STIM
    return levels


@pytest.mark.parametrize("kind", StimulatorKind, ids=lambda kind: kind.name.lower())
def test_a_rectangular_train_is_exact_on_each_stimulator(call, rng, kind):
    block = blocks.stimulator(kind)
    config = ChipConfig(stim_channels=block.sources or 32, stimulator=kind)
    steps_ua, most = [round(step * 1e6) for step in block.steps_a], (1 << block.code_bits) - 1
    currents = {step * code for step in steps_ua for code in range(most + 1)}
    chip_id, trains = registers.id_value(config), []
    for _ in range(40):
        used = rng.sample(range(config.electrodes), 2 * rng.randint(1, config.stim_channels // 2))
        phase, gap = rng.choice([1, 127, 128, rng.randint(1, 5000)]), rng.choice([0, 1, 2, 3, 900])
        times = phase, gap, 2 * phase + gap + rng.randint(2, 10**6), rng.randint(2, 65535)
        trains.append(
            (used[::2], used[1::2], rng.choice(sorted(currents)), *times, rng.random() < 0.5)
        )
    masks = ([sum(1 << n for n in each) for each in train[:2]] for train in trains)
    calls = (("fake_train", chip_id, *m, *t[2:]) for m, t in zip(masks, trains, strict=True))
    for train, (*sent, status) in zip(trains, call(calls), strict=True):
        pulsed, returns, current, phase, gap, period, pulses, first = train
        number = next(n for n, s in enumerate(steps_ua) if current % s == 0 and current <= s * most)
        code = current // steps_ua[number]
        sources = [Source(n, code, first) for n in sorted(pulsed)]
        lcus = model_of(kind).lcus(sources + [Source(n, code, not first) for n in sorted(returns)])
        setups = [
            commands.amplitude_word(1, lcu, code % 32, anodic_first=source.anodic_first)
            for lcu, source in lcus.items()
        ]
        clearing, timing, *rest = split(sent)
        assert (status, clearing) == (0, commands.rst_lcu())
        assert levels_of(timing) == [1] * 8 * phase + [0] * 8 * gap + [-1] * 8 * phase
        assert rest == [
            commands.reg_write(registers.TRAIN_PASSES, passes=pulses),
            commands.reg_write(registers.TRAIN_PERIOD, clocks=8 * period),
            commands.reg_write(registers.STIM_RANGE, 1, range=number),
            *(commands.reg_write(each, 1, **own) for each, own in model_of(kind).writes(lcus)),
            commands.ampl(setups),
        ]
    wanted = [*(rng.randrange(14000) for _ in range(200)), 2**32 - 1]
    assert call(("fake_round_down", chip_id, each) for each in wanted) == [
        [max(current for current in currents if current <= each)] for each in wanted
    ]


def test_a_train_that_cannot_be_played_exactly_sends_no_word(call):
    usual = {"electrodes": 1, "returns": 0, "ua": 320, "phase": 100, "gap": 10, "period": 20000}
    usual |= {"pulses": 2, "anodic": 0}
    paired = registers.id_value(ChipConfig(stim_channels=4, stimulator=StimulatorKind.DIFFERENTIAL))
    small = registers.id_value(ChipConfig(stim_channels=4))
    cases = [
        *((STANDARD_ID, NOT_REPRESENTABLE, {key: 2**32 - 1}) for key in list(usual)[2:7]),
        *((STANDARD_ID, NOT_REPRESENTABLE, {"ua": ua}) for ua in (100, 32 * 33, 320 * 32)),
        (STANDARD_ID, NOT_REPRESENTABLE, {"phase": 62 * 127 + 1}),
        (STANDARD_ID, NOT_REPRESENTABLE, {"period": 211}),
        (STANDARD_ID, NOT_REPRESENTABLE, {"period": 2**21}),
        (STANDARD_ID, NOT_REPRESENTABLE, {"pulses": 65536}),
        *((STANDARD_ID, BAD_ARGUMENT, {key: 0}) for key in ("electrodes", "phase", "pulses")),
        (STANDARD_ID, BAD_ARGUMENT, {"returns": 3}),
        (small, WRONG_BUILD, {"electrodes": 1 << 4}),
        (paired, WRONG_BUILD, {}),
        (paired, WRONG_BUILD, {"returns": 1 << 16}),
        (paired, WRONG_BUILD, {"electrodes": 0x7, "returns": 0x70}),
    ]
    calls = [("fake_train", chip_id, *(usual | keys).values()) for chip_id, _, keys in cases]
    assert call(calls) == [[status] for _, status, _ in cases]
    longest = usual | {"phase": 62 * 127, "period": 2**21 - 1}
    assert call([("fake_train", STANDARD_ID, *longest.values())])[0][-1] == 0


def test_the_history_guards_and_the_balancing_get_pythons_words(call, rng):
    multipolar = ChipConfig(stim_channels=4, stimulator=StimulatorKind.MULTIPOLAR)
    values = [rng.randrange(8, 1 << bits) for bits in (16, 16, 20, 16, 12, 16, 16, 24, 24, 32)]
    for config, count in ((ChipConfig(), 8), (multipolar, 9)):
        ((*sent, status),) = call([("fake_history", registers.id_value(config), *values)])
        writes = HistoryLimits(*values[:count]).writes(values[-1])
        assert status == 0
        assert list(split(sent)) == [commands.reg_write(each, 1, **own) for each, own in writes]

    settings = [(3, 1, 75, 9, 11), (1, 0, 0, 0, 0), (4, 0, 0, 0, 0), (1, 0, 30, 0, 0)]
    settings += [(1, 0, 400, 0, 0), (1, 0, 0, 65536, 0), (2, 0, 0, 0, 2**21)]
    given, usual, *refused = call(("fake_balancing", STANDARD_ID, *each) for each in settings)
    # The stand-in's ticks read as 0, and the driver must keep them.
    ticks = {"convert_ticks": 0, "tick_clocks": 0}
    assert list(split(given[:-1])) + list(split(usual[:-1])) == [
        commands.reg_write(registers.BALANCE, 1, mode=3, adaptive=1, level=3),
        commands.reg_write(registers.TBCB_TIMING, 1, max_cycles=9, **ticks),
        commands.reg_write(registers.DISCHARGE_TIME, 1, clocks=88),
        commands.reg_write(registers.BALANCE, 1, mode=1),
        commands.reg_write(registers.TBCB_TIMING, 1, **ticks),
        commands.reg_write(registers.DISCHARGE_TIME, 1),
    ]
    assert refused == [[BAD_ARGUMENT], *[[NOT_REPRESENTABLE]] * 4]


def statuses_of(library):
    text = (library / "neurocore_status.h").read_text()
    statuses, number = {}, 0
    for name, value in re.findall(r"^    NEUROCORE_(\w+)(?: = (\d+))?,?$", text, re.MULTILINE):
        statuses[name] = number = int(value) if value else number + 1
    return statuses


def test_each_status_and_fault_has_a_text_of_its_own(call, library):
    statuses = statuses_of(library)
    assert all(statuses[f"REFUSED_{each.name}"] == each for each in list(words.Refusal)[1:])
    texts = call(("status_text", number) for number in (*statuses.values(), 30))
    assert len(set(map(bytes, texts))) == len(statuses) + 1
    fields = registers.FAULT.fields
    texts = call(("fault_text", field.bits.mask) for field in fields)
    assert [bytes(text).decode().partition(":")[0] for text in texts] == [f.name for f in fields]


def test_every_call_ends_on_a_port_that_gives_noise(call, library, rng):
    statuses = statuses_of(library)
    dead, stuck, babbling = call(
        ("noisy_bridge", *each) for each in ((0, 0, 0, 0), (1, 0x8000, 0, 0), (1, 0, 0, 0x1234))
    )
    assert (dead[0], stuck[0]) == (statuses["NO_BRIDGE"], statuses["BRIDGE_STUCK"])
    assert babbling[0] == statuses["PORT_FAILED"]
    ports = ["noisy_bus"] * 50 + ["noisy_bridge"]
    calls = (
        (rng.choice(ports), 1, rng.getrandbits(32), rng.choice([2, 30, 500]), 0)
        for _ in range(2000)
    )
    seen = {status for each in call(calls) for status in each}
    assert seen <= set(statuses.values())
    wanted = "OK", "REFUSED_UNKNOWN", "NO_ANSWER", "PORT_FAILED", "CANNOT_DECODE", "NEEDS_RESET"
    assert {statuses[name] for name in wanted} <= seen


@pytest.mark.parametrize(
    ("stem", "name"),
    [("my pulse-2", "my_pulse_2"), ("2", "train_2"), ("neurocore", "train_neurocore")],
)
def test_a_compiled_header_has_the_printed_commands(neurocore, library, tmp_path, stem, name):
    header = tmp_path / f"{stem}.h"
    printed = neurocore("compile", "voltage", "-o", header).stdout
    listed = re.findall(r"^  ([0-9A-F]{4}(?: [0-9A-F]{4})+)$", printed, re.MULTILINE)
    kept = [each for each in listed if not each.startswith(("CC01", "D000"))]
    assert re.findall(r"0x([0-9A-F]{4}),", header.read_text()) == " ".join(kept).split()
    source = f'#include "{header}"\nint main() {{ return {name}_program.step_ua; }}'
    flags = "-xc++", "-std=c++11", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-fsyntax-only"
    subprocess.run(["g++", *flags, "-I", library, "-"], input=source, text=True, check=True)
