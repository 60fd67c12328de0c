"""A sweep on a cluster that is not like the client, and its verdict if points are lost."""

import copy
import os
import shutil
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest
from distributed import Client

from neurocore import sweep
from neurocore.sweep import cluster
from neurocore_tb.engines.errors import CoreStoppedError, SimulatorError
from stand_ins import WITHOUT_NEUROCORE, dask_cluster, wait_for

SWEEP = ["sweep", "lfp", "--duration=2ms", "--set=record.channels=20", "--set=stim.channels=4"]


@pytest.fixture
def farm(tmp_path):
    with dask_cluster(tmp_path / "farm") as started:
        yield started


def with_other_code(folder):
    """What makes a worker load a copy of neurocore with one more line."""
    copied = shutil.copytree(Path(sweep.__file__).parents[1], folder / "other" / "neurocore")
    with (copied / "summary.py").open("a") as file:
        file.write("# edited\n")
    return f"sys.path.insert(0, {str(copied.parent)!r})"


def test_a_cluster_unlike_the_client_is_refused_before_any_point_is_sent(
    neurocore, farm, tmp_path, monkeypatch
):
    farm.start_worker("sound")
    farm.start_worker("stale", with_other_code(tmp_path))
    farm.start_worker("bare", WITHOUT_NEUROCORE)
    line = [*SWEEP, "--vary=seed=1..4", "--scheduler", farm.address, "--out", tmp_path / "out"]
    with Client(farm.address, set_as_default=False) as client:
        client.wait_for_workers(3)
        done = neurocore(*line)
        assert not client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    assert done.status == 2
    said = {text.partition("the worker ")[2].split()[0]: text for text in done.stderr.splitlines()}
    assert set(said) == {"stale", "bare"}
    assert "has another neurocore" in said["stale"]
    assert "cannot load neurocore" in said["bare"]

    later = copy.deepcopy(cluster.get_versions())
    later["packages"]["distributed"] = "2099.1.0"
    monkeypatch.setattr(cluster, "get_versions", lambda: later)
    done = neurocore(*line)
    (message,) = done.stderr.splitlines()
    assert done.status == 2
    assert "and this machine Dask 2099.1.0 on Python 3." in message
    assert "Install the same versions" in message


@pytest.mark.nightly
@pytest.mark.parametrize("fault", ["other code", "no neurocore", "no compiler"])
def test_an_unfit_worker_that_joins_later_ends_the_sweep(farm, tmp_path, fault):
    prelude, words = {
        "other code": (with_other_code(tmp_path), "has another neurocore"),
        "no neurocore": (WITHOUT_NEUROCORE, "cannot load neurocore"),
        "no compiler": ("import os; os.environ['PATH'] = ''", "g++ is not installed"),
    }[fault]
    line = [
        sys.executable,
        "-m",
        "neurocore",
        *SWEEP,
        "--vary=seed=1..4",
        "--out",
        tmp_path / "out",
    ]
    with (
        subprocess.Popen([*line, "--scheduler", farm.address], stderr=subprocess.PIPE) as process,
        Client(farm.address, set_as_default=False) as client,
    ):
        wait_for(
            lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)),
            "tasks",
        )
        farm.start_worker("late", prelude)
        message = process.communicate()[1].decode().splitlines()[-1]
    assert process.returncode == 2
    assert message.startswith("error: the worker late at tcp://127.0.0.1:")
    assert words in message


@pytest.mark.parametrize(
    ("lost", "status", "headline"),
    [
        (
            SimulatorError("make was ended by signal 9"),
            2,
            "UNFINISHED: only 1 of 4 points were simulated, of which 1 passed; 3 crashed",
        ),
        (
            {"failure": "too many pulses"},
            2,
            "UNFINISHED: only 1 of 4 points were simulated, of which 1 passed; 3 refused",
        ),
        (CoreStoppedError("$fatal"), 1, "FAIL: 1 of 4 points passed (25.0%)"),
    ],
    ids=["crashed", "refused", "stopped by the core"],
)
def test_only_a_point_that_failed_gives_status_1(
    neurocore, tmp_path, monkeypatch, lost, status, headline
):
    def first_point_alone(_, job, points):
        yield points[0], cluster.run_point(job, points[0], cluster.code_digest())
        yield from ((point, lost) for point in points[1:])

    monkeypatch.setattr(cluster, "connect", lambda *_: nullcontext())
    monkeypatch.setattr(cluster, "finished_points", first_point_alone)
    done = neurocore(*SWEEP, "--vary=seed=1..4", "--out", tmp_path)
    assert (done.status, done.stdout.splitlines()[0]) == (status, headline)
    assert (
        f"<strong>{headline.partition(':')[0]}</strong>" in (tmp_path / "report.html").read_text()
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can bind a process to a core")
def test_the_local_cluster_has_a_worker_for_each_core_that_it_may_use(monkeypatch):
    sizes = []
    monkeypatch.setattr(cluster, "_local_cluster", lambda size: nullcontext(sizes.append(size)))
    monkeypatch.setattr(cluster, "Client", lambda *_, **__: nullcontext())
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        with cluster.connect(None, None, points=40):
            assert sizes == [1]
    finally:
        os.sched_setaffinity(0, cores)
