"""What `run --rtl` takes besides one plain file, and how it shows a difference."""

import re
from pathlib import Path

import pytest
from vcdvcd import VCDVCD

from neurocore.errors import InputError
from neurocore.integration.core import core_verilog
from neurocore.integration.user_verilog import Sources, inputs_of, parse_ties
from neurocore_model.protocol.config import ChipConfig

SHORT = {"duration": "1ms", "stim.pulses": 1, "waves.duration": "1.3ms"}
ENGINES = ["icarus", *(pytest.param(e, marks=pytest.mark.nightly) for e in ("verilator", "native"))]


@pytest.fixture(scope="module")
def verilog():
    return core_verilog(ChipConfig(32, 4, link_bits_per_clock=16))


@pytest.fixture
def run_edited(run, verilog, tmp_path):
    def edited(edits, *flags, engine="icarus", keys=None):
        text = verilog
        for before, after in edits.items():
            assert before in text
            text = text.replace(before, after, 1)
        (tmp_path / "core.v").write_text(text)
        flags = "--rtl", tmp_path / "core.v", "--engine", engine, *flags
        return run("stim", *flags, keys=SHORT | (keys or {}))

    return edited


def difference_in(out):
    """The marker's time, and the changes of each trace in the layout's first group."""
    layout = (out / "waves.gtkw").read_text()
    names = re.findall(r"^difference\.\S+", layout, re.MULTILINE)
    waves = VCDVCD(str(out / "waves.vcd"), signals=names)
    marker_ps = int(re.search(r"^\*\S+ (\S+)", layout, re.MULTILINE)[1])
    assert int(re.search(r"\[timestart\] (\d+)", layout)[1]) < marker_ps < waves.endtime
    return marker_ps, [int(waves[name][marker_ps], 2) for name in names]


@pytest.mark.parametrize("engine", ENGINES)
def test_several_files_an_include_a_tie_and_a_fine_timescale_pass(run_edited, tmp_path, engine):
    (tmp_path / "headers").mkdir()
    (tmp_path / "headers" / "masks.vh").write_text("`define OPEN 2'b10\n")
    (tmp_path / "gate.v").write_text(
        '`include "masks.vh"\nmodule gate (input wire a, input wire [1:0] mode, output wire y);\n'
        "  assign y = a & (mode == `OPEN);\nendmodule\n"
    )
    edits = {
        "// neurocore:": "`timescale 1ns/1fs\n// neurocore:",
        "  input wire halt,": "  input wire halt,\n  input wire [1:0] test_mode,",
        ".data_i(data_i)": ".data_i(gated)",
        "  wire rst;": "  wire rst, gated;\n  gate gate (data_i, test_mode, gated);",
    }
    flags = "--rtl", tmp_path / "gate.v", "--include", tmp_path / "headers", "--strict"
    tied = run_edited(edits, *flags, "--tie", "test_mode=0b10", engine=engine).passed()
    assert "--tie test_mode=2" in tied.summary["command"]
    assert "`define OPEN" in (tied.out / "neurocore.v").read_text()
    left_open = run_edited(edits, *flags, engine=engine)
    assert left_open.status == 1
    assert "--tie test_mode=0" in left_open.warning("open-input")


@pytest.mark.parametrize("engine", ENGINES)
def test_an_error_that_the_core_reports_fails_the_run(run_edited, engine):
    alarm = '  always @(posedge rec_clk) if (resetb && mod_run) $error("supply is low");\nendmodule'
    finished = run_edited({"endmodule": alarm}, engine=engine)
    assert (finished.status, "supply is low" in finished.stderr) == (1, True), finished.stderr


def test_a_compiler_names_the_users_own_file_and_line(run_edited, tmp_path):
    (tmp_path / "empty.vh").write_text("\n\n\n")
    (tmp_path / "extra.v").write_text('`include "empty.vh"\nmodule extra;\n  wire wire;\nendmodule')
    finished = run_edited({}, "--rtl", tmp_path / "extra.v")
    assert (finished.status, "extra.v:3" in finished.stderr) == (2, True), finished.stderr


@pytest.mark.parametrize("engine", ENGINES)
def test_the_waves_move_to_a_wrong_pin_and_show_the_right_level(run_edited, engine):
    swapped = {
        ".sample(cb_sample)": ".sample()",
        "  assign cb_anodic = ": "  assign cb_sample = 1'b0;\n  assign cb_anodic = ",
    }
    finished = run_edited(swapped, "--waves", engine=engine, keys={"waves.duration": "50us"})
    time_ms = re.search(r"at (\S+) ms, cb_sample is 0x0 and should be 0x1", finished.stdout)[1]
    marker_ps, levels = difference_in(finished.out)
    assert marker_ps == pytest.approx(float(time_ms) * 1e9, abs=1000)
    assert marker_ps > 50e6
    assert levels == [0, 1]


@pytest.mark.parametrize("codec", ["huffman", "raw"])
def test_a_wrong_sample_has_its_time_channel_frame_and_both_values(run_edited, codec):
    weight = {"(is_one_b[0] ? weights : 20'd0)": "(is_one_b[0] ? weights + 20'd1 : 20'd0)"}
    finished = run_edited(weight, "--waves", keys={"record.codec": codec})
    told = r"at (\S+) ms, in frame 0, channel 16 has the code (\S+) and should have (\S+) "
    time_ms, found, expected = re.search(told, finished.stdout).groups()
    marker_ps, levels = difference_in(finished.out)
    assert marker_ps == pytest.approx(float(time_ms) * 1e9, abs=1000)
    assert levels == [int(found) & 0xFFFF, int(expected) & 0xFFFF]
    assert found != expected


def test_inputs_are_found_in_either_style_of_ports():
    text = """
        module neurocore_other (input wrong); endmodule
        module neurocore #(parameter W = 2) (a, b, c, d, e);  // input remark
          (* keep *) input wire signed [3:0] a, b;
          function f; input argument; f = argument; endfunction
          /* input old; */ input [W-1:0] c; output d; input e;
        endmodule"""
    assert dict(inputs_of(text, "neurocore")) == {"a": 4, "b": 4, "c": None, "e": 1}


def test_includes_nest_may_form_a_ring_and_are_not_read_from_comments(tmp_path):
    (tmp_path / "a.vh").write_text('`include "b.vh"\nfrom_a')
    (tmp_path / "b.vh").write_text('`include "a.vh"\nfrom_b')
    (tmp_path / "top.v").write_text('// `include "b.vh"\n`include "a.vh"\nmodule neurocore;')
    text = Sources((tmp_path / "top.v", tmp_path / "top.v")).read("neurocore")
    assert re.findall(r"from_\w|module", text) == ["from_b", "from_a", "module"]


@pytest.mark.parametrize(
    ("tie", "words"),
    [
        ("mode", "PIN=LEVEL"),
        ("mode=-1", "PIN=LEVEL"),
        ("mode=4", "holds 0 to 3"),
        ("halt=0", "It adds mode"),
        ("mod=0", "It adds mode"),
    ],
)
def test_a_wrong_tie_is_refused(tie, words):
    text = "module neurocore (input halt, input [1:0] mode); endmodule"
    with pytest.raises(InputError, match=words):
        Sources((Path("core.v"),), (), parse_ties([tie])).open_inputs(text, "neurocore", {"halt"})


def test_a_tie_needs_the_users_verilog(run):
    assert "Give it with --rtl" in run("stim", "--tie", "mode=0").stderr
