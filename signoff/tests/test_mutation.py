"""The sample of mutants, the proofs of equivalence and the verdict."""

from dataclasses import replace

import pytest

from neurocore_signoff.__main__ import main
from neurocore_signoff.benches.builds import Build
from neurocore_signoff.benches.flip_flops import with_named_flip_flops
from neurocore_signoff.mutation import Fate, judge, mutants
from neurocore_signoff.mutation.equivalence import equivalent_within
from neurocore_signoff.programs import ProgramError


def fates(killed, survived, equivalent=0):
    counts = {"killed": killed, "survived": survived, "equivalent": equivalent}
    return [Fate("b", "f", verdict, "") for verdict, count in counts.items() for _ in range(count)]


def test_the_verdict_leaves_out_only_what_is_proved_equivalent():
    result = judge(fates(190, 10, equivalent=30), seed=7)
    assert result.passed
    assert (result.figures["killed"], result.figures["total"]) == (190, 200)
    assert result.figures["seed"] == 7
    assert len(result.tables[0].rows) == 10
    assert not judge(fates(189, 11), seed=7).passed
    assert not judge(fates(199, 0, equivalent=30), seed=7).passed


def test_each_module_gets_a_mutant_and_larger_ones_more():
    assert mutants.share_out([1, 500, 250, 249], 24) == [1, 11, 6, 6]


def test_the_seed_alone_decides_which_mutants_are_drawn(small_build, tmp_path):
    assert list(mutants.prepare(small_build, tmp_path)) == ["block.serializer"]
    first, again, other = (
        mutants.draw({"block.serializer": 5}, tmp_path, seed)
        for seed in (1, 1, mutants.LARGEST_SEED)
    )
    assert first == again != other
    assert len({each.command for each in first}) == 5


def test_the_seed_can_be_chosen(monkeypatch):
    monkeypatch.setenv(mutants.SEED_VARIABLE, "42")
    assert mutants.chosen_seed() == 42
    monkeypatch.setenv(mutants.SEED_VARIABLE, "")
    assert mutants.chosen_seed() == 1


@pytest.mark.parametrize("seed", ["0", "-3", "1e3", "1000000", "fresh"])
def test_a_bad_seed_is_refused_before_any_step(monkeypatch, capsys, seed):
    monkeypatch.setenv(mutants.SEED_VARIABLE, seed)
    assert main(["mutation"]) == 2
    assert f"SEED must be from 1 to 999999, not '{seed}'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("cell", "port", "bit", "mode", "scope"),
    [
        # The machine is never in its fourth state, so the low bit does not matter here.
        ("at_end = ", "A", 0, "const0", "serializer"),
        ("at_end = ", "A", 1, "const0", None),
        ("on ARST", "CLK", 0, "inv", None),
        ("on ARST", "ARST", 0, "const0", None),
    ],
)
def test_equivalence_is_proved_only_where_it_holds(
    small_build, tmp_path, cell, port, bit, mode, scope
):
    mutants.prepare(small_build, tmp_path)
    drawn = mutants.draw({"block.serializer": 200}, tmp_path, 1)
    [name] = {each.options["cell"] for each in drawn if cell in each.describe(small_build.verilog)}
    options = {"mode": mode, "module": "block.serializer", "cell": name, "port": port}
    mutant = mutants.Mutant(1, options | {"portbit": str(bit)})
    assert equivalent_within(small_build, mutant, tmp_path) == scope


#: Writes `data` while `go` is high, and offers 0 to the memory at other times. Yosys makes a
#: second memory, with no write port, of the case statement.
WITH_A_MEMORY = r"""module block(clk, go, address, data, word);
  input clk;
  input go;
  input [1:0] address;
  input [1:0] data;
  output [1:0] word;
  \block.serializer  serializer (.clk(clk), .go(go), .address(address), .data(data), .word(word));
endmodule

module \block.serializer (clk, go, address, data, word);
  input clk;
  input go;
  input [1:0] address;
  input [1:0] data;
  output [1:0] word;
  reg [1:0] words [0:3];
  wire [1:0] offered = data & {go, go};
  reg [1:0] entry;
  always @* case ({address, data})
    0: entry = 1; 1: entry = 3; 2: entry = 2; 3: entry = 0; 4: entry = 2; 5: entry = 1;
    6: entry = 3; 7: entry = 3; 8: entry = 0; 9: entry = 1; default: entry = 2;
  endcase
  wire [1:0] coded = entry;
  assign word = words[address] ^ coded;
  always @(posedge clk)
    if (go) words[address] <= offered;
endmodule
"""


@pytest.mark.parametrize(
    ("cell", "port", "mode", "scope"),
    [
        ("offered = ", "B", "const1", "serializer"),
        ("offered = ", "B", "const0", None),
        ("offered = ", "A", "const1", None),
        ("word = ", "A", "const0", None),
        ("word = ", "A", "const1", None),
    ],
)
def test_only_what_a_memory_never_stores_is_equivalent(
    small_build, tmp_path, cell, port, scope, mode
):
    build = replace(small_build, verilog=WITH_A_MEMORY)
    mutants.prepare(build, tmp_path)
    drawn = mutants.draw({"block.serializer": 500}, tmp_path, 1)
    [name] = {each.options["cell"] for each in drawn if cell in each.describe(build.verilog)}
    options = {"mode": mode, "module": "block.serializer", "cell": name, "port": port}
    mutant = mutants.Mutant(1, options | {"portbit": "0"})
    assert equivalent_within(build, mutant, tmp_path) == scope


def test_a_flip_flop_behind_a_mutants_switch_gets_a_name():
    netlist = """module top(clk);
  reg _1_;
  reg [7:0] _2_;
  assign _3_ = _7_ ? 1'h0 : _1_;
  assign parity = _8_ ? _5_ : _3_;
  assign { _4_, count[6:0] } = _2_;
  assign sum = _9_ ? _5_ : _6_;
endmodule"""
    renamed = netlist.replace("_1_", "parity_flip_flops").replace("_2_", "count_flip_flops")
    assert with_named_flip_flops(netlist) == renamed


def test_a_hang_is_watched_for_on_the_clock_that_the_block_has():
    def block(ports):
        return Build("b", "block", f"module block(\n{ports}\n);\nendmodule", ())

    assert mutants.clock_of(block("input wire spi_clk,\ninput wire rec_clk")) == "spi_clk"
    assert mutants.clock_of(block("input wire clk,\noutput wire spi_clk")) == "clk"
    with pytest.raises(ProgramError, match="neither clk nor spi_clk"):
        mutants.clock_of(block("input wire rec_clk,\noutput wire clk"))
