import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from neurocore_model.host.adaptive import IMPOSSIBLE, new_state, read_frame
from neurocore_model.protocol.adaptive import (
    CODE_TABLES,
    ESCAPE,
    shortest_frame_bits,
    worst_case_frame_bits,
)
from neurocore_model.protocol.stream import count_bits, count_idle, count_max
from neurocore_model.reference.adaptive import AdaptiveEncoder

each_order = pytest.mark.parametrize("order", [2, 3])
seeded = settings(max_examples=150, deadline=None, derandomize=True)

# The rule as docs/blocks/adaptive-codec.md gives it. It shares no constant with the code under
# test, so it also holds the format still.
LENGTHS = [
    [1, 2, 3, 4, 5, 6, 7, 8, 9] + [12] * 7,
    [2, 2, 2, 3, 4, 5, 6, 7, 8, 9] + [12] * 7,
    [2, 2, 3, 3, 3, 4, 5, 6, 7, 9, 9, 10, 10] + [12] * 7,
    [2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 8, 9, 9, 10, 10] + [12] * 7,
]


def binary(value, length):
    return f"{value:0{length}b}" if length else ""


def approach(value, target, shift):
    return value + (target - value + (1 << shift >> 1) >> shift)


def clamp(value, limit):
    return min(max(value, -limit), limit - 1)


def spell_out(counts, keys, order, seen):
    """Yields each frame as a string of bits, and adds to `seen` what happened on the way."""
    width, idle, point, first_scale = {2: (11, 512, 3, 512), 3: (16, 16384, 0, 16384)}[order]
    age = 0
    for frame, key in zip(counts.tolist(), keys, strict=True):
        age = 1 if key else min(age + 1, 2048)
        if age == 1:
            channels = [([2048] + [0] * 15, [0] * 7, first_scale) for _ in frame]
        m0 = m1 = m2 = m3 = n0 = n1 = 0
        sent = ""
        for channel, count in enumerate(frame):
            weights, (x1, x2, x3, x4, a1, a2, a3), scale = channels[channel]
            inputs = [x1, x1 - x2, x3 - x4, x4 - a1, a1 - a2, a2 - a3, a3, x1 - m1]
            inputs += [x2 - m2, x3 - m3, n0 - m0, n1 - m1, m0, m0 - m1, m1 - m2, m2 - m3]
            total = sum(u * (w >> 4) for u, w in zip(inputs, weights, strict=True)) >> 6 + point
            miss = clamp(total, 4 * idle) - 4 * (count - idle)
            size = miss if miss >= 0 else -miss - 1
            low_length = (scale >> 8).bit_length()
            table = sum(scale >> low_length + 4 >= level for level in (7, 10, 12))
            quotient, low_bits = divmod(size >> 1, 1 << low_length)
            lengths = LENGTHS[table]
            if len(sent) > channel * width + 12:
                sent += binary(count, width)
                seen.add("plain count")
            elif quotient < len(lengths):
                word = sum(1 << 12 - length for length in lengths[:quotient])
                sent += binary(word, 12)[: lengths[quotient]] + binary(low_bits, low_length)
                seen.add((table, quotient))
            else:
                sent += "1" * 12 + binary(count, width)
                seen.add((table, "escape"))

            step = min(quotient + 1, 3) << 5 - (age >> 7).bit_length()
            step = step if miss < 0 else -step
            moved = [w + step * ((u > 0) - (u < 0)) for u, w in zip(inputs, weights, strict=True)]
            limits = {
                "high weight": max(moved) >= 4096,
                "low weight": min(moved) < -4096,
                "high prediction": total >= 4 * idle,
                "low prediction": total < -4 * idle,
                "old age": age == 2048,
            }
            seen.update(name for name, reached in limits.items() if reached)
            x0 = count - idle << point
            averages = approach(a1, x4, 1), approach(a2, a1, 2), approach(a3, a2, 3)
            channels[channel] = (
                [clamp(weight, 4096) for weight in moved],
                (x0, x1, x2, x3, *averages),
                approach(scale, 32 * size + 16, min(age.bit_length(), 5)),
            )
            shift = min(channel.bit_length(), 3)
            m0, m1, m2, m3 = map(approach, (m0, m1, m2, m3), (x0, x1, x2, x3), [shift] * 4)
            n0, n1 = x0, x1
        yield sent


def counts_of(samples, order):
    return np.clip(np.rint(samples) + count_idle(order), 0, count_max(order)).astype(np.int32)


def encode(counts, order, key_frames=(0,)):
    keys = np.isin(np.arange(len(counts)), key_frames)
    return AdaptiveEncoder(counts.shape[1], order).encode(counts, keys)


