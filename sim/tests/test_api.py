"""The Python API. Its names and arguments are a promise, so they are written out here."""

import inspect
import json
import os
import shlex
import subprocess
import sys

import numpy as np
import pytest

import neurocore as api

SMALL = {"record.channels": np.int64(20), "stim.channels": 4}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    setup = api.configure("stim", SMALL | {"stim.electrodes": range(2), "stim.current": 320e-6})
    return api.run(setup, tmp_path_factory.mktemp("api"), engine="native")


def test_the_names_and_arguments_stay():
    promised = {
        "configure": "scenario settings",
        "generate": "setup",
        "run": "setup out recording engine rtl waves",
        "decode": "link",
        "export": "link path",
        "compile_waveform": "setup chip",
        "Input": "path channels rate_hz uv_per_bit stream segment dtype columns",
    }
    for name, arguments in promised.items():
        found = list(inspect.signature(getattr(api, name)).parameters)
        assert found[: len(arguments.split())] == arguments.split()
    assert all(getattr(api, name).__doc__ for name in api.__all__)


def test_importing_it_loads_no_model():
    program = "import sys, neurocore.cli.application; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_run_is_that_of_its_command(result, neurocore, tmp_path):
    words = shlex.split(result.summary["command"])
    again = neurocore(*words[1:], "--out", tmp_path, out=tmp_path).passed()
    assert result.ok
    assert again.summary["stim"] == json.loads(json.dumps(result.summary["stim"]))
    np.testing.assert_equal(again.signals, result.signals())
    np.testing.assert_equal(api.decode(result.folder / "link.bin"), result.signals())
    assert api.generate(api.configure("stim", SMALL)) == (tmp_path / "neurocore.v").read_text()


def test_damage_is_a_warning(result, tmp_path):
    (tmp_path / "link.bin").write_bytes((result.folder / "link.bin").read_bytes()[:-40])
    with pytest.warns(UserWarning, match="."):
        api.export(tmp_path / "link.bin", tmp_path / "signals.npz")


def test_a_setup_has_si_values_and_refuses_mistakes():
    setup = api.configure("stim", {"electrode.c_dl": "1 µF"})
    assert (setup["electrode.c_dl"], setup["seed"]) == (1e-6, 1)
    assert api.compile_waveform(setup)["packages"][-1] == "D000 500B"
    with pytest.raises(api.InputError, match=r"Did you mean stim\.current\?"):
        setup["stim.curent"]
    with pytest.raises(api.InputError, match="is not in A"):
        api.configure("stim", {"stim.current": "3 V"})
    with pytest.raises(api.InputError, match="from 1 to 7"):
        api.compile_waveform(setup, chip=8)


def test_a_command_prints_in_a_locale_without_micro():
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    line = [sys.executable, "-m", "neurocore", "compile"]
    done = subprocess.run(line, env=os.environ | ascii_only, capture_output=True, text=True)
    assert (done.returncode, r"480 \xb5A" in done.stdout) == (0, True), done.stderr


def test_compiling_says_that_it_leaves_the_controller_out():
    with pytest.warns(UserWarning, match=".") as told:
        api.compile_waveform(api.configure("adaptive-dbs"))
    assert any("do not set up the controller" in str(each.message) for each in told)
