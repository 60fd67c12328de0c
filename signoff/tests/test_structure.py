"""Each check of the structure passes a sound little core, and finds the fault seeded for it."""

import pytest

from neurocore_signoff import structure
from neurocore_signoff.programs import ProgramError
from neurocore_signoff.structure import intent, lint, rules
from neurocore_signoff.structure.waivers import Finding, not_waived

CORE = """
module neurocore(input spi_clk, rec_clk, resetb, trigger, data_i, output [31:0] out);
  wire rst = ~resetb;
  wire [1:0] held;
  wire rec_rst = held[1];
  wire running, setting, copy;
  reg run;
  always @(posedge spi_clk, posedge rst) if (rst) run <= 0; else run <= data_i;
  chain reset_synchronizer(rec_clk, rst, held);
  two_stages run_synchronizer(rec_clk, rec_rst, run, running);
  two_stages pin_synchronizer(spi_clk, rst, trigger, out[0]);
  gcu gcu(spi_clk, rst, data_i, setting);
  recording recording(rec_clk, rec_rst, {copy_when}, setting, copy);
  assign out[1] = copy;
  {faults}
endmodule

module chain(input clk, i, output reg [1:0] held);
  always @(posedge clk, posedge i) if (i) held <= 3; else held <= {{held[0], 1'b0}};
endmodule
module two_stages #(parameter W = 1) (input clk, rst, input [W-1:0] i, output reg [W-1:0] o);
  reg [W-1:0] metastable;
  always @(posedge clk, posedge rst)
    if (rst) begin metastable <= 0; o <= 0; end else begin metastable <= i; o <= metastable; end
endmodule
module leaky(input clk, rst, i, output reg o, output early);
  reg metastable;
  assign early = metastable & o;
  always @(posedge clk, posedge rst)
    if (rst) begin metastable <= 0; o <= 0; end else begin metastable <= i; o <= metastable; end
endmodule
module flop(input clk, rst, d, output reg q);
  always @(posedge clk, posedge rst) if (rst) q <= 0; else q <= d;
endmodule
module gcu(input clk, rst, d, output q);
  registers registers(clk, rst, d, q);
endmodule
module registers(input clk, rst, d, output reg rec_codec);
  always @(posedge clk, posedge rst) if (rst) rec_codec <= 0; else rec_codec <= d;
endmodule
module recording(input clk, rst, begins, d, output q);
  timebase timebase(clk, rst, begins, d, q);
endmodule
module timebase(input clk, rst, begins, d, output reg frozen);
  always @(posedge clk, posedge rst) if (rst) frozen <= 0; else if (begins) frozen <= d;
endmodule
"""

#: Verilog, and all that it must draw. The loop has a test of its own.
FAULTS = {
    "latch": (
        "reg open; always @* if (data_i) open = run; assign out[2] = open;",
        {(rules.LATCH, "open")},
    ),
    "loop": ("wire ring = ~(ring & data_i); assign out[3] = ~ring;", None),
    "gated clock": (
        "flop gated(spi_clk & run, rst, 1'b1, out[4]);",
        {(rules.CLOCK, "gated.q"), (rules.RESET, "gated.q")},
    ),
    "falling rec_clk": (
        "reg fall; assign out[5] = fall; always @(negedge rec_clk, posedge rec_rst)"
        " if (rec_rst) fall <= 0; else fall <= running;",
        {(rules.CLOCK, "fall")},
    ),
    "reset from the pin": ("flop raw(rec_clk, rst, running, out[6]);", {(rules.RESET, "raw.q")}),
    "reset from the first stage": (
        "flop early(rec_clk, held[0], running, out[7]);",
        {(rules.RESET, "early.q")},
    ),
    "reset of the wrong level": (
        "flop high(spi_clk, resetb, run, out[8]);",
        {(rules.RESET, "high.q")},
    ),
    "no reset": (
        "reg free; always @(posedge spi_clk) free <= run; assign out[9] = free;",
        {(rules.NO_RESET, "free")},
    ),
    "bare crossing": (
        "flop back(spi_clk, rst, running & run, out[10]);",
        {(rules.BARE, "run_synchronizer.o -> back.q")},
    ),
    "bare pin": ("flop pin(spi_clk, rst, trigger, out[11]);", {(rules.BARE, "trigger -> pin.q")}),
    "crossing through a memory": (
        "reg [1:0] words [0:1]; always @(posedge spi_clk) words[run] <= {run, data_i};"
        " flop reader(rec_clk, rec_rst, ^words[running], out[12]);",
        {(rules.BARE, "words -> reader.q")},
    ),
    "gate before a synchronizer": (
        "two_stages or_synchronizer(spi_clk, rst, trigger | copy, out[13]);",
        {
            (rules.GATED, "trigger -> or_synchronizer.metastable"),
            (rules.GATED, "recording.timebase.frozen -> or_synchronizer.metastable"),
        },
    ),
    "gate before a reset's synchronizer": (
        "chain soft_synchronizer(rec_clk, rst | run, out[15:14]);",
        {(rules.GATED, f"{source} -> soft_synchronizer.held") for source in ("resetb", "run")},
    ),
    "first stage in use": (
        "flop a(spi_clk, rst, run, out[16]);"
        " leaky leaky_synchronizer(rec_clk, rec_rst, out[16], out[17], out[18]);",
        {(rules.BARE, "a.q -> leaky_synchronizer.metastable")},
    ),
    "counter through a synchronizer": (
        "reg [1:0] count; always @(posedge spi_clk, posedge rst)"
        " if (rst) count <= 0; else count <= count + 2'd1;"
        " two_stages #(2) count_synchronizer(rec_clk, rec_rst, count, out[20:19]);",
        {(rules.WIDE, "count")},
    ),
}
SETTING = Finding(rules.BARE, "gcu.registers.rec_codec -> recording.timebase.frozen")


