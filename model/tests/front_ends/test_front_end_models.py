"""Each front end's amplifiers and reference together, against what its mode claims."""

from dataclasses import replace

import numpy as np
import pytest

from neurocore_model import front_ends
from neurocore_model.analog import Silence, Tissue, Tone
from neurocore_model.front_ends.interface import FRAME_STEPS, Request
from neurocore_model.front_ends.multiplexed import Multiplexed
from neurocore_model.protocol import registers
from neurocore_model.protocol.pins import ControlOutputs

KNOWN = {name: kind for name, kind in front_ends.known().items() if issubclass(kind, Multiplexed)}


def model_of(name, channels=16, lfp=False, gain_step=0, **keys):
    return KNOWN[name](Request(KNOWN[name].KEYS(**keys), channels, lfp, gain_step))


def recorder_of(model, source, ideal=True, **pins):
    mode = model.mode
    usual = ControlOutputs(
        afe_lfp_band=model.request.lfp,
        afe_lowpass=3,
        afe_gain=model.request.gain_step,
        adc_setup=registers.setup_of(model.spec).pack(**mode.setup),
        adc_weights=int("8" * 32, 16),
        rec_setup=mode.global_setup or 0,
        rec_gain=mode.lcu_gain or 0,
    )
    surroundings = {"tissue": Tissue(), "stim_channels": 0, "ideal": ideal, "seed": 1}
    lcus = pins.get("rec_gain", 0).bit_length() // 7 + 1
    return model.recorder(source, surroundings | {"pins": usual._replace(**pins)}, lcus)


def decoded_v(model, source, frames, **pins):
    levels = recorder_of(model, source, **pins).preview(FRAME_STEPS * frames)
    convert = model.reference(model.draw_trims(64, True, 1), 1)
    return convert(levels.reshape(frames, FRAME_STEPS, -1))[0] * model.mode.uv_per_code * 1e-6


