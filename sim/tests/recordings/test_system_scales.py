"""Scales that a writer misstates or omits, and channels that are no electrodes."""

import json

import edfio
import h5py
import numpy as np
import pytest

from neurocore.recordings.electrodes import is_no_electrode

from . import system_writers as write
from .system_checks import assert_tones, edit, opened, refusal
from .system_writers import NAMES, RATE_HZ, SAMPLES, TONES_UV


@pytest.mark.parametrize(
    "name",
    [
        "Trigger",
        "STATUS",
        "TRIG 2",
        "STI 014",
        "POL TRIG",
        "A-AUX1",
        "ADC8",
        "MKR1+",
        "Acc_X",
        "TTL-in 3",
        "Event marker",
        "sync",
    ],
)
def test_these_names_are_no_electrodes(name):
    assert is_no_electrode(name)


@pytest.mark.parametrize(
    "name",
    [
        "Fz",
        "EEG Fp1-REF",
        "ACC1",
        "DC3",
        "TEMP2",
        "STN1",
        "STI1",
        "EOG_V",
        "EKG",
        "Trigeminal",
        "A-000",
        "7",
    ],
)
def test_these_names_may_be_electrodes(name):
    assert not is_no_electrode(name)


def rename_in_nwb(folder):
    with h5py.File(folder / "take.nwb", "r+") as file:
        file["general/extracellular_ephys/electrodes/channel_name"][0] = "TRIG"


@pytest.mark.parametrize(
    ("writer", "pattern", "encoding"),
    [
        (write.edf, "*.edf", "ascii"),
        (write.brainvision, "*.vhdr", "ascii"),
        (write.open_ephys, "*CH12.continuous", "ascii"),
        (write.open_ephys_binary, "*.oebin", "ascii"),
        (write.intan, "*.rhd", "utf-16-le"),
        (write.blackrock, "*.ns3", "ascii"),
        (write.neuralynx, "CH12.ncs", "ascii"),
        (write.nwb, None, None),
    ],
)
def test_a_trigger_in_microvolts_is_played_only_if_asked_for(writer, pattern, encoding, tmp_path):
    writer(tmp_path)
    if pattern:
        edit(next(tmp_path.rglob(pattern)), "CH12".encode(encoding), "TRIG".encode(encoding))
    else:
        rename_in_nwb(tmp_path)
    recording = opened(tmp_path)
    assert_tones(recording, TONES_UV[:, :11])
    assert any(note.startswith("left out TRIG") for note in recording.notes)
    assert_tones(opened(tmp_path, channels="TRIG"), TONES_UV[:, 11:])


def test_unit_keeps_each_channels_gain_and_any_unit_that_is_stated(tmp_path):
    signals = [
        edfio.EdfSignal(TONES_UV[:, n], RATE_HZ, label=NAMES[n], physical_range=limits)
        for n, limits in enumerate([(-100, 100), (-150, 900)])
    ]
    signals.append(
        edfio.EdfSignal(TONES_UV[:, 2] / 1e3, RATE_HZ, label="EKG", physical_dimension="mV")
    )
    path = tmp_path / "take.edf"
    edfio.Edf(signals, data_record_duration=0.256).write(path)
    assert opened(path).notes == ("left out CH1, CH2: no unit, which --unit would supply",)
    assert "has no unit. Give the unit with --unit" in refusal(path, channels="0-1")
    assert_tones(opened(path, unit="uV"), TONES_UV[:, :3])
    assert "--unit uV" in opened(path, channels="0-1", uv_per_bit=1).notes[0]
    assert "no unit of voltage" in refusal(path, unit="mA")
    assert "Give only one" in refusal(path, unit="uV", uv_per_bit=1)


@pytest.mark.parametrize(
    ("name", "unit"), [("ADC1", "uV"), ("ADC1", ""), ("Lever", "uV"), ("Lever", "V")]
)
def test_open_ephys_gives_the_gain_of_other_inputs_in_volts(name, unit, tmp_path):
    structure = next(write.open_ephys_binary(tmp_path).rglob("*.oebin"))
    about = json.loads(structure.read_text())
    about["continuous"][1]["channels"][-1] |= {"channel_name": name, "units": unit}
    structure.write_text(json.dumps(about))
    assert opened(tmp_path, channels=name).uv_per_bit == (pytest.approx(150),)
    assert_tones(opened(tmp_path))


def test_a_renamed_input_of_open_ephys_legacy_is_still_in_volts(tmp_path):
    edit(write.open_ephys(tmp_path) / "100_ADC1.continuous", b"ADC1", b"Lick")
    assert_tones(opened(tmp_path))
    assert opened(tmp_path, channels="Lick").uv_per_bit == (pytest.approx(150),)


def nwb_with(folder, data, conversion, factors):
    path = write.nwb(folder)
    with h5py.File(path, "r+") as file:
        series = file["acquisition/raw"]
        series["data"][:] = data
        series["data"].attrs.update(conversion=np.float32(conversion), offset=0)
        series["channel_conversion"][:] = np.float32(factors)
    return path


def test_the_gain_that_open_ephys_writes_twice_into_nwb_is_applied_once(tmp_path):
    path = nwb_with(tmp_path, write.codes(0.195), 0.195e-6, [0.195e-6] * 11 + [150e-12])
    assert_tones(opened(path), TONES_UV[:, :11])
    assert any("applied it once" in note for note in opened(path).notes)
    assert opened(path, channels="CH12").uv_per_bit == (pytest.approx(150),)


def test_microvolts_that_pass_for_volts_are_warned_of_and_mended(neurocore, tmp_path):
    path = nwb_with(tmp_path, write.codes(1), 1, np.ones(12))
    shown = neurocore("inspect", path).stdout
    assert "implausible-input" in shown
    assert "--unit uV" in shown
    assert "implausible" not in neurocore("inspect", path, "--unit=uV").stdout
    assert_tones(opened(path, unit="uV"))
    path = nwb_with(tmp_path, np.full((SAMPLES, 12), 2000), 1, np.ones(12))
    assert "Correct the scale with --unit" in refusal(path)