def words_of(bits):
    bits = np.array([int(bit) for bit in bits], np.uint8) if isinstance(bits, str) else bits
    return np.packbits(np.pad(bits, (0, -len(bits) % 16))).view(">u2").astype(np.uint16)


def assert_decodes(encoded, counts, order, key_frames=(0,), first=0, state=None):
    payload, out = words_of(encoded.bits), np.empty(counts.shape[1], np.int32)
    state = new_state(len(out)) if state is None else state
    for frame in range(first, len(counts)):
        end = read_frame(payload, encoded.offsets[frame], state, order, frame in key_frames, out)
        assert end == encoded.offsets[frame + 1]
        assert out.tolist() == counts[frame].tolist()


def hard_cases(order):
    rng, idle = np.random.default_rng(order), count_idle(order)
    yield np.geomspace(0.2, idle, 16) * rng.standard_t(2, (300, 16))
    yield rng.uniform(0.2, 1.2, 12) * rng.standard_t(2, (2200, 12))
    yield idle * (-1) ** np.add.outer(np.arange(80), np.arange(3))
    yield idle * rng.choice([-1, 1], (80, 5))
    yield idle / 32 * rng.standard_normal((6, 128))
    for gain in (-12, 12):
        yield idle / 32 * rng.standard_normal((150, 1)) * [1, gain]


@each_order
def test_both_ends_follow_the_written_rule_in_every_branch(order):
    seen = set()
    for samples in hard_cases(order):
        counts = counts_of(samples, order)
        key_frames = (0, len(counts) - 3)
        bits, offsets = encoded = encode(counts, order, key_frames)
        keys = [frame in key_frames for frame in range(len(counts))]
        for frame, expected in enumerate(spell_out(counts, keys, order, seen)):
            assert "".join(map(str, bits[offsets[frame] : offsets[frame + 1]])) == expected
        assert_decodes(encoded, counts, order, key_frames)
    words = {
        (table, word) for table in range(4) for word in [*range(len(LENGTHS[table])), "escape"]
    }
    limits = map(" ".join, itertools.product(("high", "low"), ("weight", "prediction")))
    assert seen == {*words, *limits, "plain count", "old age"}


@pytest.mark.parametrize("words", CODE_TABLES)
def test_each_table_is_a_complete_prefix_code(words):
    texts = [binary(*word) for word in (*words, ESCAPE)]
    assert not any(one.startswith(other) for one, other in itertools.permutations(texts, 2))
    assert sum(Fraction(1, 2 ** len(text)) for text in texts) == 1


@each_order
@seeded
@given(data=st.data())
def test_any_counts_come_back_within_the_bounds(order, data):
    idle, highest = count_idle(order), count_max(order)
    values = (
        st.sampled_from([0, highest]) | st.integers(idle - 9, idle + 9) | st.integers(0, highest)
    )
    shape = data.draw(st.tuples(st.integers(1, 40), st.sampled_from([1, 2, 3, 17, 128])))
    counts = data.draw(arrays(np.int32, shape, elements=values))
    key_frames = data.draw(st.lists(st.integers(0, 39), max_size=3))
    encoded = encode(counts, order, key_frames)
    assert_decodes(encoded, counts, order, key_frames)
    lengths = np.diff(encoded.offsets)
    assert lengths.min() >= shortest_frame_bits(shape[1])
    assert lengths.max() <= worst_case_frame_bits(shape[1], order, key=False)


@each_order
@pytest.mark.parametrize("channels", [1, 2, 16, 128])
def test_both_bounds_are_met(order, channels):
    counts = np.full((200, channels), count_idle(order))
    counts[[-2, -1]] = 0
    lengths = np.diff(encode(counts, order, key_frames=(0, 199)).offsets)
    assert lengths[-3] == shortest_frame_bits(channels) == channels
    assert lengths[-2] == worst_case_frame_bits(channels, order, key=False)
    assert lengths[-1] == worst_case_frame_bits(channels, order, key=True)
    assert lengths[-1] <= channels * count_bits(order) + 24


@each_order
def test_decoding_can_begin_at_any_key_frame_from_any_state(order):
    rng = np.random.default_rng(1)
    counts = counts_of(rng.normal(0, count_idle(order) / 100, (90, 7)), order)
    key_frames = (0, 1, 30, 31, 77)
    encoded = encode(counts, order, key_frames)
    for first in key_frames:
        spoiled = rng.integers(-(2**31), 2**31, new_state(7).shape, np.int32)
        assert_decodes(encoded, counts, order, key_frames, first, spoiled)


