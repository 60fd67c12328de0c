import itertools
from functools import cache

import numpy as np
import pytest
from scipy.linalg import expm

from neurocore_model.protocol.blocks.cook import (
    CARRIER_HZ,
    Mode,
    data_rate_bps,
    frame_bits,
    frame_cycles,
)
from neurocore_model.uplinks.cook import Air, Circuit, Link, PinDecoder, coupling_at
from neurocore_model.uplinks.cook.code import data_bits
from neurocore_model.uplinks.cook.modulator import Modulator
from neurocore_model.uplinks.cook.receiver import Receiver
from neurocore_model.uplinks.cook.tanks import SECONDARY_V, Tanks
from neurocore_model.uplinks.interface import LineError

FRAME, FRAME_BITS, LEAD = 4096, 1984, 4


def modulated(mode, bits):
    """Whole frames, and the start of the next preamble."""
    modulator, samples, taken = Modulator(mode), [], 0
    for _ in range(len(bits) // frame_bits(mode) * frame_cycles(mode) + 100):
        samples.append(modulator.short | modulator.mask << 1)
        bit = int(bits[taken % len(bits)])
        taken += modulator.take
        modulator.clock(bit)
    return np.array(samples, np.uint8)


@cache
def random_frames(mode=Mode.QUATERNARY, frames=6):
    bits = np.random.default_rng(1).integers(0, 2, frames * frame_bits(mode), np.uint8)
    return bits, modulated(mode, bits)


def in_pieces(line, samples):
    cuts = np.sort(np.random.default_rng(2).integers(0, len(samples), 300))
    return np.concatenate([line.feed(piece) for piece in np.split(samples, [0, 1, 2, *cuts + 2])])


def test_the_rates_are_those_after_the_preambles():
    assert [round(data_rate_bps(mode), -3) for mode in Mode] == [6_568e3, 3_284e3, 411e3]


@pytest.mark.parametrize("binary", [False, True])
def test_the_pin_decoder_gives_every_bit_from_any_pieces(binary):
    bits, samples = random_frames(Mode(binary))
    assert np.array_equal(in_pieces(PinDecoder(binary), samples), bits)


@pytest.mark.parametrize(
    ("binary", "cycle", "put", "message"),
    [
        (False, 5, [0], "the mask is wrong in cycle 5"),
        (False, 7, [2], "the mask is wrong in cycle 7"),
        (False, FRAME + 7, [3, 2], "the preamble is wrong in cycle 4103"),
        (False, 200, [3, 2, 3, 2], "from cycle 200 on are no symbol"),
        (True, 200, [0, 3, 2, 0], "from cycle 200 on are no symbol"),
        (False, 0, [0] * (FRAME + 200), "no preamble has begun"),
    ],
)
def test_the_pin_decoder_refuses_a_broken_code(binary, cycle, put, message):
    samples = modulated(Mode(binary), data_bits(Mode(binary), np.zeros(992, np.uint8)))
    with pytest.raises(LineError, match=message):
        PinDecoder(binary).feed(np.array([*samples[:cycle], *put], np.uint8))


@pytest.mark.parametrize("distance_m", [0.01, 0.02, 0.035, 0.05])
def test_silence_and_every_run_of_four_symbols_arrive(distance_m):
    runs = np.array(list(itertools.product(range(4), repeat=4)), np.uint8).ravel()
    values = np.concatenate([np.zeros(992, np.uint8), np.resize(runs, 2 * 992)])
    bits = np.concatenate([data_bits(Mode.QUATERNARY, frame) for frame in values.reshape(3, -1)])
    samples = modulated(Mode.QUATERNARY, bits)
    assert np.array_equal(Air(Mode.QUATERNARY, distance_m, 0, 1).feed(samples), bits)


@pytest.mark.parametrize("reset_cycles", [0, 3, 4])
def test_load_shift_keying_arrives_however_its_slots_lie(reset_cycles):
    bits, samples = random_frames(Mode.LOAD_SHIFT, 2)
    link = Link(Mode.LOAD_SHIFT, Circuit(coupling_at(0.03)), 0.02, 1)
    assert np.array_equal(in_pieces(link, np.pad(samples, (reset_cycles, 0))), bits)


def test_noise_makes_the_same_errors_however_the_samples_are_cut():
    bits, samples = random_frames()
    whole = Air(Mode.QUATERNARY, 0.01, 0.3, 7).feed(samples)
    assert 0 < np.mean(whole != bits) < 0.05
    assert np.array_equal(in_pieces(Air(Mode.QUATERNARY, 0.01, 0.3, 7), samples), whole)


def test_the_first_frame_is_delivered_within_half_a_millisecond():
    bits, samples = random_frames()
    early = samples[: int(0.5e-3 * CARRIER_HZ)]
    assert np.array_equal(Air(Mode.QUATERNARY, 0.01, 0, 1).feed(early), bits[:FRAME_BITS])


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("missed", [300, 2001, FRAME - 2])
def test_a_late_host_gets_all_from_the_next_preamble_on(missed, polarity):
    bits, samples = random_frames()
    volts = polarity * Tanks(Circuit(0.2)).pick_off_v(samples)[missed:]
    assert np.array_equal(Receiver(Mode.QUATERNARY).feed(volts), bits[FRAME_BITS:])


@pytest.mark.parametrize("slip", [-1000, -4, -1, 1, 4, 1000])
def test_a_slip_spoils_only_the_rest_of_its_frame(slip):
    bits, samples = random_frames()
    volts = Tanks(Circuit(0.2)).pick_off_v(samples)
    receiver = Receiver(Mode.QUATERNARY)
    cut = FRAME + 2000
    received = receiver.feed(np.concatenate([volts[:cut], volts[cut + slip :]]))
    assert np.array_equal(received[: FRAME_BITS + 900], bits[: FRAME_BITS + 900])
    assert np.array_equal(received[2 * FRAME_BITS :], bits[2 * FRAME_BITS :])
    assert receiver.locks == 2


def test_a_lost_short_costs_only_its_own_symbol():
    bits, samples = random_frames()
    samples = samples.copy()
    cycle = 1000 + np.argmax(samples[1000:] & 1)
    samples[cycle] = 0
    wrong = np.flatnonzero(Air(Mode.QUATERNARY, 0.01, 0, 1).feed(samples) != bits)
    assert set(wrong // 2) == {(cycle - LEAD - 128) // 4}


@pytest.mark.parametrize("noise_v", [0, 0.1])
def test_an_idle_carrier_gives_no_bits(noise_v):
    assert len(Air(Mode.QUATERNARY, 0.01, noise_v, 1).feed(np.zeros(8 * FRAME, np.uint8))) == 0


def test_the_tanks_agree_with_scipy_on_the_t_equivalent_circuit():
    circuit, shorts = Circuit(0.25, late_cycles=0.1), [0, 1, 0, 1, 1, 0, 0, 0]
    found = Tanks(circuit).waves(np.array(shorts, np.uint8), points=1)[:, 0]
    l1, l2, w = circuit.primary_h, circuit.secondary_h, 2 * np.pi * CARRIER_HZ
    mutual = 0.25 * np.sqrt(l1 * l2)

    def slope(state, shorted):
        i1, v1, i2, v2, sine, cosine = state
        left, right = sine - v1 - 55.92 * i1, -v2 - 2.79 * i2
        arms = l1 - mutual, l2 - mutual
        middle = (left / arms[0] + right / arms[1]) / (1 / mutual + 1 / arms[0] + 1 / arms[1])
        return [
            *((left - middle) / arms[0], i1 * w * w * l1),
            *((right - middle) / arms[1], (i2 - v2 / 720 - shorted * v2) * w * w * l2),
            *(w * cosine, -w * sine),
        ]

    half = [expm(np.array(slope(np.eye(6), shorted)) / CARRIER_HZ / 2) for shorted in (0, 1)]
    for cycle in range(1, len(shorts)):
        expected = half[shorts[cycle]] @ half[shorts[cycle - 1]] @ found[cycle - 1]
        assert found[cycle] == pytest.approx(expected, abs=1e-7)


def test_the_idle_tank_is_settled_and_rises_through_zero_at_the_clock():
    volts = Tanks(Circuit(0.1)).waves(np.zeros(50, np.uint8), points=2)[..., SECONDARY_V]
    assert volts == pytest.approx(np.tile([1.2, -1.2], (50, 1)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Air(Mode.QUATERNARY, 0.2, 0, 1), "0.01 to 0.05 m apart, not 0.2 m"),
        (
            lambda: Air(Mode.BINARY, 0.01, -1, 1),
            "noise_v must be a finite number of at least 0",
        ),
        (lambda: Circuit(1.0), "coupling must be below 1"),
        (lambda: Circuit(0.1, load_ohm=0), "load_ohm must be a finite number above 0"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