def responses(model, hz, peak_v=200e-6, frames=2000, **pins):
    """Each channel's complex gain, with the mode's delay taken out."""
    source = Tone(model.request.channels, model.source_rate_hz, hz, peak_v)
    volts = decoded_v(model, source, frames, **pins)[frames // 2 :]
    angle = (
        2
        * np.pi
        * hz
        * (np.arange(frames // 2, frames) / model.mode.sample_rate_hz - model.mode.delay_s)
    )
    basis = np.column_stack([np.sin(angle), np.cos(angle), np.ones_like(angle)])
    sine, cosine, _ = np.linalg.lstsq(basis, volts)[0]
    return (sine + 1j * cosine) / peak_v


@pytest.mark.parametrize(
    ("name", "hz", "settings"),
    [
        ("sar", 1003, {"gain_step": 1}),
        ("sar", 53, {"gain_step": 3, "lfp": True, "share": 16}),
        ("incremental", 1503, {"paths": "spikes", "spike_gain": 66}),
        ("incremental", 31, {"lfp": True, "lfp_gain": 57}),
        ("dual-mode", 53, {"gain_step": 2}),
        ("autoranging", 103, {}),
        ("vco", 1003, {"highpass": 0.0, "gain_step": 2}),
    ],
)
def test_scale_sign_and_delay_are_those_of_the_mode(name, hz, settings):
    model = model_of(name, **settings)
    highpass = 1j * hz / (model.mode.band_hz[0] + 1j * hz)
    assert abs(responses(model, hz)[0] - highpass) < 0.03


@pytest.mark.parametrize(
    ("name", "hz", "quarters"),
    [
        ("sar", 1003, np.arange(16) % 8 // 2),
        ("dual-mode", 53, np.arange(16) // 4),
        ("incremental", 1003, (np.arange(16) + 3) // 4),
        ("autoranging", 103, np.zeros(16)),
    ],
)
def test_later_turns_are_sampled_later_in_quarters_of_a_frame(name, hz, quarters):
    model = model_of(name)
    gains = responses(model, hz, 1e-3)
    later_frames = np.angle(gains / gains[0]) / (2 * np.pi * hz) * model.mode.sample_rate_hz
    assert 4 * later_frames == pytest.approx(quarters, abs=0.1)


@pytest.mark.parametrize(
    "change",
    [{"number": 16}, {"channels": 4}, {"code_bits": 17}, {"turn_cycles": 1}, {"rounds": 99}],
)
def test_a_spec_that_the_core_cannot_build_names_its_fault(change):
    with pytest.raises(ValueError, match=r"sar: \w+ must be"):
        replace(model_of("sar").spec, **change)


@pytest.mark.parametrize("name", KNOWN)
def test_blocks_and_previews_that_are_taken_back_change_nothing(name):
    model = model_of(name, channels=20)

    def recorder():
        return recorder_of(model, Tone(20, model.source_rate_hz, 97, 300e-6), ideal=False)

    whole, pieces, in_blocks = recorder().preview(48), [], recorder()
    for steps in (1, 7, 16, 24):
        pieces.append(in_blocks.preview(steps + 3)[:steps])
        in_blocks.commit(steps)
    np.testing.assert_array_equal(np.concatenate(pieces), whole)

    trims, frames = model.draw_trims(64, False, 1), whole.reshape(12, FRAME_STEPS, 20)
    convert = model.reference(trims, 2)
    codes = np.concatenate([convert(part)[0] for part in np.split(frames, [1, 5])])
    np.testing.assert_array_equal(codes, model.reference(trims, 2)(frames)[0])


@pytest.mark.parametrize(("corner_hz", "gain_step"), [(50.0, 0), (100.0, 3), (400.0, 2)])
def test_the_vcos_loop_has_its_corner_at_any_gain(corner_hz, gain_step):
    model = model_of("vco", channels=1, highpass=corner_hz, gain_step=gain_step)
    assert abs(responses(model, corner_hz)[0]) == pytest.approx(0.707, abs=0.03)


def test_the_incremental_recorder_has_haass_noise_in_the_lfp_band():
    noise = model_of("incremental").input_noise()
    assert np.sqrt(noise.power_v2(0.5, 200)) == pytest.approx(2.9e-6)


def test_autorangings_noise_includes_its_quantization():
    model = model_of("autoranging")
    volts = decoded_v(model, Tone(16, model.source_rate_hz, 0, 0), 2000, ideal=False)[200:]
    density = 2 * np.abs(np.fft.rfft(volts, axis=0) / len(volts)) ** 2
    in_band_v2 = density[1 : len(volts) // 8].sum(axis=0).mean()
    assert np.sqrt(in_band_v2) == pytest.approx(0.99e-6, rel=0.05)


def test_each_lcus_register_sets_the_gains_of_its_channels():
    model = model_of("incremental", lfp_gain=39, spike_gain=45)
    # LCU 1 raises its LFP path by 12 dB, and its spike path by 9 dB.
    rec_gain = 0b10_0_10_0 << 7
    low, high = (abs(responses(model, hz, frames=4000, rec_gain=rec_gain)) for hz in (10, 3000))
    assert 20 * np.log10(low[1::2] / low[::2]) == pytest.approx([12] * 8, abs=0.3)
    assert 20 * np.log10(high[1::2] / high[::2]) == pytest.approx([9] * 8, abs=0.3)


def test_weights_scale_each_channels_high_gamma_power():
    model = model_of("dual-mode", mode="base-band")
    source = Tone(16, model.source_rate_hz, 113, 40e-6)
    rms_v = decoded_v(model, source, 12, adc_weights=0xFEDCBA9876543210)[-1]
    behind_lowpass_v = 40e-6 / 2**0.5 / np.hypot(1, (113 / 200) ** 2)
    assert rms_v == pytest.approx(behind_lowpass_v * np.arange(16) / 8, abs=0.92e-6)
    assert not decoded_v(model, Tone(16, model.source_rate_hz, 12, 40e-6), 12)[-1].any()


def test_the_average_takes_out_what_a_group_has_in_common():
    model = model_of("sar", channels=20, average=True)
    peaks_v = [2e-3] * 16 + [1e-3] * 4
    assert not decoded_v(model, Tone(20, model.source_rate_hz, 60, peaks_v), 400).any()


@pytest.mark.parametrize("name", KNOWN)
def test_only_an_ideal_front_end_is_silent(name):
    model = model_of(name)
    quiet, noisy = (recorder_of(model, Silence(16), ideal).preview(64) for ideal in (True, False))
    assert np.ptp(quiet) == 0 < np.ptp(noisy)
