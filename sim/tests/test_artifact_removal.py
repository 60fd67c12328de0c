"""`--remove-artifacts`, on links whose signal and artifacts are known."""

import tracemalloc

import edfio
import numpy as np
import pynwb
import pytest

import neurocore as api
from artifact_links import (
    RATE_HZ,
    UV_PER_CODE,
    band_rms,
    beta_uv,
    stimulated,
    times_s,
    train,
    write_link,
)
from neurocore.results.artifacts import METHODS, Removal
from neurocore.results.artifacts.windows import rows_of
from neurocore.results.signals import open_link
from neurocore_model.host.decoder import DecodedBlock
from neurocore_model.protocol.stream import Flag
from neurocore_model.reference.marks import Marks

FRAMES = 10_000
TIME_S, PULSES = times_s(FRAMES), train(FRAMES)
BETA_UV = beta_uv(TIME_S)
each_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture
def cleaned(tmp_path):
    def decode(method, uv, marks, lost=(), **options):
        link = write_link(tmp_path / "link.bin", uv, marks, lost)
        return api.decode(link, remove_artifacts=method, **options)

    return decode


@pytest.fixture
def link(tmp_path):
    """Has a stretch that is too long to bridge, and a loss."""
    uv, marks = stimulated(BETA_UV, PULSES)
    marks.flags[3990:4100] = Flag.STIMULATION
    return write_link(tmp_path / "link.bin", uv, marks, lost=range(7000, 7020))


def error_uv(arrays, signal_uv):
    return arrays["cleaned_uv"][:, 0] - signal_uv


@each_method
def test_beta_comes_back_and_the_raw_arrays_stay(cleaned, method, tmp_path):
    arrays = cleaned(method, *stimulated(BETA_UV, PULSES))
    raw = api.decode(tmp_path / "link.bin")
    np.testing.assert_equal({name: arrays[name] for name in raw}, raw)
    assert (arrays["removal_method"], "cleaned_uv" in raw) == (method, False)
    changed = arrays["changed"]
    np.testing.assert_array_equal(changed, raw["flags"] != 0)
    np.testing.assert_array_equal(arrays["cleaned_uv"][~changed], raw["continuous_uv"][~changed])
    # The noise alone leaves 0.13 µV in the band.
    assert band_rms(error_uv(arrays, BETA_UV), 13, 30) < 0.25


def test_a_bridge_follows_a_rhythm_better_than_a_straight_line(cleaned):
    signal_uv = 20 * BETA_UV
    arrays = cleaned(True, *stimulated(signal_uv, PULSES))
    sound = ~arrays["changed"][:, 0]
    line_uv = np.interp(TIME_S, TIME_S[sound], arrays["continuous_uv"][sound, 0])
    bridged, straight = error_uv(arrays, signal_uv), line_uv - signal_uv
    assert band_rms(bridged, 13, 30) < 0.3 * band_rms(straight, 13, 30)


@pytest.mark.parametrize("hz", [195.0, 125.0, 65.0, 64.0, 130 / 3, 32.5, 26.0])
def test_a_template_leaves_a_tone_near_the_pulse_rate_or_a_subharmonic_alone(cleaned, hz):
    tone_uv = 20 * np.sin(2 * np.pi * hz * TIME_S + 1)
    arrays = cleaned("template", *stimulated(tone_uv, PULSES))
    assert band_rms(error_uv(arrays, tone_uv), hz - 1, hz + 1) < 0.02 * tone_uv.std()


@pytest.mark.parametrize(
    "sizes_uv",
    [np.linspace(50, 600, len(PULSES)), np.where(np.arange(len(PULSES)) % 200 < 100, 200, 500)],
    ids=["ramp", "steps"],
)
def test_a_template_follows_the_amplitude_and_keeps_what_is_under_the_flags(cleaned, sizes_uv):
    signal_uv, hidden = BETA_UV.copy(), PULSES[30::67].astype(int) + 4
    signal_uv[hidden] -= 40
    recorded = stimulated(signal_uv, PULSES, sizes_uv)
    kept, bridged = (
        error_uv(cleaned(m, *recorded), signal_uv) for m in ("template", "interpolate")
    )
    assert np.median(abs(kept[hidden])) < 5 < 35 < abs(bridged[hidden]).min()
    assert band_rms(kept, 13, 30) < 0.3


@pytest.mark.parametrize("odd", ["first", "all"])
def test_artifacts_that_fit_no_template_are_bridged(cleaned, odd):
    sizes_uv = np.random.default_rng(2).uniform(100, 900, len(PULSES))
    sizes_uv[1:] = 300 if odd == "first" else sizes_uv[1:]
    sizes_uv[0] = 900
    arrays = cleaned("template", *stimulated(BETA_UV, PULSES, sizes_uv))
    assert band_rms(error_uv(arrays, BETA_UV), 13, 30) < 0.5


def test_among_few_pulses_a_lone_misfit_is_bridged(cleaned):
    sizes_uv = np.where(np.arange(20) == 9, 600, 300)
    arrays = cleaned("template", *stimulated(BETA_UV[:500], PULSES[:20], sizes_uv))
    assert abs(error_uv(arrays, BETA_UV[:500])).max() < 10


def test_flags_without_a_tail_give_a_warning_and_take_a_margin(cleaned):
    recorded = stimulated(BETA_UV, PULSES, flagged=2)
    with pytest.warns(UserWarning, match="outlast their flags.*artifact_margin"):
        assert error_uv(cleaned(True, *recorded), BETA_UV).std() > 20
    assert error_uv(cleaned(True, *recorded, artifact_margin=5), BETA_UV).std() < 1.2


