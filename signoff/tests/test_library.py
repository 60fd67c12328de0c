"""A user's library: its description, its Liberty files, and the example's primitives."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from neurocore.errors import InputError
from neurocore_rtl.export import primitives
from neurocore_signoff import steps
from neurocore_signoff.__main__ import main
from neurocore_signoff.asic.functions import truth_table
from neurocore_signoff.asic.netlist import flatten
from neurocore_signoff.library.description import read_library
from neurocore_signoff.subject import CELLS_VARIABLE, EXAMPLE_LIBRARY, USUAL

SEED = int(os.environ.get("NEUROCORE_SEED", "1"))
EXAMPLE = "".join(file.read_text() for file in sorted(EXAMPLE_LIBRARY.parent.glob("*.v")))
GENERIC = "".join(primitives.verilog_of(k, f"neurocore__{k}") for k in ("ram", "clock_gate"))

DESCRIPTION = """format_version = 1
name = "mine"
primitives = ["gate.v"]
buffer = "buf"
most_gate_load_pf = 0.05
most_buffer_load_pf = 0.2
[corners.typical]
cells = "cells.lib"
macros = ["$MACROS/*.lib"]
"""
# In femtofarads, with primes for negation, and with the semicolons that some writers leave out.
CELLS = """library (cells) { capacitive_load_unit (1, ff);
  cell (buf) { area : 1
    pin (A) { direction : input; capacitance : 2 }
    pin (Y) { direction : output; function : "A" } }
  cell (odd) { area : 1;
    pin (A) { direction : input; } pin (B) { direction : input; }
    pin (Y) { direction : output; function : "(A * B')' ^ 0"; } }
}"""
MACRO = """library (macro) { cell (sram) { area : 50;
  bus (ADDR) { direction : input; pin (ADDR[0]) { capacitance : 0.01; } }
  bus (OUT) { pin (OUT[1:0]) { direction : output; } } } }"""


@pytest.fixture
def described(tmp_path, monkeypatch):
    def write(before="", after=""):
        files = {
            "library.toml": DESCRIPTION,
            "gate.v": "module neurocore__clock_gate;\nendmodule\n",
            "cells.lib": CELLS,
            "sram/a.lib": MACRO,
        }
        assert before in "".join(files.values())
        (tmp_path / "sram").mkdir()
        for name, text in files.items():
            (tmp_path / name).write_text(text.replace(before, after))
        return tmp_path / "library.toml"

    monkeypatch.setenv("MACROS", "sram")
    return write


def test_a_library_has_its_cells_and_macros_in_our_units(described):
    library = read_library(described())
    assert (library.macros, library.types["buf"].input_pf) == ({"sram"}, {"A": 0.002})
    assert truth_table(library.types["odd"]) == 0xDDDD


def test_a_macros_buses_keep_the_order_of_their_bits(described):
    ports = {
        "a": {"direction": "input", "bits": [2, 3]},
        "y": {"direction": "output", "bits": [5]},
    }
    cells = {"ram": {"type": "sram", "connections": {"ADDR": [2, 3], "OUT": [4, 5]}}}
    netlist = flatten({"neurocore": {"ports": ports, "cells": cells}}, read_library(described()))
    (low, high), (read,) = netlist.inputs["a"], netlist.outputs["y"]
    assert f".ADDR({{n{high}, n{low}}}), .OUT({{n{read}, " in netlist.verilog()


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ("format_version = 1", "format_version = 2", "format_version: Input should be 1"),
        ("buffer = ", "bufer = ", "bufer: Extra inputs"),
        ("0.05", "0,05", "decimal point"),
        ("0.05", "0.001", "at least 0.004 pF"),
        ('"buf"', '"buff"', "no cell buff. It has buf"),
        ('"buf"', '"odd"', "odd is no buffer"),
        ("$MACROS", "$NO_MACROS", "NO_MACROS, which is not set"),
        ("*.lib", "*.db", "no file matches"),
        ('"cells.lib"', '"*.*"', "names several files"),
        ("__clock_gate", "__ram", "has the module neurocore__clock_gate"),
        ("__clock_gate", "__sram", "neurocore__sram is no primitive"),
        ('name = "mine"', 'name = ""\ndont_use = ["x*"]', "dont_use names x"),
        ("[corners", '[corners.slow]\ncells = "cells.lib"\n[corners', "have the same `cells`"),
        (";\nendmodule", ";\n  sram ram ();\nendmodule", "use sram, and `models` does not"),
        ("} } } }", "} }", "a.lib is cut short"),
    ],
)
def test_a_mistake_is_named_before_any_step_runs(described, before, after, words):
    with pytest.raises(InputError, match=words):
        read_library(described(before, after))


def test_without_cells_the_step_is_left_out_with_the_reason(monkeypatch, capsys):
    monkeypatch.delenv(CELLS_VARIABLE, raising=False)
    assert list(steps.left_out(USUAL)) == ["library"]
    assert (main(["library"]), CELLS_VARIABLE in capsys.readouterr().err) == (2, True)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("proofs --scenario stim", "only on the project's own builds"),
        ("scan --scenario stim", "build.dft=true"),
        ("--scenario no-such-file.toml", "no-such-file.toml"),
    ],
)
def test_a_step_that_cannot_judge_the_users_build_is_refused(capsys, words, reason):
    assert (main(words.split()), reason in capsys.readouterr().err) == (2, True)


def bench(verilog, folder, width, depth, lanes):
    (folder / "primitives.v").write_text(verilog)
    sizes = {"WIDTH": width, "DEPTH": depth, "LANES": lanes, "SEED": SEED}
    files = Path(__file__).with_name("primitives_bench.v"), "primitives.v"
    flags = (f"-Pbench.{name}={value}" for name, value in sizes.items())
    subprocess.run(["iverilog", "-g2005", "-s", "bench", *flags, *files], cwd=folder, check=True)
    return subprocess.run(["vvp", "-n", "a.out"], cwd=folder, capture_output=True, text=True).stdout


@pytest.mark.parametrize("verilog", [GENERIC, EXAMPLE], ids=["generic", "example"])
@pytest.mark.parametrize(
    "shape", [(24, 2, 1), (16, 32, 2), (7, 128, 1), (12, 256, 1), (52, 512, 1), (16, 3200, 2)]
)
def test_the_ram_and_the_gate_keep_their_promises(tmp_path, verilog, shape):
    assert bench(verilog, tmp_path, *shape) == "PASS\n"


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ("if (!clk) begin", "begin", "within a high phase"),
        ("read_data <= words", "read_data <= write_enable ? write_data : words", "read "),
    ],
)
def test_that_bench_fails_on_a_gate_with_no_latch_and_on_a_wrong_read(
    tmp_path, before, after, words
):
    assert words in bench(GENERIC.replace(before, after), tmp_path, 8, 16, 1)


@pytest.mark.nightly
@pytest.mark.skipif(not os.environ.get(CELLS_VARIABLE), reason=f"{CELLS_VARIABLE} is not set")
def test_a_users_build_passes_in_the_example_library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = "--set=record.channels=16", "--set=stim.channels=1", "--set=build.dft=true"
    assert main(["--scenario=lfp", *keys]) == 0
    summary = json.loads(Path("build/own-signoff/summary.json").read_text())
    assert list(summary["steps"]) == ["library", "equivalence", "structure", "scan"]
    build = summary["library"]["builds"]["yours"]
    assert (sum(build["macros"].values()), len(build["timing"])) == (2, 3)