def examine(folder, copy_when, faults):
    verilog = folder / "neurocore.v"
    verilog.write_text(CORE.format(copy_when=copy_when, faults=faults))
    return structure.examine(verilog)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return examine(tmp_path_factory.mktemp("sound"), "running & ~copy", "")


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    faults = "\n".join(verilog for verilog, _ in FAULTS.values())
    return examine(tmp_path_factory.mktemp("faulty"), "running | ~copy", faults)


def test_a_sound_core_has_only_its_frozen_setting(sound):
    assert sound.findings == [SETTING]
    assert not not_waived(sound.findings, intent.WAIVERS)
    assert not sound.read_while_stopped
    assert sound.synchronizers == 3


@pytest.mark.parametrize("fault", [name for name, (_, drawn) in FAULTS.items() if drawn])
def test_a_seeded_fault_is_found_and_not_waived(faulty, fault):
    assert FAULTS[fault][1] <= set(not_waived(faulty.findings, intent.WAIVERS))


def test_a_loop_is_named_and_nothing_else_is_found(faulty):
    expected = {SETTING}.union(*(drawn or () for _, drawn in FAULTS.values()))
    [loop] = set(faulty.findings) - expected
    assert loop.rule == rules.LOOP
    assert "ring" in loop.text


def test_a_setting_that_is_copied_while_run_is_low_is_found(faulty):
    assert faulty.read_while_stopped == [SETTING]


def test_every_check_fails_on_the_faulty_core(faulty):
    assert not any(check.passed for check in structure.judge({"faulty": faulty}).checks)


def test_a_waiver_that_matches_nothing_fails(sound):
    checks = {check.claim: check.passed for check in structure.judge({"sound": sound}).checks}
    assert not checks["Every waiver is needed"]
    assert all(checks[claim] for claim in structure.CLAIMS)


def test_the_lint_waivers_let_no_real_warning_through(tmp_path):
    verilog = tmp_path / "top.v"
    verilog.write_text(
        "module top(input clk, input [3:0] wide, output [1:0] narrow, output [7:0] wider,\n"
        "           output floating);\n"
        "  reg forgotten;\n"
        "  wire alias_of_clk = clk;\n"
        "  always @(posedge clk) forgotten <= wide[3];\n"
        "  assign narrow = wide;\n"
        "  assign wider = wide;\n"
        "endmodule\n"
    )
    warnings = lint.lint(verilog, "top")
    left = not_waived(warnings, lint.WAIVERS)
    assert sorted(each.rule for each in left) == [
        "UNDRIVEN",
        "UNUSEDSIGNAL",
        "WIDTHEXPAND",
        "WIDTHTRUNC",
    ]
    assert len(warnings) == len(left) + 1


def test_verilog_that_does_not_parse_is_an_error(tmp_path):
    (tmp_path / "top.v").write_text("module top(;\n")
    with pytest.raises(ProgramError, match=r"lint\.log"):
        lint.lint(tmp_path / "top.v", "top")