def test_the_size_of_the_blocks_changes_nothing():
    counts = counts_of(np.random.default_rng(2).normal(0, 5, (100, 5)), 2)
    keys, encoder = np.arange(100) % 40 == 0, AdaptiveEncoder(5, 2)
    cuts = itertools.pairwise([0, 0, 1, 39, 40, 41, 100])
    pieces = [encoder.encode(counts[start:stop], keys[start:stop]).bits for start, stop in cuts]
    assert np.array_equal(np.concatenate(pieces), encode(counts, 2, (0, 40, 80)).bits)


def test_other_bits_may_lie_between_frames():
    counts = counts_of(np.random.default_rng(3).normal(0, 5, (40, 3)), 2)
    bits, offsets = encode(counts, 2)
    payload = words_of(np.insert(bits, np.repeat(offsets, 5), 1))
    state, out, position = new_state(3), np.empty(3, np.int32), 0
    for expected in counts:
        position = read_frame(payload, position + 5, state, 2, False, out)
        assert out.tolist() == expected.tolist()


@each_order
def test_garbage_is_refused_or_is_what_an_encoder_would_send(order):
    rng, accepted = np.random.default_rng(4), []
    for _ in range(400):
        channels = int(rng.choice([1, 2, 5, 128]))
        bits = (rng.random(16 * rng.integers(0, 60)) < rng.choice([0.1, 0.5, 0.8, 0.97])).astype(
            "u1"
        )
        # Ones follow the payload in memory, and would show if they were read.
        payload = np.append(words_of(bits), np.full(4, 0xFFFF, np.uint16))[:-4]
        state, counts, position = new_state(channels), np.empty((20, channels), np.int32), 0
        for out in counts:
            position = read_frame(payload, position, state, order, False, out)
            if position == IMPOSSIBLE:
                break
        accepted.append(position != IMPOSSIBLE)
        if accepted[-1]:
            assert np.array_equal(
                encode(counts, order).bits, np.pad(bits, (0, position))[:position]
            )
    assert 0.1 < np.mean(accepted) < 0.9


@each_order
def test_impossible_codes_and_calls_are_refused(order):
    def read(count, position=0, room=1):
        payload = words_of(binary(*ESCAPE) + binary(count, count_bits(order)))
        return read_frame(payload, position, new_state(1), order, True, np.empty(room, np.int32))

    assert read(count_max(order)) == ESCAPE.length + count_bits(order)
    assert read(count_max(order) + 1) == IMPOSSIBLE
    assert read(count_idle(order)) == IMPOSSIBLE, "this count has a word, and needs no escape"
    assert read(0, position=IMPOSSIBLE) == IMPOSSIBLE
    assert read(0, room=0) == IMPOSSIBLE


@each_order
@pytest.mark.parametrize(
    ("name", "allowance_bits"), [("nothing", 0.15), ("hum", 0.45), ("common noise", 0.7)]
)
def test_what_can_be_predicted_costs_little_within_a_second(order, name, allowance_bits):
    rng, spread = np.random.default_rng(5), count_idle(order) / 256
    added = {
        "nothing": 0,
        "hum": 10
        * np.sin(2 * np.pi * 50 / 2000 * np.arange(2000)[:, None] + rng.uniform(0, 6, 16)),
        "common noise": 10 * rng.standard_normal((2000, 1)),
    }[name]
    counts = counts_of(spread * (rng.standard_normal((2000, 16)) + added), order)
    noise_entropy_bits = np.log2(2 * np.pi * np.e * (spread**2 + 1 / 12)) / 2
    excess_bits = len(encode(counts, order).bits) / counts.size - noise_entropy_bits
    assert 0 < excess_bits < allowance_bits


@pytest.mark.parametrize(
    ("channels", "order", "counts", "keys", "message"),
    [
        (0, 2, [], [], "a lane has 1 to 128 channels, not 0"),
        (129, 2, [], [], "a lane has 1 to 128 channels, not 129"),
        (1, 1, [], [], "order must be 2 or 3, not 1"),
        (2, 2, [[0]], [True], "one column for each of 2 channels"),
        (1, 2, [[0]], [True, False], "one flag for each of 1 frames"),
        (1, 2, [[1025]], [True], "counts must be 0 to 1024, not 1025 to 1025"),
        (1, 3, [[-1]], [True], "counts must be 0 to 32768, not -1 to -1"),
    ],
)
def test_bad_arguments_are_refused(channels, order, counts, keys, message):
    with pytest.raises(ValueError, match=message):
        AdaptiveEncoder(channels, order).encode(np.array(counts), np.array(keys))
