"""NWB files as nwbinspector, SpikeInterface and an older pynwb see them."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pynwb
import pytest
from nwbinspector import Importance, inspect_nwbfile
from spikeinterface.extractors import read_nwb_recording

import neurocore as api
from export_links import DETAILS, RATE_HZ, write_link
from neurocore.captures.opening import _header_of
from neurocore.planning.record import plan_record
from neurocore.recordings import open_recording
from neurocore.results.signals import open_link
from neurocore.text.read_options import ReadOptions
from neurocore_model.host.contacts import Contacts

ROW_UM = tuple((0.0, 2000.0 * contact, 0.0) for contact in range(4))
EVERYTHING = {
    "pulses": {20: 1e-3, 60: 2e-3, 100: np.nan, 140: 5e-4},
    "lost": [40, 41, 170],
    "modes": ["epochs", "epochs", "raw", "rates"],
    "spikes": [(100, 1), (400, 1), (900, 1), (700, 3)],
    "contacts": Contacts(ROW_UM, pairs=((0, 2),)),
}
#: The types of the export that NWB 2.9, the schema of pynwb 3.1.3, has too.
TYPES_OF_NWB_2_9 = {
    *("Device", "DynamicTable", "DynamicTableRegion", "ElectricalSeries", "ElectrodeGroup"),
    *("ElectrodesTable", "ElementIdentifiers", "ProcessingModule", "SpikeEventSeries", "Subject"),
    *("TimeIntervals", "TimeSeries", "Units", "VectorData", "VectorIndex"),
}

pytestmark = pytest.mark.filterwarnings("ignore:.*(were lost|no cleaned value|no proper start)")
nightly = pytest.mark.nightly


def exported(folder, metadata=DETAILS, remove_artifacts=False, **link):
    path = folder / "a.nwb"
    link_path = write_link(folder / "link.bin", **link)
    api.export(link_path, path, metadata=metadata, remove_artifacts=remove_artifacts)
    return path


def findings(path):
    """The failed checks of the schema and of best practice. All of them read only the file."""
    found = inspect_nwbfile(path, importance_threshold=Importance.BEST_PRACTICE_VIOLATION)
    return {message.check_function_name for message in found}


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return exported(tmp_path_factory.mktemp("full"), remove_artifacts=True, **EVERYTHING)


def test_a_file_with_everything_passes_the_inspector(full):
    assert findings(full) == set()


@pytest.mark.parametrize(
    "link",
    [
        pytest.param({"channels": 1, "pulses": {9: 1e-3}, "lost": [5]}, id="one of each"),
        pytest.param({"modes": ["epochs", "off", "raw", "rates"]}, id="nothing happens"),
        pytest.param(EVERYTHING | {"frames": 0, "pulses": {}, "spikes": []}, id="empty"),
        pytest.param({"channels": 8, "modes": ["rates"] * 8}, id="fewer windows than channels"),
        pytest.param(
            {"metadata": DETAILS | {"subject": DETAILS["subject"] | {"species": "mouse"}}},
            id="mouse",
            marks=pytest.mark.filterwarnings("ignore:electrodes.location"),
        ),
        pytest.param({}, id="plain", marks=nightly),
        pytest.param({"frames": 0, "remove_artifacts": True}, id="empty copy", marks=nightly),
        pytest.param({"lost": range(200)}, id="all lost", marks=nightly),
        pytest.param(
            {"pulses": dict.fromkeys(range(0, 200, 10), np.nan)}, id="no currents", marks=nightly
        ),
        pytest.param({"modes": ["epochs"] * 4, "spikes": [(99, 3)]}, id="a spike", marks=nightly),
        pytest.param({"frames": 20, "modes": ["rates"] * 4}, id="no window", marks=nightly),
    ],
)
def test_each_kind_of_link_passes_the_inspector(tmp_path, link):
    assert findings(exported(tmp_path, **link)) == set()


@nightly
@pytest.mark.parametrize(
    ("link", "check"),
    [
        ({"frames": 3}, "check_data_orientation"),
        (
            {"modes": ["epochs"] * 4, "spikes": [(100, 0), (200, 0), (300, 0)]},
            "check_regular_timestamps",
        ),
        (
            {"frames": 2100, "channels": 1, "modes": ["epochs"], "spikes": [(25_000, 0)]},
            "check_spike_times_not_in_samples",
        ),
        (
            {"frames": 300, "channels": 257, "lost": [7]},
            "check_time_intervals_start_time_not_constant",
        ),
    ],
)
def test_the_findings_that_the_manual_admits(tmp_path, link, check):
    assert findings(exported(tmp_path, **link)) == {check}
    assert check in (Path(__file__).parents[2] / "docs/guide/exports.md").read_text("utf-8")


def datasets(file):
    names = []
    file.visit(names.append)
    return {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}


def test_whatever_grows_with_the_recording_is_compressed(full):
    with h5py.File(full) as file:
        growing = [each for each in datasets(file).values() if each.maxshape[:1] == (None,)]
        numbers = [each for each in growing if each.name.endswith(("/data", "time", "times"))]
        assert len(numbers) > 10
        assert {each.compression for each in numbers} == {"gzip"}


def test_the_pulses_are_in_both_tables_and_all_else_is_of_the_older_schema(full):
    times_s = (np.array(list(EVERYTHING["pulses"])) + 1 / 64) / RATE_HZ
    with pynwb.NWBHDF5IO(full) as io:
        nwb = io.read()
        for table, time in ((nwb.events, "timestamp"), (nwb.intervals, "start_time")):
            rows = table["pulses"].to_dataframe()
            np.testing.assert_allclose(rows[time], times_s, rtol=1e-12)
            np.testing.assert_allclose(rows["current_a"], [1e-3, 2e-3, np.nan, 5e-4], rtol=1e-6)
        rates = nwb.processing["ecephys"]["firing_rates"]
        assert rates.data[:].tolist() == [[0], [50], [0], [0], [0]]
        np.testing.assert_allclose(rates.timestamps[:], [0.01, 0.03, 0.05, 0.07, 0.09])
    with h5py.File(full) as file:
        names = []
        file.visit(names.append)
        older = (file[name] for name in names if not name.startswith("events"))
        assert {each.attrs.get("neurodata_type") for each in older} - {None} == TYPES_OF_NWB_2_9


def test_the_released_path_of_the_pulses_stays_without_pulses(tmp_path):
    with h5py.File(exported(tmp_path)) as file:
        assert file["events/pulses/timestamp"].shape == (0,)
        assert "intervals" not in file


@nightly
def test_pynwb_3_reads_the_whole_file(full, tmp_path):
    install = ["install", "--quiet", "--no-compile", "--target", tmp_path / "old", "pynwb==3.1.3"]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    program = """
