"""Refused input: status 2, one message with cause and remedy, and the output folder untouched."""

import signal
import sys

import edfio
import numpy as np
import pytest

from neurocore.cli import application as cli

REFUSALS = {
    "run nothing.toml": "neither a file nor a built-in scenario",
    "run typo.toml": "Did you mean stim.current?",
    "run broken.toml": "not valid TOML",
    "run empty.toml": "is empty",
    "run future.toml": "Install a newer neurocore",
    "run --set stim.current=3V": "stim.current = '3V' is not in A",
    "run --set stim.current=1A": "stim.current = 1 A",
    "run --set stim.phase=1s": "the table holds",
    "run --set stim.period=100us": "shorter than one pulse",
    "run --set stim.electrodes=[40]": "does not fit",
    "run --set record.codec=zip": "choose 'raw', 'huffman' or 'adaptive'",
    "run --set record.channels=2000": "the most is 1024",
    "run --set link.rate=1Mb/s": "1.28 Mb/s",
    "run --set stim.shape=sampled": "stim.samples",
    "run --set stim.shape=gaussian --set stim.current=40uA": "cannot be played",
    "run --set stim.mode=impedance": "with a lower gain",
    "run --set stim.protect=20": "stim.returns",
    "run --set events.abort=1ms --set events.stop=1ms": "Keep one",
    "run stim --duration 1ms --set events.clock_stop=100us": "end of the recording",
    "run voltage --set build.voltage_mode=false": "needs the standard stimulator",
    "run multipolar --set stim.channels=8": "4 sources",
    "run impedance --duration 10ms": "longer duration",
    "run --set record.key_interval=2001": "at most 2000",
    "run impedance --set stim.returns=5": "Leave stim.returns out",
    "run spikes --set record.front_end=dual-mode": "a spike needs 3 kHz",
    "run spikes --set spikes.buffer=analog": "Give spikes.threshold",
    "run spikes --set spikes.threshold=1mV": "outside the converter's range",
    "run spikes --set spikes.upper=90uV": "Give spikes.threshold too",
    "run spikes --set spikes.detector=energy --set spikes.polarity=negative": "knows no sign",
    "run spikes --set spikes.highpass=100": "85, 160, 300 or 590",
    "run spikes --set spikes.raw=128": "not recorded",
    "run spikes --set spikes.raw=0-3 --set spikes.rates=3": "keep it in one",
    "run spikes --set spikes.mode=raw --set link.rate=10Mb/s": "10 Mb/s, and a lane is expected",
    "run spikes --set spikes.expected_rate=500": "the fastest link has 32 Mb/s",
    "run lfp --set loop.source=spike": "no train to start",
    "run closed-loop --set loop.channel=16": "not recorded",
    "run closed-loop --set stim.start=1ms": "the chip alone decides",
    "run closed-loop --set loop.source=band-power --set loop.high=5": "lower edge first",
    "run --set events.link_stall=2s": "after the recording's end",
    **{
        f"run {scenario} --set events.{event}=1000": f"events.{event} = 1 ks is after the recording"
        for scenario in ("stim", "lfp", "impedance")
        for event in ("abort", "stop", "clock_stop", "supply_sag")
    },
    "run stim --set events.stop=18ms": "Choose less than 18 ms",
    "run --set electrode.area=5": "the most is 10000 mm²",
    "run --set electrode.area=0": "the least is 0.01 µm²",
    "run --input cut_ephys": "100_CH1.continuous is truncated",
    "run --input out": "not a kind of recording",
    "compile lfp": "no pulse to compile",
    "run --set seed": "KEY=VALUE",
    "run --duration 0": "too small",
    "run --duration 100us": "less than one sample",
    "run --engine spice": "Choose from verilator, icarus, native",
    "run --rate 1000": "--input",
    "run --rtl typo.toml": "no module named neurocore",
    "run --input missing.edf": "does not exist",
    "run --input typo.toml": "not a kind of recording",
    "run --input cut.edf": "cut.edf is truncated",
    "run --input whole.edf --channels 5": "there is no channel 5",
    "run --input nan.npy": "--rate",
    "run --input nan.npy --rate 1000": "sample 7 of channel 1 is NaN",
    "run --input cut.npy --rate 1000": "cut.npy is truncated",
    "generate -o out/link.bin --record-channels 20": "multiple of 16",
    "generate -o out": "is a folder",
    "decode typo.toml -o out/signals.npz": "typo.toml",
    "decode missing.bin -o out/signals.npz": "cannot read missing.bin",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "typo.toml").write_text("[stim]\ncurent = 1e-3\n")
    (tmp_path / "broken.toml").write_text("[electrode]\nc_dl = 880 nF\n")
    (tmp_path / "empty.toml").touch()
    (tmp_path / "future.toml").write_text("format_version = 99\n")
    wave = edfio.EdfSignal(np.sin(np.arange(2000.0)), 1000, physical_dimension="uV")
    edfio.Edf([wave]).write("whole.edf")
    (tmp_path / "cut.edf").write_bytes((tmp_path / "whole.edf").read_bytes()[:600])
    samples = np.zeros((100, 2))
    samples[7, 1] = np.nan
    np.save("nan.npy", samples)
    (tmp_path / "cut.npy").write_bytes((tmp_path / "nan.npy").read_bytes()[:136])
    (tmp_path / "cut_ephys").mkdir()
    (tmp_path / "cut_ephys" / "100_CH1.continuous").write_bytes(bytes(3000))
    (tmp_path / "out").mkdir()
    for name in ("link.bin", "signals.npz"):
        (tmp_path / "out" / name).write_text("earlier")
    return tmp_path


@pytest.mark.parametrize(("line", "words"), REFUSALS.items())
def test_refusal(folder, monkeypatch, capsys, line, words):
    out = ["--out", "out"] if line.startswith("run") else []
    monkeypatch.setattr(sys, "argv", ["neurocore", *line.split(), *out])
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with pytest.raises(SystemExit) as stopped:
        cli.main()
    assert stopped.value.code == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert words in message
    kept = {path.name: path.read_text() for path in (folder / "out").iterdir()}
    assert kept == {"link.bin": "earlier", "signals.npz": "earlier"}
