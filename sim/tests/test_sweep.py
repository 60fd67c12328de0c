"""`neurocore sweep`, on a local cluster and on a scheduler with two workers."""

import csv
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from neurocore.sweep import store
from neurocore.sweep.axes import Axes
from neurocore.sweep.table import Row, Table, Yield
from stand_ins import dask_cluster, wait_for

SMALL = ["--set=record.channels=20", "--set=stim.channels=4"]


def rows_of(out):
    with (out / "results.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def kept_points(out):
    return {path.name: path.stat().st_mtime_ns for path in out.glob("points/*.json")}


def test_a_grid_gives_a_row_for_each_point_and_a_command_for_each_failure(neurocore, tmp_path):
    flags = ["stim", *SMALL, "--out", tmp_path, "--workers=1", "--vary=stim.mismatch=10%,-20%"]
    finished = neurocore(
        "sweep", *flags, "--vary=stim.current=480uA,1A", "--vary=electrode.r_s=1k,50k"
    )
    assert finished.status == 1
    rows = rows_of(tmp_path)
    assert [row["status"] for row in rows] == ["passed", "failed", "refused", "refused"] * 2
    assert [float(row["stim.mismatch"]) for row in rows] == [0.1] * 4 + [-0.2] * 4
    assert "2 of 4 points passed (50.0%); 4 refused" in finished.stdout
    report = (tmp_path / "report.html").read_text()
    for words in ("Yield by electrode.r_s", "Figures by stim.mismatch", "compliance"):
        assert words in report
    for row in rows[4:7]:
        again = neurocore(
            *shlex.split(row["command"])[1:], "--out", tmp_path / "again", out=tmp_path / "again"
        )
        assert again.status == ["passed", "failed", "refused"].index(row["status"])
        assert row["failure"] in again.stdout + again.stderr
        if again.status == 0:
            assert again.summary["stim"]["residual_v_max"] == float(row["stim.residual_v_max"])

    # A part of the grid, with a bound, needs no new run.
    kept = kept_points(tmp_path)
    flags += ["--vary=electrode.r_s=1000"]
    bounded = neurocore("sweep", *flags, "--require=stim.unbalanced_v_max<15mV")
    assert [row["ok"] for row in rows_of(tmp_path)] == ["true", "false"]
    assert "is missed" in bounded.stdout
    misspelt = neurocore("sweep", *flags, "--require=stim.residul_v_max<2mV")
    assert (misspelt.status, "Did you mean stim.residual_v_max?" in misspelt.stderr) == (2, True)
    assert kept_points(tmp_path) == kept


@pytest.fixture
def cluster(run, tmp_path):
    """The address of a scheduler that cannot import neurocore, and a way to start its workers."""
    run("lfp", "--duration", "2ms").passed()  # Builds the core, so that the workers start at once.
    with dask_cluster(tmp_path / "farm") as started:
        yield started


def test_no_point_is_lost_or_doubled_by_a_killed_worker_or_an_interrupted_client(
    cluster, run, tmp_path
):
    from distributed import Client

    address, workers = cluster.address, [cluster.start_worker(name) for name in "ab"]
    out, recording = tmp_path / "out", tmp_path / "tones.npy"
    np.save(recording, 100 * np.sin(np.outer(np.arange(1000), np.arange(1, 21) / 100)))
    played = ["lfp", "--input", recording, "--rate=1000", "--set=stim.channels=4"]
    line = [sys.executable, "-m", "neurocore", "sweep", *played, "--vary=seed=1..16"]
    line += ["--scheduler", address, "--out", out]

    with subprocess.Popen(line) as interrupted:
        wait_for(lambda: len(kept_points(out)) >= 2, "two points")
        interrupted.send_signal(signal.SIGTERM)
    first = kept_points(out)
    assert sum(row["status"] == "pending" for row in rows_of(out)) >= 16 - len(first) > 8

    with (
        subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as resumed,
        Client(address, set_as_default=False) as client,
    ):
        wait_for(lambda: len(kept_points(out)) > len(first), "another point")
        # The workers have the samples by now, and never look for the file.
        recording.rename(tmp_path / "moved.npy")
        wait_for(lambda: [bool(t) for t in client.processing().values()] == [True] * 2, "both")
        workers[0].kill()
        assert len(kept_points(out)) < 16
        assert f"{len(first)} of 16 points are kept" in resumed.communicate()[1]
    assert resumed.returncode == 0
    rows = rows_of(out)
    assert [(row["seed"], row["status"]) for row in rows] == [
        (str(seed), "passed") for seed in range(1, 17)
    ]
    assert len(kept_points(out)) == 16
    assert first.items() <= kept_points(out).items()
    alone = run("lfp", "--input", tmp_path / "moved.npy", "--rate=1000", keys={"seed": 16})
    assert alone.summary["link"]["bits_per_sample"] == float(rows[-1]["link.bits_per_sample"])


def test_draws_follow_their_laws_and_more_of_them_keep_the_first():
    varied = ["stim.mismatch=normal(10%, 5%)", "electrode.c_dl=loguniform(10nF,1uF)"]
    varied += ["electrode.r_s=uniform(1k,3k)"]
    points = Axes(varied, 2000).points(seed=7)
    assert Axes(varied, 5).points(seed=7) == points[:5]
    assert Axes(varied, 5).points(seed=8)[0]["stim.mismatch"] != points[0]["stim.mismatch"]
    mismatch, c_dl_f, r_s_ohm, seeds = np.array([list(point.values()) for point in points]).T
    assert (mismatch.mean(), mismatch.std()) == pytest.approx((0.1, 0.05), rel=0.05)
    assert np.log10(c_dl_f).mean() == pytest.approx(-7, abs=0.05)
    assert (r_s_ohm.min(), r_s_ohm.max()) == pytest.approx((1e3, 3e3), rel=0.01)
    assert abs(np.corrcoef(np.log(c_dl_f), r_s_ohm)[0, 1]) < 0.1
    assert seeds.tolist() == list(range(7, 2007))


def test_a_list_is_one_value():
    points = Axes(['stim.electrodes=[0,1], 2, "0-1,3"'], None).points(seed=1)
    assert [point["stim.electrodes"] for point in points] == [[0, 1], 2, "0-1,3"]


def test_the_yields_interval_is_wilsons():
    assert Yield(81, 263).interval == pytest.approx((0.2553, 0.3662), abs=1e-4)
    assert Yield(20, 20).interval == pytest.approx((0.8389, 1), abs=1e-4)


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    row = Row({"stim.mismatch": -0.1}, "refused", "=1+1", {}, "neurocore run")
    Table(["stim.mismatch"], [row]).write_csv(tmp_path / "results.csv")
    (found,) = rows_of(tmp_path)
    assert (found["stim.mismatch"], found["failure"]) == ("-0.1", "'=1+1")


def test_a_figure_is_not_hidden_by_the_key_of_its_name(tmp_path):
    row = Row({"stim.pulses": 100}, "passed", None, {"stim.pulses": 6}, "neurocore run")
    Table(["stim.pulses"], [row]).write_csv(tmp_path / "results.csv")
    (found,) = rows_of(tmp_path)
    assert (found["stim.pulses"], found["summary.stim.pulses"]) == ("100", "6")


def test_a_point_of_version_1_opens_and_a_damaged_one_runs_again(tmp_path):
    (tmp_path / "points").mkdir()
    kept = shutil.copy(Path(__file__).parent / "samples/point-v1.json", tmp_path / "points/a.json")
    assert store.load(tmp_path, "a")["stim"]["pulses"] == 5
    os.truncate(kept, 100)
    assert store.load(tmp_path, "a") is None


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "nothing varies"),
        ("--vary stim.curent=1mA,2mA", "Did you mean stim.current?"),
        ("--vary stim.current=1mA,2V", "is not in A"),
        ("--vary stim.current", "KEY=V1,V2"),
        ("--vary stim.current=100uA,0.1mA", "comes twice"),
        ("--vary seed=1,2 --vary seed=3", "varied twice"),
        ("--vary seed=1,2 --set seed=3", "both set and varied"),
        ("--vary seed=9..1", "runs upwards"),
        ("--vary seed=1..999999999999", "the most is 100,000"),
        ("--vary stim.mismatch=normal(0,1%)", "needs --draws"),
        ("--vary stim.mismatch=gauss(0,1%) --draws 2", "normal(MEAN,SD)"),
        ("--vary stim.pulses=uniform(1,9) --draws 2", "only a quantity"),
        ("--vary electrode.c_dl=loguniform(0,1uF) --draws 2", "above 0"),
        ("--draws 0", "1 or more"),
        ("--draws 2 --require stim.pulses", "FIGURE<=BOUND"),
        ("--draws 2 --require stim.residual_v_max<2mA", "is not in V"),
        ("--draws 2 --scheduler tcp://127.0.0.1:1 --workers 2", "Leave it out"),
        ("--draws 2 --scheduler nonsense://address", "no Dask scheduler answers"),
    ],
)
def test_refusal(neurocore, tmp_path, line, words):
    finished = neurocore("sweep", "stim", "--out", tmp_path, *line.split())
    (message,) = finished.stderr.splitlines()
    assert (finished.status, words in message) == (2, True), message
    assert not list(tmp_path.iterdir())
