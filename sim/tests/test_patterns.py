"""A frequency, the patterns, and a current for each electrode, as they reach the electrodes."""

import json

import numpy as np
import pytest

import neurocore as api
from neurocore import running
from neurocore.errors import InputError
from neurocore.planning import make_plan
from neurocore.scenario import load_scenario, parse_overrides
from neurocore_model.host import pattern

SMALL = {"record.channels": 20, "stim.channels": 4}
QUICK = {"duration": "40ms", "stim.start": "1ms", "stim.frequency": "1kHz", "stim.phase": "60us"}
QUICK |= {"stim.mismatch": 0, "stim.balance": "passive", "electrode.c_dl": "100nF"}
QUICK |= {"stim.current": "320uA", "stim.discharge_time": "200us"}
CONTACT = {"electrode.area": "2000um2", "electrode.c_dl": "10nF", "electrode.r_s": "20k"}


@pytest.fixture
def played(run, monkeypatch):
    """Runs QUICK. Gives the command's result, the pulses' times in ms, and their peaks in µA."""
    outcomes, decode = [], running.decoded_run
    monkeypatch.setattr(
        running, "decoded_run", lambda *given: outcomes.append(given[2]) or decode(*given)
    )

    def play(keys, warnings=()):
        finished = run("stim", keys=QUICK | keys).passed()
        assert [kind for kind in finished.kinds if kind != "flagged"] == list(warnings)
        pulses = outcomes[-1].pulses
        times_ms = np.array([1e3 * (pulse.start_s - pulses[0].start_s) for pulse in pulses])
        peaks_ua = [[round(1e6 * a) for _, a in sorted(p.each_peak_a.items())] for p in pulses]
        return finished, times_ms, np.squeeze(peaks_ua).tolist()

    return play


def near(times_ms):
    """A train starts with a turn of the bus, which is 1 µs."""
    return pytest.approx(list(times_ms), abs=1.01e-3)


def test_a_frequency_replaces_the_bases_period_and_count(played):
    finished, times_ms, _ = played({"stim.frequency": "130Hz"})
    assert times_ms == near(np.arange(5) / 0.13)
    stim = finished.summary["stim"]
    assert (stim["pulses"], stim["pulses_asked"]) == (5, 5)
    assert stim["rate_hz"] == pytest.approx(130, 1e-4)


def test_the_later_of_frequency_and_period_counts(tmp_path):
    file = tmp_path / "own.toml"
    file.write_text('[stim]\nfrequency = "125 Hz"\npulses = 7\n')
    setup = api.configure(file)
    assert (setup["stim.period"], setup["stim.pulses"]) == (8e-3, 7)
    setup = api.configure(file, {"stim.period": "5 ms"})
    assert (setup["stim.period"], setup["stim.frequency"]) == (5e-3, None)
    stored = {"stim.frequency": 130.0, "stim.period": 1 / 130}
    assert api.configure("stim", stored)["stim.period"] == 1 / 130
    assert api.configure("closed-loop", {"stim.frequency": 100})["stim.pulses"] == 1


