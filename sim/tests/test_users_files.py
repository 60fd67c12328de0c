"""No command deletes or overwrites a file that the user wrote or edited."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import neurocore as api
from neurocore.files import output_files, ownership
from neurocore.files.cleaning import clean
from neurocore.files.ownership import MANIFEST_FILE
from neurocore.files.work_folders import LOCK_FILE, work_folder
from neurocore.sweep import store, sweeping
from neurocore.sweep.points import Point
from releases import RELEASES, unpack_folders

SAMPLES = Path(__file__).parent / "samples"
PLAIN = ("neurocore.v", "link.bin", "signals.npz", "report.html", "summary.json")
WITH_WAVES = (*PLAIN, "waves.vcd", "waves.gtkw", "waves.states/ddu.txt")
SHORT = {"duration": "2ms", "stim.pulses": 1}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def content(folder):
    files = (file for file in ownership.files_under(folder) if file.name != MANIFEST_FILE)
    return {str(file.relative_to(folder)): file.read_bytes().decode("latin-1") for file in files}


def published(out, text, names=PLAIN, ok=True):
    """Stands for a run whose files all hold `text`. Returns what the user was told."""
    told = []
    with work_folder(out) as work:
        for name in names:
            write(work / name, text)
        output_files.publish(work, out, ok, told.append)
    return told


def test_own_results_are_replaced_and_own_stale_waves_removed_in_a_moved_folder(tmp_path):
    assert not published(tmp_path / "a", "first", WITH_WAVES)
    assert not published((tmp_path / "a").rename(tmp_path / "b"), "second")
    assert content(tmp_path / "b") == dict.fromkeys(PLAIN, "second")
    assert not (tmp_path / "b" / "waves.states").exists()


@pytest.mark.parametrize("after_a_run", [False, True], ids=["own", "edited"])
@pytest.mark.parametrize("name", WITH_WAVES)
def test_a_users_file_in_the_way_is_set_aside_each_time(tmp_path, name, after_a_run):
    if after_a_run:
        published(tmp_path, "first", WITH_WAVES)
    kept = {}
    for number in (1, 2):
        kept[f"{name}.kept-{number}"] = f"mine {number}"
        write(tmp_path / name, f"mine {number}")
        (told,) = published(tmp_path, "new", WITH_WAVES)
        assert told.endswith(f"{tmp_path / name}.kept-{number}")
        assert content(tmp_path) == dict.fromkeys(WITH_WAVES, "new") | kept


def test_a_users_file_that_is_not_in_the_way_stays(tmp_path):
    published(tmp_path, "first", WITH_WAVES)
    mine = dict.fromkeys(["waves.gtkw", "waves.states/mine.txt", "notes.txt"], "mine")
    for name in mine:
        write(tmp_path / name, "mine")
    assert not published(tmp_path, "second")
    assert content(tmp_path) == dict.fromkeys(PLAIN, "second") | mine


def test_an_edited_core_that_was_simulated_in_place_is_still_the_users(tmp_path):
    published(tmp_path, "generated")
    write(tmp_path / "neurocore.v", "edited")
    assert not published(tmp_path, "edited")
    assert published(tmp_path, "generated")
    assert content(tmp_path)["neurocore.v.kept-1"] == "edited"


def test_links_are_set_aside_and_never_followed(tmp_path):
    published(tmp_path / "other", "other", WITH_WAVES)
    (out := tmp_path / "out").mkdir()
    for name in ("report.html", "waves.states"):
        (out / name).symlink_to(f"../other/{name}")
    (out / "link.bin").symlink_to("nowhere")
    assert len(published(out, "new", WITH_WAVES)) == 3
    assert content(tmp_path / "other") == dict.fromkeys(WITH_WAVES, "other")
    assert (out / "link.bin.kept-1").readlink() == Path("nowhere")
    assert (out / "waves.states.kept-1" / "ddu.txt").read_text() == "other"


@pytest.mark.parametrize("name", ["failed", "failed/report.html", "failed/link.bin/inner"])
def test_a_failed_run_spares_the_users_files_too(tmp_path, name):
    published(tmp_path, "passed")
    write(tmp_path / name, "mine")
    assert len(published(tmp_path, "failed", ok=False)) == 1
    assert sorted(content(tmp_path).values()) == [*["failed"] * 5, "mine", *["passed"] * 5]


@pytest.mark.parametrize(
    "text", ["", "[]", '{"format_version": 1, "sha256": 7}', '{"format_version": 2}', "[" * 9999]
)
def test_without_a_sound_manifest_all_is_the_users(tmp_path, text):
    published(tmp_path, "first")
    write(tmp_path / MANIFEST_FILE, text)
    assert len(published(tmp_path, "second")) == len(PLAIN)
    assert not published(tmp_path, "third")


def test_a_manifest_of_version_1_opens(tmp_path):
    write(tmp_path / "report.html", "first")
    shutil.copy(SAMPLES / "manifest-v1.json", tmp_path / MANIFEST_FILE)
    assert not published(tmp_path, "second")


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_releases_folder_takes_a_run_and_loses_nothing(run, tmp_path, release):
    out = unpack_folders(release, tmp_path) / "results"
    before = content(out)
    first = run("stim", keys=SHORT, out=out).passed()
    after = content(out)
    for name, text in before.items():
        top, slash, below = name.partition("/")
        assert after[f"{top}.kept-1{slash}{below}"] == text
        assert f"{top}.kept-1" in first.stderr
    assert not (out / "waves.vcd").exists()
    assert "kept" not in run("stim", keys=SHORT | {"seed": 2}, out=out).passed().stderr
    assert content(out).keys() == after.keys()


def test_the_api_warns_of_what_it_sets_aside(tmp_path):
    setup = api.configure("stim", SHORT | {"record.channels": 20, "stim.channels": 4})
    for name in ("report.html", "x.npz"):
        write(tmp_path / name, "mine")
    with pytest.warns(UserWarning, match=r"report\.html\.kept-1"):
        assert api.run(setup, tmp_path, engine="native").ok
    with pytest.warns(UserWarning, match=r"x\.npz\.kept-1"):
        api.export(tmp_path / "link.bin", tmp_path / "x.npz")
    assert [*content(tmp_path).values()].count("mine") == 2


@pytest.mark.parametrize(
    "line",
    [
        "registers -o x.h",
        "registers -o x.rdl",
        "compile -o x.json",
        "generate --record-channels=16 --stim-channels=4 -o x.v",
        *(f"decode ../results/link.bin -o x.{suffix}" for suffix in ("npz", "edf", "nwb")),
    ],
)
def test_a_single_output_replaces_only_itself(neurocore, tmp_path, monkeypatch, line):
    (folder := unpack_folders(RELEASES[0], tmp_path) / "mine").mkdir()
    monkeypatch.chdir(folder)
    words = line.split()
    output = Path(words[-1])
    for _ in range(2):
        done = neurocore(*words)
        assert (done.status, done.stderr, list(Path().iterdir())) == (0, "", [output])
    output.write_bytes(edited := output.read_bytes() + b"mine")
    done = neurocore(*words)
    assert done.status == 0
    assert f"It is now {output}.kept-1" in done.stderr
    assert Path(f"{output}.kept-1").read_bytes() == edited != output.read_bytes()


def test_a_single_output_is_known_by_its_record_in_the_cache(tmp_path, monkeypatch):
    path, told = tmp_path / "mine" / "x.v", []
    write(path, "")
    for text in ("first", "second"):
        output_files.write_text(path, text, told.append)
    assert (told, content(path.parent)) == ([], {"x.v": "second"})
    monkeypatch.setenv("NEUROCORE_CACHE", str(tmp_path / "another cache"))
    output_files.write_text(path, "third", told.append)
    monkeypatch.setenv("NEUROCORE_CACHE", str(tmp_path / "a third cache"))
    for text in ("third", "fourth"):
        output_files.write_text(path, text, told.append)
    assert content(path.parent) == {"x.v": "fourth", "x.v.kept-1": "second"}


def test_a_pipe_is_no_output(neurocore, tmp_path):
    os.mkfifo(tmp_path / "x.h")
    refused = neurocore("registers", "-o", tmp_path / "x.h")
    assert (refused.status, (tmp_path / "x.h").is_fifo()) == (2, True)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_sweep_goes_into_a_releases_folder_and_spares_edits(
    neurocore, tmp_path, monkeypatch, release
):
    def run_points(sweep, job, due, results, listener):
        for point in due:
            results[point.name] = {"failure": "it is a stand-in"} if due[0] is point else summary
            store.save(out, point, results[point.name], listener.note)

    def sweep(values):
        neurocore("sweep", "stim", f"--vary=seed={values}", "--out", out)
        return {name: text for name, text in content(out).items() if ".kept-" in name}

    out = unpack_folders(release, tmp_path) / "sweep"
    before = content(out)
    summary = store.load(out, next(out.glob("points/*")).stem)
    monkeypatch.setattr(sweeping, "_run_points", run_points)
    kept = {f"{name}.kept-1": before[name] for name in ("results.csv", "report.html")}
    assert sweep("1,2") == sweep("1,2,3,4") == kept
    write(out / "results.csv", "my own column")
    assert sweep("1,2") == kept | {"results.csv.kept-2": "my own column"}


def test_a_point_that_does_not_open_is_set_aside_and_a_sound_one_stands(tmp_path):
    point, told = Point({}, "a", "neurocore run", None), []
    write(tmp_path / "points" / "a.json", "mine")
    for failure in ("first", "second"):
        store.save(tmp_path, point, {"failure": failure}, told.append)
    assert (len(told), store.load(tmp_path, "a")) == (1, {"failure": "first"})
    assert content(tmp_path)["points/a.json.kept-1"] == "mine"


def test_make_clean_spares_the_users_files(tmp_path):
    def fill(build):
        published(build / "sim", "own", WITH_WAVES)
        output_files.write_text(build / "figures" / "plot.html", "own")
        store.save(build / "sweep", Point({}, "a", "neurocore run", None), {"failure": None})
        write(build / "benches" / "icarus" / "log", "a tool's")
        return build

    assert not clean(fill(tmp_path / "a"))
    assert not (tmp_path / "a").exists()
    build, mine = fill(tmp_path / "b"), {"notes.txt": "mine", "sim/neurocore.v": "edited"}
    for name, text in mine.items():
        write(build / name, text)
    assert clean(build) == [build / name for name in mine]
    assert content(build) == mine


HOLDER = """
import sys, pathlib
from neurocore.files.work_folders import work_folder
with work_folder(pathlib.Path(sys.argv[1])) as work:
    (work / "link.bin").write_text("half")
    print(work, flush=True)
    sys.stdin.read()
