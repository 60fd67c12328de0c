"""A user's own electrode, amplifier and signal, from Python and from a scenario."""

import shutil
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import neurocore

EXAMPLES = Path(__file__).parents[2] / "examples" / "own_parts"
SMALL = {"record.channels": 20, "stim.channels": 4}
SHORT = SMALL | {"stim.pulses": 2, "duration": "8ms"}
#: Fixed before the first comparison: a thousandth of each figure, or 20 µV where that is more.
SHARE, FLOOR_V = 1e-3, 20e-6
needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="`make spice` installs it")


@dataclass
class Randles(neurocore.ElectrodeModel):
    r_s_ohm: float = 1e3
    c_dl_f: float = 880e-9

    def rates(self, state, current_a):
        return (current_a - state / 2e6) / self.c_dl_f


def simulate(tmp_path, keys, *parts, scenario="stim", **options):
    setup = neurocore.configure(scenario, SHORT | keys, parts=parts)
    return neurocore.run(setup, tmp_path / str(len(parts)), **{"engine": "native"} | options)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"stim.balance": "passive"},
        {"stim.balance": "none"},
        {"stim.current": "992uA", "stim.compliance": "1.22V"},
        pytest.param(
            {"stim.stimulator": "adiabatic", "stim.current": "100uA"}, marks=pytest.mark.nightly
        ),
    ],
    ids=["tbcb", "passive", "none", "compliance", "adiabatic"],
)
@pytest.mark.parametrize(
    "part",
    [Randles, pytest.param(EXAMPLES / "electrode.cir", marks=needs_ngspice)],
    ids=["ode", "spice"],
)
def test_the_same_circuit_gives_the_built_in_models_results(tmp_path, keys, part):
    built_in, own = simulate(tmp_path, keys), simulate(tmp_path, keys, part)
    assert (own.ok, own.summary["stim"]["faults"]) == (
        built_in.ok,
        built_in.summary["stim"]["faults"],
    )
    assert ("compliance" in own.summary["stim"]["faults"]) == ("stim.compliance" in keys)
    for name in ("pulses", "unbalanced_v_max", "residual_v_max", "balance_s_max", "energy"):
        expected = built_in.summary["stim"][name]
        close = expected and pytest.approx(expected, rel=SHARE, abs=FLOOR_V * ("_v_" in name))
        assert own.summary["stim"][name] == close, name
    for found, expected in zip(own.summary["safety"], built_in.summary["safety"], strict=True):
        # A model's mean current leaves out what crosses and comes back within one pass.
        floor = {"V": FLOOR_V, "A": 0.01 * found["limit"]}.get(found["unit"], 0)
        assert found["value"] == pytest.approx(expected["value"], rel=SHARE, abs=floor), found
    codes, expected_codes = (each.signals()["continuous_codes"] for each in (own, built_in))
    assert np.abs(codes - expected_codes).max() <= 16


def test_the_monitor_judges_the_users_electrode_and_not_the_hosts_belief(tmp_path):
    result = simulate(tmp_path, {"stim.balance": "passive"}, Randles(c_dl_f=50e-9))
    assert "water window" in result.summary["failure"]
    leaky = {"stim.balance": "none", "stim.pulses": 5, "duration": "20ms"}
    built_in, own = simulate(tmp_path, leaky), simulate(tmp_path, leaky, EXAMPLES / "electrode.py")
    ratio = own.summary["safety"][5]["value"] / built_in.summary["safety"][5]["value"]
    assert (own.summary["safety"][5]["quantity"], ratio > 1.1) == ("mean current", True)


def test_a_scenario_chooses_among_loaded_models_and_never_loads_one(run, tmp_path):
    marker = tmp_path / "was-run"
    code = (EXAMPLES / "electrode.py").read_text() + f"\nopen({str(marker)!r}, 'w').close()\n"
    (tmp_path / "mine.py").write_text(code)
    scenario = tmp_path / "mine.toml"
    for name in (tmp_path / "mine.py", "mine.ButlerVolmer", "ButlerVolmer"):
        scenario.write_text(
            f'base = "stim"\n[electrode]\nmodel = "{name}"\nparameters = {{c_dl_f = "440 nF"}}\n'
        )
        refused = run(scenario)
        assert (refused.status, "--parts FILE" in refused.stderr) == (2, True)
    assert not marker.exists()
    halved = run(scenario, "--parts", tmp_path / "mine.py").passed().summary
    assert f"--parts {tmp_path / 'mine.py'}" in halved["command"]
    whole = run(
        scenario, "--parts", tmp_path / "mine.py", keys={"electrode.parameters.c_dl_f": 880e-9}
    )
    ratio = halved["stim"]["unbalanced_v_max"] / whole.passed().summary["stim"]["unbalanced_v_max"]
    assert ratio == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        pytest.param({"record.front_end": "sar"}, marks=pytest.mark.nightly),
        pytest.param({"spikes.mode": "epochs"}, marks=pytest.mark.nightly),
    ],
)
def test_the_examples_signal_passes_through_the_examples_amplifier(tmp_path, keys):
    parts = EXAMPLES / "beta_bursts.py", EXAMPLES / "amplifier.py"
    keys |= {"stim.pulses": 0, "duration": 0.8, "amplifier.parameters.highpass_hz": 20}
    result = simulate(tmp_path, keys, *parts, scenario="lfp")
    uv = result.signals()["continuous_uv"]
    # The amplifier's corner is at the signal's frequency, and the second half has only noise.
    assert result.ok
    assert np.abs(uv[300:500, 0]).max() == pytest.approx(100 / 2**0.5, rel=0.15)
    assert uv[1100:, 0].std() < max(5, result.signals()["uv_per_code"])


