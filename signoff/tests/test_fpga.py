"""The FPGA flow on a tiny design, and the ways in which its verdict fails."""

import pytest

from neurocore_signoff.fpga import TARGETS, judge
from neurocore_signoff.fpga.flow import ECP5, Device, Routed, Usage, implement, read_report

# The same adder has a whole period of one clock, and half a period of the other.
ADDERS = """
module adders(input whole, half, input [63:0] in, output reg [63:0] on_rise, on_fall);
  reg [63:0] a, b;
  always @(posedge whole) a <= in;
  always @(posedge whole) on_rise <= a + {a[31:0], a[63:32] ^ a[31:0]};
  always @(posedge half) b <= in;
  always @(negedge half) on_fall <= b + {b[31:0], b[63:32] ^ b[31:0]};
endmodule
"""
CLOCKS_MHZ = {"spi_clk": 8, "rec_clk": 40}
ROUTED = Routed({"LUT": Usage(90, 100, 200)}, {"spi_clk": 15, "rec_clk": 45})


def failures(routed, clocks_mhz=CLOCKS_MHZ):
    return [check.claim for check in judge("core", routed, clocks_mhz) if not check.passed]


def test_a_half_cycle_path_counts_twice_and_ports_without_pins_keep_their_logic(tmp_path):
    (tmp_path / "adders.v").write_text(ADDERS)
    small = Device(
        name="iCE40 HX1K",
        family="ice40",
        synthesis_options="",
        nextpnr_options=("--hx1k", "--package", "tq144"),
        resources={"ICESTORM_LC": {"SB_LUT4": 1}},
        widest_pinned_port=1,
    )
    clocks_mhz = {"whole": 65, "half": 65}
    routed = implement(tmp_path / "adders.v", "adders", small, clocks_mhz)
    assert routed.fmax_mhz["half"] == pytest.approx(routed.fmax_mhz["whole"] / 2, rel=0.2)
    assert routed.usage["ICESTORM_LC"].placed >= 4 * 64
    assert failures(routed, clocks_mhz) == ["core: half reaches 65 MHz"]


def test_a_design_that_meets_everything_passes():
    assert not failures(ROUTED)


@pytest.mark.parametrize(
    ("change", "claim"),
    [
        ({"fmax_mhz": {"spi_clk": 15, "rec_clk": 39.9}}, "rec_clk reaches 40 MHz"),
        ({"fmax_mhz": {"rec_clk": 45}}, "spi_clk reaches 8 MHz"),
        ({"fmax_mhz": ROUTED.fmax_mhz | {"gated": 99}}, "there is no other clock"),
        ({"usage": {"LUT": Usage(90, 89, 200)}}, "all that was synthesised is placed and routed"),
        ({"usage": {"LUT": Usage(0, 2, 200)}}, "all that was synthesised is placed and routed"),
    ],
)
def test_a_slow_missing_or_extra_clock_and_lost_logic_fail(change, claim):
    assert failures(ROUTED._replace(**change)) == [f"core: {claim}"]


def test_the_report_is_read_by_port_and_against_the_cells_of_yosys():
    report = {
        "utilization": {name: {"used": 7, "available": 9} for name in ECP5.resources},
        "fmax": {"$glbnet$spi_clk$TRELLIS_IO_IN": {"achieved": 15.5}},
    }
    routed = read_report(report, {"LUT4": 1, "CCU2C": 3}, ECP5)
    assert routed.fmax_mhz == {"spi_clk": 15.5}
    assert routed.usage["TRELLIS_COMB"] == Usage(synthesised=7, placed=7, available=9)


def test_the_clocks_are_those_of_the_manual():
    assert [target.clocks_mhz for target in TARGETS] == [
        {"spi_clk": 8, "rec_clk": 42.4},
        {"spi_clk": 8, "rec_clk": 12.8},
    ]