"""


def test_a_killed_runs_work_folder_is_cleared_and_no_other(tmp_path):
    write(tmp_path / ".neurocore-settings" / "mine", "mine")
    write(tmp_path / ".neurocore-far_away" / LOCK_FILE, "another machine\n")
    others = set(tmp_path.iterdir())
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        work = Path(holder.stdout.readline().strip())
        published(tmp_path, "beside a live run")
        holder.kill()
    assert (work / "link.bin").exists()
    published(tmp_path, "after a killed run")
    assert {path for path in tmp_path.iterdir() if path.is_dir()} == others


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_waits_until_all_results_have_moved(tmp_path, monkeypatch, number):
    def set_aside(paths, tell):
        signal.raise_signal(number)

    published(tmp_path, "first")
    monkeypatch.setattr(output_files, "set_aside", set_aside)
    handler = signal.signal(number, lambda *_: sys.exit(128 + number))
    try:
        with pytest.raises(SystemExit):
            published(tmp_path, "second")
    finally:
        signal.signal(number, handler)
    assert content(tmp_path) == dict.fromkeys(PLAIN, "second")
    assert json.loads((tmp_path / MANIFEST_FILE).read_text())["sha256"].keys() == set(PLAIN)


def test_a_run_sets_the_report_of_a_sweep_aside(tmp_path):
    swept, ran, out, told = tmp_path / "swept", tmp_path / "ran", tmp_path / "out", []
    out.mkdir()
    for name in ("results.csv", "report.html"):
        write(swept / name, "of the sweep")
    output_files.move_into(swept, out, ("results.csv", "report.html"), told.append)
    for name in PLAIN:
        write(ran / name, "of the run")
    output_files.publish(ran, out, ok=True, tell=told.append)
    reports = sorted(path.read_text() for path in out.glob("report*"))
    assert (reports, len(told)) == (["of the run", "of the sweep"], 1)
