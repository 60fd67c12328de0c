"""The subject's and the session's details, from a file or a mapping into each format."""

import re
import sys
from datetime import date, datetime
from pathlib import Path

import edfio
import pyedflib
import pynwb
import pytest

import neurocore as api
from export_links import DETAILS, write_link
from neurocore.results.exports import export_notes
from neurocore.results.exports.edf_identity import identity
from neurocore.results.exports.metadata import KEYS, load_metadata
from neurocore.results.exports.nwb_metadata import locations

MANUAL = (Path(__file__).parents[2] / "docs/guide/exports.md").read_text(encoding="utf-8")
TOML = """
[subject]
id = 17
species = "mouse"
sex = "female"
age = "3 months"
date_of_birth = 2023-12-19
strain = "C57BL/6J"
weight = "24.5g"
description = "Implanted"

[session]
start_time = 2024-03-18T14:30:05+01:00
id = "day 2"
description = "At rest"
experiment = "Beta"
experimenter = ["Müller, Eva", "Li, Bo"]
institution = "Universität Ulm"
lab = "Circuits"
keywords = "beta"

[electrodes]
location = ["CA1", "CA1", "CA3", "outside the brain: neck"]
"""


@pytest.fixture
def decode(neurocore, tmp_path):
    def command(name, text=TOML):
        (tmp_path / "m.toml").write_text(text or "", encoding="utf-8")
        flags = ["--metadata", tmp_path / "m.toml"] if text is not None else []
        return neurocore("decode", write_link(tmp_path / "link.bin"), "-o", tmp_path / name, *flags)

    return command


def test_nwb_holds_every_detail(decode, tmp_path):
    done = decode("a.nwb")
    assert (done.status, done.stderr, "note" in done.stdout) == (0, "", False)
    assert load_metadata(tmp_path / "m.toml").given == list(KEYS)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        nwb = io.read()
        who = nwb.subject
        assert (who.subject_id, who.species, who.sex, who.age) == ("17", "Mus musculus", "F", "P3M")
        assert (who.strain, who.weight, who.description) == ("C57BL/6J", "24.5 g", "Implanted")
        assert who.date_of_birth.isoformat() == "2023-12-19T00:00:00+01:00"
        assert nwb.session_start_time.isoformat() == "2024-03-18T14:30:05+01:00"
        assert (nwb.session_id, nwb.session_description) == ("day 2", "At rest")
        assert (nwb.experiment_description, list(nwb.keywords[:])) == ("Beta", ["beta"])
        assert list(nwb.experimenter) == ["Müller, Eva", "Li, Bo"]
        assert (nwb.institution, nwb.lab) == ("Universität Ulm", "Circuits")
        assert list(nwb.electrodes["location"][1:]) == ["CA1", "CA3", "outside the brain: neck"]


def test_edf_holds_what_it_can_and_names_the_rest(decode, tmp_path):
    done = decode("a.edf")
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as file:
        assert file.getStartdatetime() == datetime(2024, 3, 18, 14, 30, 5)
    edf = edfio.read_edf(tmp_path / "a.edf")
    patient, recording = edf.patient, edf.recording
    assert (patient.code, patient.sex, patient.birthdate) == ("17", "F", date(2023, 12, 19))
    assert recording.hospital_administration_code == "day_2"
    assert recording.investigator_technician_code == "Muller,_Eva;_Li,_Bo"
    assert "session.experimenter became" in done.stderr
    left_out = re.search("no room for (.*);", done.stderr)[1].split(", ")
    assert set(KEYS) - set(left_out) == {
        *("subject.id", "subject.sex", "subject.date_of_birth"),
        *("session.start_time", "session.id", "session.experimenter"),
    }


@pytest.mark.parametrize("length", [20, 46, 47, 64, 65])
def test_edf_leaves_out_what_is_too_long_or_too_early(length):
    long = dict.fromkeys(("subject.id", "session.id", "session.experimenter"), "Z" * length)
    dates = {"subject.date_of_birth": "1950-01-02", "session.start_time": "1999-01-02T03:04Z"}
    fields = identity(load_metadata(long | dates))
    assert max(len(fields.patient), len(fields.recording)) <= 80
    stored = (fields.patient + fields.recording).count("Z" * length)
    assert stored + sum(key in "".join(fields.warnings) for key in long) == 3
    early = identity(load_metadata({"session.start_time": "1984-01-02T03:04Z"}))
    assert (early.start_date, "session.start_time" in early.warnings[0]) == ("01.01.85", True)


@pytest.mark.parametrize("name", ["a.npz", "a.bin"])
def test_other_formats_say_that_they_drop_the_details(decode, name):
    assert "no place for the metadata" in decode(name).stderr
    assert decode(name, None).stderr == ""


def test_without_details_there_is_one_note_and_no_subject(decode, tmp_path):
    done = decode("a.nwb", None)
    assert (done.status, done.stderr, done.stdout.count("note: ")) == (0, "", 1)
    assert re.search("subject.species.*session.start_time.*--metadata", done.stdout)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        assert io.read().subject is None
    with pytest.warns(UserWarning, match=r"ask for subject\.id\. .*metadata=") as told:
        api.export(
            tmp_path / "link.bin",
            tmp_path / "a.nwb",
            metadata=DETAILS | {"subject": DETAILS["subject"] | {"id": None}},
        )
    assert len(told) == 1


