"""Plain files whose meaning is not the obvious one."""

import numpy as np
import pytest
from scipy.io import savemat

from .system_checks import assert_tones, opened, refusal
from .system_writers import RATE_HZ, TONES_UV, codes

TWO_UV = TONES_UV[:, :2]


def table(path, header, rows):
    path.write_text(header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


@pytest.mark.parametrize("labels", [("Fz", "Cz"), (3, 7)])
def test_a_table_with_a_row_for_each_channel_is_refused(labels, tmp_path):
    rows = [(n / 1000, labels[c], row[c]) for n, row in enumerate(TWO_UV) for c in range(2)]
    path = table(tmp_path / "long.csv", "time,channel,value (uV)", rows)
    assert "a row for each time and each 'channel'" in refusal(path)


def test_an_electrode_named_t_follows_a_time_column(tmp_path):
    rows = [(n / RATE_HZ, *row) for n, row in enumerate(TWO_UV)]
    recording = opened(table(tmp_path / "grid.csv", "time,S,T", rows), unit="uV")
    assert recording.channel_names == ("S", "T")
    assert_tones(recording, TWO_UV)


def test_whole_numbers_above_fractions_may_be_names(tmp_path):
    path = table(tmp_path / "grid.csv", "17,33", TWO_UV + 0.5)
    assert any(
        "if it names the columns" in note for note in opened(path, rate_hz=RATE_HZ, unit="uV").notes
    )


def test_an_unsigned_array_says_where_its_zero_is(tmp_path):
    np.save(tmp_path / "grid.npy", codes(0.5, "<u2", TWO_UV + 200))
    recording = opened(tmp_path / "grid.npy", rate_hz=RATE_HZ, uv_per_bit=0.5)
    assert_tones(recording, TWO_UV + 200)
    assert any("code 0 as 0 V" in note for note in recording.notes)


def test_a_matrix_has_the_rate_of_its_name_and_a_gain_beside_codes_is_named(tmp_path):
    about = {"fs": 30_000, "fs_lfp": RATE_HZ, "unit": "uV", "gain": 0.5}
    savemat(path := tmp_path / "take.mat", {"lfp": codes(0.5, uv=TWO_UV), **about})
    assert opened(path).rate_hz == RATE_HZ
    assert any("did not apply gain = 0.5" in note for note in opened(path).notes)
    assert_tones(opened(path, uv_per_bit=0.5), TWO_UV)


@pytest.mark.parametrize(("mark", "resumes"), [("EDGE boundary", 1000), ("BAD_ACQ_SKIP", 1200)])
def test_eeglab_events_of_mne_mark_gaps_and_joints(mark, resumes, tmp_path):
    fields = [("type", object), ("latency", object), ("duration", object)]
    events = np.array([("blink", 20.0, 50.0), (mark, 1001.0, 200.0)], fields)
    about = {"nbchan": 2, "pnts": len(TWO_UV), "trials": 1, "srate": RATE_HZ, "event": events}
    savemat(path := tmp_path / "take.set", {**about, "data": TWO_UV.T}, appendmat=False)
    assert_tones(opened(path), TWO_UV[resumes:])
    assert_tones(opened(path, segment=0), TWO_UV[:1000])