@each_method
@pytest.mark.filterwarnings("ignore:.*samples were lost")
def test_nothing_is_invented_at_ends_at_losses_or_in_long_stretches(cleaned, method):
    uv, marks = stimulated(BETA_UV[:2000], np.array([]))
    unbridged = np.r_[0:5, 500:541, 995:1000, 1010:1013, 1995:2000]
    marks.flags[np.r_[unbridged, 200:240]] = Flag.STIMULATION
    marks.flags[[240, 300]] = marks.flags[700:702] = Flag.OVERLOAD
    marks.flags[699], marks.flags[200] = Flag.BLANKING, 0
    with pytest.warns(UserWarning, match="59 flagged samples have no cleaned value"):
        arrays = cleaned(method, uv, marks, lost=range(1000, 1010))
    missing, changed = np.isnan(arrays["cleaned_uv"][:, 0]), arrays["changed"][:, 0]
    assert set(np.flatnonzero(missing)) == {*unbridged, *range(1000, 1010)}
    assert set(np.flatnonzero(changed)) == {*unbridged, *range(201, 241), 699, 700, 701}


@each_method
def test_the_blocks_and_the_other_channels_change_nothing(link, method):
    (whole,) = open_link(link).blocks()
    flags = np.hstack([np.roll(whole.flags, 3, axis=0), whole.flags])
    two = DecodedBlock(0, whole.codes.repeat(2, 1), whole.valid.repeat(2, 1), flags, whole.pulses)

    def codes(block, size):
        blocks = (rows_of(block, slice(first, first + size)) for first in range(0, FRAMES, size))
        return np.vstack([each.codes for each in Removal(method).clean(blocks, RATE_HZ)])[:, -1]

    for size in (13, 2000, 6001):
        np.testing.assert_array_equal(codes(two, size), codes(whole, FRAMES))


def test_memory_does_not_grow_with_the_length(link):
    (whole,) = open_link(link).blocks()

    def peak_bytes(repeats):
        arrays = whole.codes, whole.valid, whole.flags, whole.pulses
        blocks = (DecodedBlock(n * FRAMES, *map(np.copy, arrays)) for n in range(repeats))
        tracemalloc.start()
        frames = sum(len(each.codes) for each in Removal("template").clean(blocks, RATE_HZ))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert frames == repeats * FRAMES
        return peak

    assert peak_bytes(2) * 1.3 > peak_bytes(16)


@each_method
@pytest.mark.parametrize("frames", [0, 1, 3, 400])
def test_a_short_or_flat_recording_is_cleaned_too(cleaned, method, frames):
    marks = Marks.none(frames, 1)
    marks.flags[1:-1:3], marks.pulses[1:-1:3] = Flag.STIMULATION, 1
    arrays = cleaned(method, np.full((frames, 1), 3.0), marks)
    np.testing.assert_allclose(arrays["cleaned_uv"], np.full((frames, 1), 3.0), atol=1e-4)


@pytest.mark.filterwarnings("ignore:.*(were lost|no cleaned value)")
def test_each_format_has_the_raw_signal_the_cleaned_one_and_the_changes(link, neurocore):
    arrays = api.decode(link, remove_artifacts="template")
    flags = "--remove-artifacts", "--artifact-method=template"
    for suffix in (".nwb", ".edf"):
        done = neurocore("decode", link, "-o", link.with_suffix(suffix), *flags)
        assert (done.status, "no cleaned value" in done.stderr) == (0, True)
    assert pynwb.validate(path=str(link.with_suffix(".nwb"))) == []
    with pynwb.NWBHDF5IO(link.with_suffix(".nwb")) as io:
        nwb = io.read()
        module = nwb.processing["artifacts"]
        for series, name in (
            (module["cleaned"], "cleaned"),
            (nwb.acquisition["continuous"], "continuous"),
        ):
            np.testing.assert_allclose(
                series.get_data_in_units() * 1e6, arrays[f"{name}_uv"], atol=1e-3
            )
        np.testing.assert_array_equal(module["changed"].data, arrays["changed"])
        assert "template" in module["cleaned"].description

    edf = edfio.read_edf(link.with_suffix(".edf"))
    raw, clean = edf.signals
    assert (clean.label, clean.prefiltering) == ("ch0 clean", "artifacts removed: template")
    for signal, name in ((raw, "continuous_uv"), (clean, "cleaned_uv")):
        codes = np.nan_to_num(arrays[name][:, 0] / UV_PER_CODE, nan=-32768)
        np.testing.assert_allclose(signal.digital, codes, atol=0.501)
    marked = {kind: np.zeros(FRAMES, bool) for kind in ("cleaned", "BAD_artifact", "BAD_gap")}
    for onset_s, duration_s, text in edf.annotations:
        if text in marked:
            marked[text][round(onset_s * RATE_HZ) : round((onset_s + duration_s) * RATE_HZ)] = True
    np.testing.assert_array_equal(
        marked["cleaned"] | marked["BAD_artifact"], arrays["changed"][:, 0]
    )
    np.testing.assert_array_equal(
        marked["BAD_gap"] | marked["BAD_artifact"], clean.digital == -32768
    )


@pytest.mark.parametrize(
    ("flags", "name", "words"),
    [
        ("--artifact-method=template", "a.npz", "Give --remove-artifacts too"),
        ("--artifact-margin=3", "a.npz", "changes nothing"),
        ("--remove-artifacts --artifact-method=spline", "a.npz", "interpolate or template"),
        ("--remove-artifacts --artifact-margin=-1", "a.npz", "from 0 to 500"),
        ("--remove-artifacts", "a.bin", "only the raw packets"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(link, neurocore, flags, name, words):
    done = neurocore("decode", link, "-o", link.with_name(name), *flags.split())
    assert (done.status, words in done.stderr, link.with_name(name).exists()) == (2, True, False)