@pytest.mark.parametrize(
    ("key", "given", "stored"),
    [
        ("species", "Rat", "Rattus norvegicus"),
        ("species", " homo SAPIENS ", "Homo sapiens"),
        ("species", "Mustela putorius", "Mustela putorius"),
        ("sex", "m", "M"),
        ("sex", "Unknown", "U"),
        ("age", "2 years, 6 months", "P2Y6M"),
        ("age", "1.5 Years old", "P1.5Y"),
        ("age", "p90d", "P90D"),
        ("age", "8wk / 10 weeks", "P8W/P10W"),
        ("age", "P90Y/", "P90Y/"),
        ("date_of_birth", "2020-02-29", date(2020, 2, 29)),
    ],
)
def test_conversions(key, given, stored):
    assert getattr(load_metadata({"subject": {key: given}}).subject, key) == stored


@pytest.mark.parametrize(
    ("details", "message"),
    [
        ({"subject.species": "monkey"}, "subject.species = 'monkey' names no single species"),
        ({"subject.sex": "w"}, "Choose from male, female"),
        ({"subject.sex": "XX"}, "does not suit the species"),
        ({"subject.sex": "M", "subject.species": "C. elegans"}, "does not suit the species"),
        *(({"subject.age": age}, "is no age") for age in (90, "P90", "adult", "/", "3 m", "1,5 y")),
        ({"subject.age": "1 year/3 months"}, "lower age first"),
        ({"subject.weight": 25}, "is no weight"),
        ({"subject.id": "a/b"}, "has a slash"),
        ({"subject.id": " "}, "is empty"),
        ({"session.keywords": []}, "is empty"),
        ({"session.experimenter": ["A", 1.5]}, "must be text"),
        ({"subject.date_of_birth": "01/02/2024"}, "begins with the year"),
        ({"subject.date_of_birth": "2999-01-01"}, "in the future"),
        ({"session.start_time": "2999-01-01T00:00Z"}, "in the future"),
        ({"session.start_time": datetime(2024, 3, 18, 14)}, "offset from UTC"),
        ({"session.start_time": date(2024, 3, 18)}, "time of day"),
        (DETAILS | {"subject.date_of_birth": "2024-03-19"}, "is after session.start_time"),
        (DETAILS | {"subject.id": "other"}, "twice"),
        ({"subject": {"subject_id": "a"}}, r"Did you mean subject\.id\?"),
        ({"species": "rat"}, r"Did you mean subject\.species\?"),
        ({"colour": "red"}, "Choose from subject.id"),
        (17, "Give a TOML file or a mapping"),
    ],
)
def test_refusals(details, message):
    with pytest.raises(api.InputError, match=message):
        load_metadata(details)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no details"),
        ("[subject]\nspecies = mouse", "need quotes"),
        (TOML.replace('"CA1", "CA1"', '"CA1"'), "has 3 entries, and the link has 4 channels"),
        (TOML.replace("CA3", "hippocampus"), "Allen .* 'Hippocampal "),
    ],
)
def test_the_command_refuses_and_writes_nothing(decode, tmp_path, text, message):
    done = decode("a.nwb", text)
    assert (done.status, done.stderr.count("\n")) == (2, 1)
    assert re.search(message, done.stderr)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.bin", "m.toml"]


def test_a_mouse_is_told_of_a_placeholder_and_of_an_unchecked_location(monkeypatch):
    mouse = {"subject.species": "mouse"}
    assert locations(load_metadata(mouse), 2) == ("root", "root")
    assert "'root'" in export_notes(Path("a.nwb"), load_metadata(mouse), "")[0]
    monkeypatch.setitem(sys.modules, "nwbinspector._internal_configs._allen_ccf", None)
    located = load_metadata(mouse | {"electrodes.location": "cortex"})
    assert locations(located, 2) == ("cortex", "cortex")
    assert "not checked" in export_notes(Path("a.nwb"), located, "")[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_or_a_word_processor(tmp_path, encoding):
    (tmp_path / "plain.toml").write_text(TOML, encoding="utf-8")
    typed = TOML.replace('"mouse"', "“mouse”").replace("\n", "\r\n")
    (tmp_path / "typed.toml").write_bytes(typed.encode(encoding))
    assert load_metadata(str(tmp_path / "typed.toml")) == load_metadata(tmp_path / "plain.toml")


def test_the_manual_has_every_key_and_an_example_that_lacks_nothing(tmp_path):
    assert [key for key in KEYS if f"`{key}`" not in MANUAL] == []
    (tmp_path / "m.toml").write_text(re.search("(?s)```toml\n(.*?)```", MANUAL)[1], "utf-8")
    assert export_notes(Path("a.nwb"), load_metadata(tmp_path / "m.toml"), "") == []