@pytest.mark.parametrize("trigger", ["false", "true"])
def test_bursts(played, trigger):
    keys = {"stim.pattern": "bursts", "stim.burst_pulses": 3, "stim.burst_rate": "90Hz"}
    finished, times_ms, _ = played(keys | {"stim.pulses": 11, "stim.trigger": trigger})
    assert times_ms == near([n // 3 / 0.09 + n % 3 for n in range(11)])
    assert "at 1 kHz in 4 bursts" in finished.stdout


def test_each_on_period_of_cycling_ramps_anew(played):
    keys = {"stim.pattern": "cycling", "stim.on_time": "7ms", "stim.off_time": "13ms"}
    _, times_ms, peaks_ua = played(keys | {"stim.ramp_time": "5ms"})
    assert times_ms == near([*range(7), *range(20, 27)])
    assert peaks_ua == 2 * [64, 128, 192, 256, 320, 320, 320]


def test_a_ramp_rises_and_holds(played):
    _, times_ms, peaks_ua = played({"stim.pattern": "ramp", "stim.ramp_time": "30ms"})
    assert times_ms == near(range(39))
    assert peaks_ua == [32 * max(1, round(min(n, 30) / 3)) for n in range(1, 40)]


def test_steps_of_2_to_30_microamperes_run_on_a_microelectrode(played):
    keys = {"stim.pattern": "steps", "stim.steps": 15, "stim.step_pulses": 2, "duration": "70ms"}
    keys |= {"stim.current": "30uA", "stim.phase": "150us", "stim.frequency": "500Hz"}
    keys |= {"stim.discharge_time": "1.4ms", "safety.charge_density_uc_cm2": 1000}
    finished, _, peaks_ua = played(keys | CONTACT)
    assert peaks_ua == np.repeat(range(2, 31, 2), 2).tolist()
    assert finished.summary["stim"]["pattern"]["levels"][1] == {"first_pulse": 2, "peak": 4e-6}


def test_voltage_pulses_take_steps_too(run):
    keys = {"stim.pattern": "steps", "stim.steps": 2, "stim.step_pulses": 1, "stim.voltage": 2}
    stim = run("voltage", "--strict", keys=keys | {"duration": "20ms"}).passed().summary["stim"]
    assert [level["peak"] for level in stim["pattern"]["levels"]] == [1, 2]
    # The loop reached both levels, or `--strict` would have failed the run.
    assert stim["pulses"] == 2


def test_the_returns_share_the_sum_of_a_list(played):
    keys = {"stim.electrodes": "[1,0]", "stim.returns": "[2,3]", "stim.pulses": 2}
    _, _, peaks_ua = played(keys | {"stim.current": "[96uA,192uA]"})
    assert peaks_ua == 2 * [[192, 96, 160, 128]]


def test_the_limits_suit_a_return_that_is_stronger_than_any_electrode(played):
    keys = {"stim.electrodes": "0-1", "stim.returns": 2, "stim.pulses": 2, "electrode.c_dl": "1uF"}
    _, _, peaks_ua = played(keys | {"stim.current": "[1mA,2mA]"})
    assert peaks_ua == 2 * [[960, 2080, 3040]]


def test_more_pulses_than_a_train_holds_keep_their_rate(played, monkeypatch):
    plan = make_plan(load_scenario("stim", QUICK | {"duration": 70}), None, waves=False, note=id)
    assert [len(train) for train in plan.schedule[0].pattern.trains()] == [65_535, 4464]
    # The same with trains of 16, which takes far less time to simulate.
    monkeypatch.setattr(pattern, "MOST_PASSES", 16)
    monkeypatch.setattr("neurocore.planning.schedule.MOST_PASSES", 16)
    assert played({})[1] == near(range(39))


@pytest.mark.parametrize(
    ("event", "pulses"),
    [
        ({"events.stop": "11.5ms"}, 7),
        ({"events.abort": "7ms"}, 5),
        ({"events.clock_stop": "7ms"}, 20),
    ],
)
def test_an_event_in_a_pattern(played, event, pulses):
    _, times_ms, _ = played({"stim.pattern": "bursts", "stim.burst_rate": "100Hz"} | event)
    assert times_ms == near([n // 5 * 10 + n % 5 for n in range(pulses)])


HURRIED = {"stim.phase": "1us", "stim.gap": "1us", "stim.balance": "none", "stim.pulses": 10}
HURRIED |= {"stim.frequency": "200kHz", "duration": "2ms"}


@pytest.mark.parametrize(
    ("keys", "kinds", "words"),
    [
        (
            HURRIED | {"stim.pattern": "bursts", "stim.burst_rate": "38kHz"},
            ["late-pulses"],
            "lengthen the pauses",
        ),
        (HURRIED | {"stim.frequency": "197.8kHz"}, ["late-pulses"], "200 kHz were delivered"),
        (
            HURRIED | {"stim.pattern": "steps", "stim.step_pulses": 1},
            ["amplitude"],
            "missed the planned amplitude",
        ),
        (
            {"stim.pattern": "steps", "stim.step_pulses": 20},
            ["missing-pulses", "amplitude"],
            "peak at 128 µA, where 320 µA",
        ),
        ({"stim.pattern": "ramp", "stim.ramp_time": 1}, ["amplitude"], "before the ramp can"),
        (
            {"stim.electrodes": "0-1", "stim.current": "[40uA,320uA]", "stim.pulses": 1},
            ["amplitude"],
            "electrode 0 gets 32 µA, where 40 µA",
        ),
        ({"stim.current": "20uA", "stim.pulses": 1}, ["amplitude"], "build.fine_range=true"),
    ],
)
def test_pulses_that_differ_from_the_plan_warn(played, keys, kinds, words):
    assert words in played(keys, kinds)[0].warning(kinds[-1])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("stim.frequency=130Hz stim.period=5ms", "both set"),
        ("stim.frequency=5kHz", "Choose less than 2.3"),
        ("stim.pulses=many", "or all for the whole run"),
        ("stim.current=[1mA,2mA]", "one current for each"),
        ("stim.current=[1mA,2V]", "is not in A"),
        ("stim.current=[1mA,2A]", "the most is 1 A"),
        ("stim.current=1,5mA", "decimal point"),
        ("stim.current=[9mA,9mA] stim.electrodes=0-1 stim.returns=2", "List more returns"),
        ("stim.current=10uA build.fine_range=false", "finest step is 32 µA.*build.fine_range=true"),
        ("stim.current=100nA", "finest step is 1 µA"),
        ("stim.pattern=bursts stim.burst_rate=100Hz", "Lower stim.burst_pulses"),
        ("stim.pattern=cycling stim.ramp_time=1s", "longer than stim.on_time"),
        ("stim.pattern=ramp stim.shape=gaussian", "one amplitude only"),
        ("stim.pattern=ramp loop.source=spike", "the closed loop starts a single train"),
        ("stim.stimulator=multipolar build.fine_range=true", "no finer ranges"),
    ],
)
def test_bad_keys_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        make_plan(
            load_scenario("stim", parse_overrides(settings.split())), None, waves=False, note=id
        )


def test_compile_takes_a_frequency_and_refuses_a_pattern(neurocore, tmp_path):
    file = tmp_path / "words.json"
    assert neurocore("compile", "--set=stim.frequency=130Hz", "-o", file).status == 0
    writes = [words.split()[1:4] for words in json.loads(file.read_text())["packages"]]
    assert ["2021", "0000", "FFFF"] in writes
    assert ["2022", "0000", f"{round(8e6 / 130):04X}"] in writes
    refused = neurocore("compile", "--set=stim.pattern=bursts")
    assert (refused.status, "single train" in refused.stderr) == (2, True)


def test_a_live_chip_follows_a_list_and_refuses_a_pattern(tmp_path):
    keys = {"stim.electrodes": [0, 1], "stim.returns": [2], "stim.current": ["64uA", "128uA"]}

    def codes_of_next_pulse(chip):
        chip.advance(2e-3)
        while not chip.pins["stim_code"]:
            chip.advance(100e-6)
        return [chip.pins["stim_code"] >> 5 * lcu & 31 for lcu in range(3)]

    with api.Chip(api.configure("stim", SMALL | keys), tmp_path / "out") as chip:
        with pytest.raises(InputError, match="start_train starts a single train"):
            chip.start_train({"stim.pattern": "ramp"})
        chip.start_train({"stim.frequency": "400 Hz"})
        assert codes_of_next_pulse(chip) == [2, 4, 6]
        assert chip.set_amplitude("64uA") == 64e-6
        assert codes_of_next_pulse(chip) == [1, 2, 3]
        chip.set_amplitude(["96uA", "32uA"])
        assert codes_of_next_pulse(chip) == [3, 1, 4]
        with pytest.raises(InputError, match="a return's amplitude"):
            chip.set_amplitude(["900uA", "900uA"])
        chip.stop_train()
    assert chip.result.ok
