import numpy as np
import pytest
from scipy import special

from neurocore_model.protocol.blocks.miller import (
    BEACON_PERIOD_PS,
    BLOCK,
    HALF_BIT_CLOCKS,
    SUBCARRIERS,
)
from neurocore_model.uplinks import miller
from neurocore_model.uplinks.interface import LineError
from neurocore_model.uplinks.miller import dco
from neurocore_model.uplinks.miller.joint_receiver import JointReceiver
from neurocore_model.uplinks.miller.receiver import SAMPLE_PS, SLOT_SAMPLES
from neurocore_model.uplinks.miller.sensor_reference import SensorReference


def samples_for(slots, subcarrier, speed=1.0, late_clocks=0):
    """A slot is 40 bits or None. The DCO alternates between the codes around its target."""
    periods_ps, clocks = miller.dco_periods_ps(speed), HALF_BIT_CLOCKS[subcarrier]
    above = int(np.argmax(periods_ps < 500_000 / clocks))
    now_ps, pieces = 0, []
    for slot, data in enumerate(slots):
        code = above - slot % 2
        switch = np.zeros(-((now_ps - (slot + 1) * BEACON_PERIOD_PS) // periods_ps[code]), np.uint8)
        if data is not None:
            levels = miller.burst_levels(data, subcarrier)
            switch[3 * clocks + 5 + late_clocks :][: len(levels)] = levels
        pieces.append(miller.samples_of(switch, code))
        now_ps += len(switch) * periods_ps[code]
    return np.concatenate(pieces)


def random_bursts(count):
    return np.random.default_rng(1).integers(0, 2, (count, 40), np.uint8)


@pytest.mark.parametrize("subcarrier", SUBCARRIERS)
def test_both_lines_give_back_any_data_at_any_corner_and_nothing_for_silence(subcarrier):
    patterns = [np.resize(bits, 40) for bits in ([0], [1], [0, 1], [0, 0, 1]) for _ in range(2)]
    data = [*patterns, *random_bursts(6)]
    for place, speed in enumerate(np.linspace(0.85, 1.15, 31)):
        slots = [None, *data[:5], None, None, *data[5:]]
        samples = samples_for(slots, subcarrier, speed, late_clocks=place % 3 - 1)
        for line in (miller.PinDecoder(subcarrier), miller.Air(subcarrier, None, 1, speed)):
            assert line.feed(samples).tolist() == np.ravel(data).tolist()


@pytest.mark.parametrize("line", [lambda: miller.PinDecoder(4), lambda: miller.Air(4, 7, 3)])
def test_the_cuts_between_pieces_change_nothing(line):
    samples = samples_for(random_bursts(100), 4)
    cuts = np.sort(np.random.default_rng(2).integers(0, len(samples), 300)).repeat(2)
    in_pieces = line()
    pieces = [in_pieces.feed(piece) for piece in np.split(samples, cuts)]
    assert np.concatenate(pieces).tolist() == line().feed(samples).tolist()


def test_the_pin_decoder_refuses_any_flipped_level_and_a_dco_that_moves():
    samples = samples_for(random_bursts(2), 3)
    for place, flip in [*((place, 1) for place in range(23 + 45 * 12 - 6)), (300, 2)]:
        damaged = samples.copy()
        damaged[place] ^= flip
        with pytest.raises(LineError):
            miller.PinDecoder(3).feed(damaged)


def test_the_error_rate_is_near_that_of_an_ideal_receiver_of_the_fundamental():
    data = random_bursts(500)
    heard = miller.Air(3, 9, seed=1).feed(samples_for(data, 3))
    # The nearest other sequence differs in two half bits, and a slip costs one or two bits.
    slip = special.erfc(np.sqrt(8 / np.pi**2 * 10**0.9)) / 2
    one_half_bit = special.erfc(np.sqrt(4 / np.pi**2 * 10**0.9)) / 2
    assert slip < np.mean(heard != data.ravel()) < 2 * one_half_bit


def test_the_receiver_measures_the_clock_and_its_squelch_holds_against_noise():
    waveform = miller.Backscatter().feed(samples_for([*random_bursts(2), *[None] * 50], 3))
    bursts = miller.Receiver(3).feed(miller.Noise(12, 1).added_to(waveform))
    assert [burst.slot for burst in bursts] == [0, 1]
    errors = [burst.clock_error for burst in bursts]
    assert errors == pytest.approx([12.4 / 12 - 1, 11.9 / 12 - 1], abs=5e-4)


def test_the_band_pass_keeps_a_far_stronger_tone_out():
    data = random_bursts(20)
    waveform = miller.Backscatter().feed(samples_for(data, 2))
    tone = 5 * np.sin(2 * np.pi * 7e6 * SAMPLE_PS * 1e-12 * np.arange(len(waveform)))
    heard = miller.Receiver(2).feed(waveform + tone)
    assert [burst.bits.tolist() for burst in heard] == data.tolist()


def test_a_command_is_two_beacons_and_twelve_gaps():
    pulses_ps = miller.Interrogator(2, {0: miller.assignment(0xC1, 2)}).pulses_ps
    assert (np.diff(pulses_ps) // 10**6).tolist() == [1, 2, 2, 1, 1, 1, 1, 1, 2, 1, 2, 1, 2, 32]
    assert miller.answered_id(np.unpackbits(np.full(5, 0xC1, np.uint8))) == 0xC1
    assert miller.answered_id(random_bursts(1)[0]) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: miller.dco_period_ps(32), "code is from 0 to 31"),
        (lambda: miller.dco_period_ps(0, 2), "speed is from 0.85 to 1.15"),
        (lambda: miller.PinDecoder(0), "subcarrier is from 1"),
        (lambda: miller.Air(1, float("nan"), 1), "finite number"),
        (lambda: miller.Receiver(1, squelch=1), "squelch"),
        (lambda: miller.query(256), "ID has 8 bits"),
        (lambda: miller.assignment(1, 7), "from 0 to 5"),
        (lambda: miller.Interrogator(2, {2: []}), "the last is 1"),
    ],
)
def test_bad_parameters_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_description_has_the_fastest_clock_of_the_dco():
    assert BLOCK.clock.fastest_hz == 1e12 / dco.dco_period_ps(dco.CODES - 1, dco.FASTEST)


def test_the_joint_receiver_has_no_floor_where_the_band_pass_has_one():
    rng, slots = np.random.default_rng(16), 300
    waveform, sent = np.zeros((slots, SLOT_SAMPLES)), []
    for subcarrier, speed in enumerate(rng.uniform(0.85, 1.15, 5), 1):
        node = SensorReference(subcarrier, speed)
        commands = [[]] * 20 + [miller.assignment(subcarrier, subcarrier)] + [[]] * (slots + 20)
        levels = rng.normal(0, 50 * 256, (len(commands), 1, 4)).astype(np.int32).repeat(8, axis=1)
        made = list(map(node.slot, commands, levels))
        reflected = miller.Backscatter(speed).feed(np.concatenate([m.samples for m in made]) & 63)
        waveform += reflected[40 * SLOT_SAMPLES :][: waveform.size].reshape(waveform.shape)
        sent.append([each.codes for each in made[40:-1]])
    joint, plain = JointReceiver([3, 1, 2, 5, 4]), miller.Receiver(3, 0)
    heard = np.array([miller.node_codes(joint.decode(slot)) for slot in waveform])
    np.testing.assert_array_equal(heard.transpose(1, 0, 2), np.array(sent)[[2, 0, 1, 4, 3]])
    alone = miller.node_codes(np.array([burst.bits for burst in plain.feed(waveform.ravel())]))
    assert (alone != sent[2]).any()
