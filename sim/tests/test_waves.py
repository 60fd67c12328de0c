"""The dumped waveform, read back by vcdvcd."""

import re
from pathlib import Path

import pytest
from vcdvcd import VCDVCD

from neurocore import running
from neurocore_tb.engines.errors import CoreStoppedError, SimulatorError

KEYS = {
    "duration": "1ms", "stim.pulses": 1, "stim.phase": "90us", "stim.gap": "14us",
    "stim.current": "320uA", "waves.duration": "1.5ms",
}  # fmt: skip


@pytest.mark.parametrize(
    "engine", ["verilator", "icarus", pytest.param("native", marks=pytest.mark.nightly)]
)
def test_the_waves_show_the_pulse_and_every_trace_of_the_layout(run, capfd, engine):
    out = run("stim", "--waves", "--engine", engine, keys=KEYS).passed().out
    assert "Warning" not in capfd.readouterr().out
    path = str(out / "waves.vcd")
    names = {name.removeprefix("$rootio."): name for name in VCDVCD(path, only_sigs=True).signals}
    traced = re.findall(r"harness\.\S+", (out / "waves.gtkw").read_text())
    assert len(traced) > 25
    assert set(traced) <= set(names)
    assert "PLAYING" in (out / "waves.states" / "sequencer.txt").read_text()

    wanted = ("stim_cathodic[3:0]", "stim_anodic[3:0]", "rec_connect[3:0]", "electrode_current_a")
    waves = VCDVCD(path, signals=[names[f"harness.{name}"] for name in wanted])
    assert (waves.timescale["magnitude"], waves.timescale["unit"]) == (1, "ps")
    cathodic, anodic, connect, current = (waves[names[f"harness.{name}"]].tv for name in wanted)

    def stretch_us(changes, level):
        known = [(time / 1e6, int(bits, 2) & 1) for time, bits in changes if "x" not in bits]
        known = [change for change in known if change[0] > 20]
        start = next(time for time, bit in known if bit == level)
        return start, next(time for time, bit in known if time > start and bit != level)

    first, second, blanked = stretch_us(cathodic, 1), stretch_us(anodic, 1), stretch_us(connect, 0)
    assert first[1] - first[0] == pytest.approx(90, abs=1e-6)
    assert second[0] - first[1] == pytest.approx(14, abs=1e-6)
    assert second[1] - second[0] == pytest.approx(90, abs=1e-6)
    assert blanked[0] < first[0] < second[1] < blanked[1]
    amperes = [float(value) for _, value in current if value.lower() != "nan"]
    assert (min(amperes), max(amperes)) == pytest.approx((-320e-6, 1.2 * 320e-6))


@pytest.mark.nightly
def test_a_pulse_has_the_same_times_on_all_engines(run):
    def edges_s(engine):
        path = str(run("stim", "--waves", "--engine", engine, keys=KEYS).passed().out / "waves.vcd")
        names = VCDVCD(path, only_sigs=True).signals
        name = next(name for name in names if name.endswith("harness.stim_cathodic[3:0]"))
        waves = VCDVCD(path, signals=[name])
        rises = [time for time, bits in waves[name].tv if bits.strip("0") == "1"]
        # The state before the reset is random, or X.
        return [time * waves.timescale["timescale"] for time in rises if time > 20e6]

    assert edges_s("native") == edges_s("verilator") == edges_s("icarus") != []


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
@pytest.mark.parametrize("engine", ["verilator", pytest.param("native", marks=pytest.mark.nightly)])
def test_waves_that_fill_the_disk_end_the_run_and_are_no_failure_of_the_chip(tmp_path, engine):
    keys = KEYS | {"record.channels": 20, "stim.channels": 4}
    job = running.open_job(running.Request("stim", tmp_path, keys, engine=engine, waves=True))
    (tmp_path / "waves.vcd").symlink_to("/dev/full")
    with pytest.raises(SimulatorError, match="No space left on device") as raised:
        running.simulate_job(job, *running.plan_job(job), tmp_path, running.Silent())
    assert not isinstance(raised.value, CoreStoppedError)


@pytest.mark.nightly
@pytest.mark.parametrize(
    ("keys", "shown"),
    [
        ({"link.code": "miller"}, {"miller_envelope", "miller_switch", "core.miller.state[1:0]"}),
        ({"link.code": "cook"}, {"cook_mode[1:0]", "cook_short", "cook_mask"}),
        ({"record.front_end": "sar"}, {"adc_sample[1:0]", "adc_above[1:0]"}),
        ({"spikes.mode": "epochs", "spikes.lane": "true"}, {"link_data[1:0]"}),
        ({"build.bridge": "true"}, {"bridge_sck", "bridge_mosi", "bridge_miso", "bridge_ready"}),
    ],
    ids=["miller", "cook", "sar", "spike-lane", "bridge"],
)
def test_the_layout_has_the_pins_of_optional_blocks(run, keys, shown):
    small = {"duration": "2ms", "record.channels": 16, "stim.channels": 1}
    out = run("lfp", "--waves", keys=small | keys).passed().out
    dumped = VCDVCD(str(out / "waves.vcd"), only_sigs=True).signals
    # GTKWave finds a vector of one bit by its bare name.
    names = {name.removeprefix("$rootio.").removesuffix("[0:0]") for name in dumped}
    traced = set(re.findall(r"harness\.\S+", (out / "waves.gtkw").read_text()))
    assert {f"harness.{name}" for name in shown} <= traced <= names