def test_an_amplifier_declares_its_noise(tmp_path):
    def noise_uv(density):
        keys = {"stim.pulses": 0, "duration": 0.5, "signal.kind": "silence"}
        keys["amplifier.parameters"] = {"noise_v_per_rt_hz": density}
        result = simulate(tmp_path, keys, EXAMPLES / "amplifier.py", scenario="lfp")
        return result.signals()["continuous_uv"].std()

    # The noise bandwidth of a second-order Butterworth filter is 1.11 times its corner.
    assert noise_uv(1e-6) == pytest.approx((1.11 * 300) ** 0.5, rel=0.05)


def test_parts_reach_a_simulators_process_and_a_live_chip(tmp_path):
    parts = Randles(c_dl_f=500e-9), EXAMPLES / "beta_bursts.py", EXAMPLES / "amplifier.py"
    keys = {"stim.pulses": 1, "duration": "1.5ms", "stim.balance": "none"}
    native = simulate(tmp_path, keys, *parts).signals()["continuous_codes"]
    icarus = simulate(tmp_path, keys, *parts, engine="icarus").signals()["continuous_codes"]
    np.testing.assert_array_equal(native, icarus)
    with neurocore.Chip(neurocore.configure("stim", SHORT | keys, parts=parts), tmp_path) as chip:
        chip.start_train()
        chip.wait_for_rest()
    left_v = 0.2 * chip.result.summary["stim"]["current_a"] * chip.result.summary["stim"]["phase_s"]
    assert chip.result.summary["stim"]["residual_v_max"] == pytest.approx(left_v / 500e-9, rel=0.01)


SIGNAL = (
    "class Mine(neurocore.SignalModel):\n    def volts(self, time_s, channels):\n        return "
)
ELECTRODE = (
    "class Mine(neurocore.ElectrodeModel):\n    def rates(self, state, current_a):\n        return "
)
AMPLIFIER = textwrap.dedent("""\
    class Mine(neurocore.AmplifierModel):
        def settle(self, input_v):
            return input_v[None]
        def amplify(self, state, input_v, gain, in_reset, step_s):
            return """)
PINS = ".subckt mine contact interface body\nrs contact interface 1k\n"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.py", "x = (", "SyntaxError"),
        ("a.py", "raise SystemExit(0)", "a.py, line 2: SystemExit"),
        ("a.py", "x = 1", "defines no model"),
        ("a.py", "class Mine(neurocore.SignalModel): pass", "abstract"),
        ("a.py", SIGNAL + "time_s", "must return (48, 20)"),
        ("a.py", SIGNAL + "np.random.rand(len(time_s), channels)", "same times"),
        ("a.py", SIGNAL + "np.zeros((len(time_s), channels)) / (time_s < 0.01)[:, None]", "finite"),
        (
            "a.py",
            SIGNAL + "np.zeros((len(time_s), channels)) + 1 // int(time_s[-1] < 0.01)",
            "line 4",
        ),
        ("a.py", ELECTRODE + "state + 1", "not at rest"),
        ("a.py", ELECTRODE + "state - current_a / 1e-6", "positive current"),
        ("a.py", ELECTRODE + "current_a / 1e-6 + np.expm1(1e4 * state**2)", "no solution"),
        ("a.py", AMPLIFIER + "input_v - input_v[0]", "two calls"),
        ("a.txt", "", "give a Python file"),
        ("a.cir", ".subckt mine a b\n.ends", "contact interface body"),
        ("a.cir", PINS + "l1 interface body 1u\n.ends", "inductor"),
        pytest.param(
            "a.cir", PINS + "d1 interface body no\n.ends", "cannot solve", marks=needs_ngspice
        ),
        pytest.param(
            "a.cir", PINS + "v1 interface body 0.2\n.ends", "at rest", marks=needs_ngspice
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_faulty_model_is_refused_and_never_blamed_on_the_chip(run, tmp_path, name, text, message):
    head = "import neurocore, numpy as np\n" * name.endswith(".py")
    (tmp_path / name).write_text(head + text + "\n")
    refused = run("stim", "--parts", tmp_path / name)
    assert refused.status == 2, refused.stdout
    assert message in refused.stderr
    assert "Traceback" not in refused.stderr


def test_parts_that_cannot_be_used_are_refused(run):
    both = "--parts", EXAMPLES / "electrode.py", "--parts", EXAMPLES / "electrode.cir"
    assert "choose one of ButlerVolmer, randles" in run("stim", *both).stderr
    assert "no parameter c" in run("stim", *both[2:], keys={"electrode.parameters.c": 1}).stderr
    assert "unexpected keyword" in run("stim", *both[:2], keys={"electrode.parameters.c": 1}).stderr
    assert "has no model" in run("stim", keys={"electrode.parameters.c": 1}).stderr
    direct = run("stim", "--parts", EXAMPLES / "amplifier.py", keys={"record.front_end": "vco"})
    assert "no amplifier to replace" in direct.stderr


@pytest.mark.nightly
def test_a_sweep_varies_a_models_parameter(neurocore, tmp_path):
    sizes = [f"--set={key}={value}" for key, value in SHORT.items()]
    varied = "--vary", "electrode.parameters.c_dl_f=880e-9,20e-9", "--workers=1"
    done = neurocore(
        "sweep", "stim", "--parts", EXAMPLES / "electrode.py", *varied, *sizes, "--out", tmp_path
    )
    assert "1 of 2" in done.stdout