import json, sys
sys.path.insert(0, sys.argv[1])
import pynwb
for path in sys.argv[2:]:
    nwb = pynwb.NWBHDF5IO(path).read()
    for each in nwb.objects.values():
        if isinstance(each, pynwb.core.DynamicTable):
            each.to_dataframe()
        elif isinstance(each, pynwb.TimeSeries):
            each.data[:]
currents_a = nwb.intervals["pulses"]["current_a"][:].tolist()
print(json.dumps([pynwb.__version__, nwb.subject.subject_id, currents_a]))
"""
    command = [
        sys.executable,
        "-I",
        "-S",
        "-c",
        program,
        tmp_path / "old",
        exported(tmp_path),
        full,
    ]
    version, subject, currents_a = json.loads(subprocess.check_output(command))
    assert (version, subject) == ("3.1.3", "R7")
    np.testing.assert_allclose(currents_a, list(EVERYTHING["pulses"].values()), rtol=1e-6)


def test_neurocore_and_the_example_read_the_export(full, neurocore, tmp_path, monkeypatch, capsys):
    told = neurocore("inspect", full, "--stream", "acquisition/continuous")
    assert (told.status, "ch0" in told.stdout) == (0, True), told.stderr
    example = str(Path(__file__).parents[2] / "examples" / "open_in_spikeinterface.py")
    for path, text in ((full, "span 0 by 6000 um"), (exported(tmp_path, frames=0), "no samples")):
        monkeypatch.setattr(sys, "argv", [example, str(path)])
        runpy.run_path(example, run_name="__main__")
        assert text in capsys.readouterr().out


def in_spikeinterface(path):
    return read_nwb_recording(path, electrical_series_path="acquisition/continuous")


def test_a_run_gives_its_probe_its_pairs_and_its_currents(run, neurocore):
    keys = {"electrode.probe": "dbs-lead", "record.channels": 4, "record.pairs": "[[0, 2]]"}
    done = run("bidirectional", "--duration=0.1", keys=keys | {"stim.pulses": 2}).passed()
    assert neurocore("decode", done.out / "link.bin", "-o", done.out / "a.nwb").status == 0
    recording = in_spikeinterface(done.out / "a.nwb")
    np.testing.assert_array_equal(recording.get_channel_locations(), np.array(ROW_UM)[:, :2])
    assert list(recording.get_property("reference")[:2]) == ["contact 2", "the common reference"]
    with h5py.File(done.out / "a.nwb") as file:
        assert "not measured" in file["general/extracellular_ephys/channels"].attrs["description"]
        currents_a = file["intervals/pulses/current_a"][:]
    assert len(currents_a) == 2
    assert currents_a.tolist() == done.signals["pulse_current_a"].tolist()


def test_contacts_that_differ_only_in_depth_open_in_spikeinterface(tmp_path):
    positions_um = (0.0, 0.0, 0.0), (0.0, 0.0, 50.0), (20.0, 0.0, 0.0), (20.0, 0.0, 50.0)
    path = exported(tmp_path, contacts=Contacts(positions_um))
    recording = in_spikeinterface(path)
    assert list(recording.get_channel_ids()) == ["ch0", "ch1", "ch2", "ch3"]
    assert recording.get_channel_locations().tolist() == [[0, 0], [0, 0], [20, 0], [20, 0]]
    with h5py.File(path) as file:
        assert file["general/extracellular_ephys/electrodes/rel_z"][:].tolist() == [0, 50, 0, 50]


@pytest.mark.parametrize("positions_um", [(), ROW_UM[:3]])
def test_a_link_without_all_positions_gets_none(tmp_path, positions_um):
    path = exported(tmp_path, contacts=Contacts(positions_um))
    assert open_link(tmp_path / "link.bin").header.contacts.positions_um == positions_um
    assert not in_spikeinterface(path).has_probe()


@pytest.mark.parametrize(
    ("keys", "second_um", "is_grid", "holds_for_real_signals"),
    [
        ({}, (10_000, 0, 0), True, False),
        ({"electrode.probe": "ecog-grid"}, (10_000, 0, 0), True, True),
        ({"tissue.pitch": "50 µm", "tissue.columns": 1}, (0, 50, 0), True, True),
        ({"electrode.positions": [[0, 0], ["1 mm", "-30 µm"]]}, (1000, -30, 0), False, True),
    ],
)
def test_only_a_synthetic_signal_gets_the_default_grid(
    tmp_path, keys, second_um, is_grid, holds_for_real_signals
):
    scenario = api.configure("lfp", keys | {"record.channels": 2, "duration": 0.01})._scenario
    contacts = plan_record(scenario, None).link_header.contacts
    assert contacts == Contacts(((0, 0, 0), second_um), is_grid)
    recording = open_recording(exported(tmp_path, channels=2), ReadOptions(), None)
    real = contacts if holds_for_real_signals else Contacts()
    assert plan_record(scenario, recording).link_header.contacts == real
    assert _header_of(scenario).contacts == real
