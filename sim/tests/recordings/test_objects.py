"""Arrays and SpikeInterface recordings, given from Python."""

import gc
import pickle
import tempfile
import tracemalloc

import neo
import numpy as np
import pytest
import quantities
import spikeinterface.core as si

import neurocore
from neurocore.api_types import _source_of
from neurocore.recordings import open_recording
from neurocore.recordings.objects import HeldRecording

from . import system_writers as write
from .system_checks import assert_tones, opened, refusal
from .system_writers import NAMES, RATE_HZ, TONES_UV


def extractor(*segments):
    recording = si.NumpyRecording(
        [write.codes(0.5, uv=uv - 20) for uv in segments], RATE_HZ, channel_ids=NAMES
    )
    recording.set_channel_gains(0.5)
    recording.set_channel_offsets(20)
    return recording


@pytest.mark.parametrize("engine", ["native", "verilator"])
def test_a_file_an_array_and_an_extractor_give_the_same_link(engine, tmp_path):
    samples_uv = np.tile(write.codes(0.5), 2)[:, :20] * 0.5
    np.save(tmp_path / "grid.npy", samples_uv)
    setup = neurocore.configure("lfp", {"stim.channels": 4, "duration": 0.02})
    results = [
        neurocore.run(setup, tmp_path / str(n), recording=played, engine=engine)
        for n, played in enumerate(
            (
                neurocore.Input(tmp_path / "grid.npy", rate_hz=RATE_HZ),
                neurocore.Input(samples_uv, rate_hz=RATE_HZ, channels=range(20)),
                si.NumpyRecording(samples_uv, RATE_HZ),
            )
        )
    ]
    assert [result.ok for result in results] == [True] * 3
    first, *others = (result.signals()["continuous_uv"] for result in results)
    assert first.std() > 10
    np.testing.assert_array_equal(others, [first, first])


def test_an_array_needs_a_rate_and_keeps_its_unit():
    assert "--rate" in refusal(HeldRecording(TONES_UV))
    assert_tones(opened(HeldRecording(TONES_UV.T), rate_hz=RATE_HZ))
    assert_tones(opened(HeldRecording(TONES_UV / 1e3 * quantities.mV), rate_hz=RATE_HZ))
    assert "'pA'" in refusal(HeldRecording(TONES_UV * quantities.pA), rate_hz=RATE_HZ)
    assert "masked" in refusal(HeldRecording(np.ma.masked_less(TONES_UV, 0)), rate_hz=RATE_HZ)


def test_a_signal_of_neo_brings_its_rate_in_any_unit():
    signal = neo.AnalogSignal(TONES_UV / 1e3, "mV", sampling_rate=2 * quantities.kHz)
    for played in (signal, neurocore.Input(TONES_UV, rate_hz=signal.sampling_rate)):
        recording = open_recording(*_source_of(played), None)
        assert recording.rate_hz == RATE_HZ
        assert_tones(recording)


def test_what_is_no_recording_is_refused(tmp_path):
    with pytest.raises(neurocore.InputError, match="a list is no recording"):
        neurocore.run(neurocore.configure("lfp"), tmp_path, recording=[[1.0, 2.0]])


def test_an_extractor_has_its_names_scales_and_segments():
    recording = opened(HeldRecording(extractor(TONES_UV[:100], TONES_UV)))
    assert (list(recording.channel_names), recording.rate_hz) == (NAMES, RATE_HZ)
    assert_tones(recording)
    sparse = opened(
        HeldRecording(extractor(TONES_UV[:100], TONES_UV)), segment=0, channels="CH3,CH9"
    )
    assert_tones(sparse, TONES_UV[:100, [2, 8]])


def test_an_extractors_lost_samples_and_other_inputs_are_not_played():
    held = extractor(TONES_UV)
    held.set_times(np.r_[0:1000, 1001:3073] / RATE_HZ)
    held.set_property("channel_name", [*NAMES[:11], "Trigger"])
    held.set_property("physical_unit", ["pA"] + ["uV"] * 11)
    assert_tones(opened(HeldRecording(held)), TONES_UV[1000:, 1:11])


def test_an_extractor_of_codes_without_gains_asks_for_the_scale():
    held = HeldRecording(si.NumpyRecording(write.codes(0.5), RATE_HZ))
    assert "--uv-per-bit" in refusal(held)
    assert_tones(opened(held, uv_per_bit=0.5))


def test_another_process_is_sent_a_temporary_file_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    long = np.broadcast_to(TONES_UV[1], (1_000_000, 12))
    tracemalloc.start()
    recording = opened(HeldRecording(long), rate_hz=RATE_HZ)
    sent = pickle.loads(pickle.dumps(recording))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < long.nbytes / 3
    np.testing.assert_array_equal(sent.open_reader()(999_998, 1_000_000), long[:2])
    del recording
    gc.collect()
    assert not list(tmp_path.iterdir())
