"""The parts of the ASIC step on a toy library, with neither OpenSTA nor the real one."""

import ctypes
import random
import subprocess

import numpy as np
import pytest

from neurocore.integration import pin_list
from neurocore_model.protocol.blocks import all_blocks
from neurocore_model.protocol.config import ChipConfig, LinkCode
from neurocore_signoff.asic import buffering, gate_simulator, library, osu018, timing
from neurocore_signoff.asic.area import Area
from neurocore_signoff.asic.blocks import block_of
from neurocore_signoff.asic.energy import cell_energies_pj
from neurocore_signoff.asic.functions import constant_nets, truth_table
from neurocore_signoff.asic.implant import area_of
from neurocore_signoff.asic.netlist import Cell, Netlist, flatten
from neurocore_signoff.asic.power import clock_nets
from neurocore_signoff.asic.synthesis import synthesize
from neurocore_signoff.steps import run_step
from neurocore_signoff.structure import IMPLANT_BUILDS

PIN_PF = 0.01


def table(kind, values):
    axes = 'index_1 ("0, 1"); index_2 ("0.1, 1");'
    rows = ", \\\n".join(f'"{value}, {value}"' for value in values)
    return f"{kind} (by_load_and_slew) {{ {axes} values ({rows}); }}"


def toy_cell(name, inputs, output, function, state=""):
    """An output's change takes 1 pJ and 2 pJ more for each pF, and one of CLK takes 0.5 pJ."""
    passive = 'internal_power () { power (by_slew) { index_1 ("0.1, 1"); values ("0.5, 0.5"); } }'
    pins = "".join(
        f"pin ({pin}) {{ direction : input; capacitance : {PIN_PF}; {passive * (pin == 'CLK')} }}\n"
        for pin in inputs
    )
    delays = ("cell_rise", "cell_fall", "rise_transition", "fall_transition")
    arcs = "".join(
        f'timing () {{ related_pin : "{pin}"; {" ".join(table(d, (0.1, 1)) for d in delays)} }}\n'
        f'internal_power () {{ related_pin : "{pin}"; {table("power", (1, 3))} }}\n'
        for pin in inputs
    )
    return (
        f"cell ({name}) {{ area : 10; cell_leakage_power : 1; {state}\n{pins}"
        f'pin ({output}) {{ direction : output; function : "{function}";\n{arcs} }} }}\n'
    )


FLIP_FLOP = 'ff (S, SN) { next_state : "D"; clocked_on : "CLK"; %s }'
TOY_LIBERTY = (
    "/* no real cells */ library (toy) { nom_voltage : 2; capacitive_load_unit (1,pf);\n"
    "lu_table_template (by_load_and_slew) { variable_1 : total_output_net_capacitance;\n"
    'variable_2 : input_net_transition; index_1 ("0, 1"); index_2 ("0.1, 1"); }\n'
    + toy_cell("INVX1", "A", "Y", "(!A)")
    + toy_cell("BUFX4", "A", "Y", "A")
    + toy_cell("AND2X2", "AB", "Y", "(A B)")
    + toy_cell("NAND2X1", "AB", "Y", "(!(A B))")
    + toy_cell("AOI21X1", "ABC", "Y", "(!((A B)+C))")
    + toy_cell("LATCH", ("CLK", "D"), "Q", "S", 'latch (S, SN) { data_in : "D"; enable : "CLK"; }')
    + toy_cell("DFF", ("CLK", "D"), "Q", "S", FLIP_FLOP % "")
    + toy_cell("DFFR", ("CLK", "D", "R"), "Q", "S", FLIP_FLOP % 'clear : "(!R)";')
    + "}"
)
TOY = library.Library("toy", {"typical": [TOY_LIBERTY]}, osu018.DRIVE, osu018.CLOCK_GATE)

# A memory of two levels with a short last branch and two lanes, and a register to be gated.
DESIGN = """
module neurocore (input spi_clk, rec_clk, reset, count, input [1:0] write, input [4:0] to, from,
                  input [4:0] data, output reg [4:0] word, output reg [3:0] counter);
    reg [4:0] words [19:0];
    always @(posedge rec_clk) begin
        if (write[0]) words[to][1:0] <= data[1:0];
        if (write[1]) words[to][4:2] <= data[4:2];
        word <= words[from];
    end
    always @(posedge rec_clk, posedge reset)
        if (reset) counter <= 0; else if (count) counter <= counter + 1;
endmodule
"""


def cell(kind, output, path="", **inputs):
    return Cell(TOY.types[kind], "cell", path, False, inputs, {TOY.types[kind].output: output})


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    return synthesize(DESIGN, TOY, tmp_path_factory.mktemp("mapped"))


@pytest.fixture(scope="module")
def gates_library(tmp_path_factory):
    path = tmp_path_factory.mktemp("gates") / "gates.so"
    command = ["g++", "-std=c++17", "-shared", "-fPIC", "-o", path, gate_simulator.SOURCE]
    subprocess.run(command, check=True)
    return path


class Pins:
    def __init__(self, netlist, path):
        self.simulator = gate_simulator.GateSimulator(netlist, path, seed=1)
        self._netlist, self._step = netlist, ctypes.CDLL(str(path)).gates_step

    def apply(self, **levels):
        bits = [
            levels.get(port, 0) >> bit & 1
            for port, nets in self._netlist.inputs.items()
            for bit in range(len(nets))
        ]
        inputs = ctypes.c_uint32(sum(level << bit for bit, level in enumerate(bits)))
        outputs = ctypes.c_uint32()
        self._step(ctypes.byref(inputs), ctypes.byref(outputs))
        return outputs.value

    def clock(self, **levels):
        self.apply(**levels)
        self.apply(rec_clk=1, **levels)
        # A gate without its latch would let a clock through here.
        return self.apply(rec_clk=1, count=1, write=3)


def test_the_netlist_does_what_its_verilog_says(mapped, gates_library):
    pins, rng = Pins(mapped, gates_library), random.Random(1)
    words, counter = [0] * 20, 0
    for to in range(20):
        pins.clock(reset=1, write=3, to=to)
    for _ in range(500):
        to, source, data = rng.randrange(20), rng.randrange(20), rng.randrange(32)
        write, count = rng.randrange(4), rng.randrange(2)
        counter = (counter + count) % 16
        outputs = pins.clock(write=write, to=to, data=data, count=count, **{"from": source})
        assert outputs == words[source] | counter << 5
        mask = 0b00011 * (write & 1) | 0b11100 * (write >> 1)
        words[to] = words[to] & ~mask | data & mask
    assert counter
    assert pins.apply(rec_clk=1, reset=1) >> 5 == 0


def test_changes_are_counted_and_a_gate_stops_its_clock(mapped, gates_library):
    pins = Pins(mapped, gates_library)
    pins.clock(reset=1)
    pins.apply()
    before = pins.simulator.changes.copy()
    for clock in range(32):
        pins.clock(count=clock % 2)
    pins.apply()
    changes = pins.simulator.changes - before
    assert list(changes[mapped.outputs["counter"]]) == [16, 8, 4, 2]
    assert changes[mapped.inputs["rec_clk"]] == 64
    flip_flops = [each for each in mapped.cells if each.type.flip_flop]
    assert {changes[each.inputs["CLK"]] for each in flip_flops if each.in_memory} == {0}
    assert {changes[each.inputs["CLK"]] for each in flip_flops if "R" in each.inputs} == {32}
    assert {each.inputs["CLK"] for each in flip_flops} <= set(clock_nets(mapped))


def test_memories_are_told_apart_from_logic(mapped):
    area = Area.of(mapped.cells)
    assert (area.memory_bits, area.flip_flops) == (100, 9)
    assert area.mm2 == pytest.approx(10e-6 * len(mapped.cells))


def test_truth_tables():
    assert truth_table(TOY.types["AOI21X1"]) == 0x0707
    # By CLK, D and Q.
    assert truth_table(TOY.types["LATCH"]) == 0xD8D8


def test_areas_come_from_the_layouts():
    lef = "MACRO LATCH\n  CLASS CORE ;\n  SIZE 5.600 BY 10.000 ;\nEND LATCH"
    liberty = osu018.with_layout_areas("cell (LATCH) {\narea : 0;\n}", lef)
    assert liberty == "cell (LATCH) {\narea : 56;\n}"


def test_flattening_follows_wires_through_modules_and_drops_what_is_unused():
    def ports(**bits):
        return {
            name: {"direction": "input" if name == "i" else "output", "bits": each}
            for name, each in bits.items()
        }

    def inverter(output):
        return {"type": "INVX1", "connections": {"A": [2], "Y": [output]}}

    inner = {"ports": ports(o=[2, "1", 3, 4], i=[2]), "cells": {"a": inverter(3), "b": inverter(4)}}
    instance = {"type": "inner", "connections": {"i": [2], "o": [3, 4, 5, 6]}}
    top = {"ports": ports(i=[2], o=[3, 4, 5]), "cells": {"block": instance}}
    netlist = flatten({"neurocore": top, "inner": inner}, TOY)
    (kept,) = netlist.cells
    assert (kept.path, kept.name) == ("block", "a")
    assert netlist.outputs["o"] == [*netlist.inputs["i"], 1, kept.output]


def test_buffers_bound_each_load_and_belong_to_the_block_they_serve():
    sinks = [cell("INVX1", 3 + n, f"stim.channel_{n % 2}.lcu", A=2) for n in range(4000)]
    netlist = Netlist(list(sinks), {"i": [2]}, {}, 4003)
    buffering.add_buffers(netlist, TOY)
    loads_pf = PIN_PF * np.bincount([each.inputs["A"] for each in netlist.cells])
    assert loads_pf[2] <= TOY.drive.most_gate_load_pf
    assert loads_pf.max() <= TOY.drive.most_buffer_load_pf
    drivers = {each.output: each for each in netlist.cells}
    for sink in sinks:
        first = drivers[sink.inputs["A"]]
        assert sink.path.startswith(first.path)
        assert drivers[first.inputs["A"]].inputs["A"] == 2
    assert drivers[sinks[0].inputs["A"]].path == sinks[0].path


def test_energy_is_that_of_the_pins_charge_and_the_tables():
    cells = [cell("DFF", 4, CLK=2, D=3), cell("NAND2X1", 3, A=4, B=4)]
    changes = np.array([0, 0, 20, 10, 10.0])
    energies_pj = cell_energies_pj(Netlist(cells, {"clk": [2]}, {}, 5), changes, TOY.supply_v)
    charge_pj = PIN_PF * 2**2 / 2
    flip_flop_pj = 20 * (charge_pj + 0.5) + 10 * charge_pj + 10 * (1 + 2 * 2 * PIN_PF)
    gate_pj = 2 * 10 * charge_pj + 10 * (1 + 2 * PIN_PF)
    assert energies_pj == pytest.approx([flip_flop_pj, gate_pj])


@pytest.mark.parametrize(
    ("setup_ns", "hold_ns", "untimed", "failed"),
    [
        (1, 0.1, [], []),
        (-0.01, 0.1, [], ["clk meets setup at 8 MHz"]),
        (1, -0.01, [], ["clk meets hold at 8 MHz"]),
        (1, 0.1, ["lost/D"], ["All flip-flops and outputs are timed"]),
    ],
)
def test_timing_verdicts(setup_ns, hold_ns, untimed, failed):
    text = f"setup clk {setup_ns} a/D\nhold clk {hold_ns} b/D\nperiod clk 100 -\n"
    result = timing.judge_timing({"clk": 8e6}, timing.parse_figures(text), untimed)
    assert [check.claim for check in result.checks if not check.passed] == failed
    assert result.figures["timing"]["clk"]["fmax_mhz"] == (10 if setup_ns > 0 else None)


def test_only_constant_endpoints_may_be_untimed():
    cells = [
        cell("DFF", 6, CLK=2, D=4),
        cell("DFF", 7, CLK=2, D=5),
        cell("INVX1", 4, A=3),
        cell("NAND2X1", 3, A=0, B=6),
        cell("NAND2X1", 5, A=1, B=6),
    ]
    netlist = Netlist(cells, {"clk": [2]}, {}, 8)
    assert constant_nets(netlist) == {0: 0, 1: 1, 3: 1, 4: 0}
    report = "Warning: There are 2 unconstrained endpoints.\n  __cell_0/D\n  __cell_1/D\n"
    assert timing.untimed_endpoints(report, netlist) == ["__cell_1/D"]


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("stim.channel_31.lcu", "LCUs"),
        ("stim.channel_31", "channel outputs, limits, faults"),
        ("recording.lane_0.packetizer.fifo", "packet FIFO"),
        ("recording.spike_lane_0.epochs.fifo", "spike path"),
        ("", "other crossings, output gates"),
    ],
)
def test_blocks(path, name):
    assert block_of(path).name == name


def test_each_link_and_converter_is_timed_on_its_own_clock():
    built = [block for config in IMPLANT_BUILDS.values() for block in config.implant_blocks]
    assert sorted(built) == sorted(block.name for block in all_blocks() if block.inputs)
    clocks = pin_list.clocks_of_ports(
        ChipConfig(16, 1, link_code=LinkCode.COOK, ir3=True, buck_boost=True)
    )
    ports = ("cook_short", "ir3_settle", "buck_boost_low", "mod_bits", "halt")
    expected = ["link_clk", "ir3_clk", "buck_boost_clk", "rec_clk", None]
    assert [clocks.get(port) for port in ports] == expected


def test_a_blocks_area_has_its_own_cells_and_an_uplinks_its_fifo():
    paths = ("buck", "buck.divider", "buck_boost", "cook", "bit_crossing.read_synchronizer", "")
    cells = [cell("DFF", 3 + number, CLK=2, D=2) for number in range(len(paths))]
    for each, path in zip(cells, paths, strict=True):
        each.path = path
    netlist = Netlist(cells, {"clk": [2]}, {}, 9)
    counts = [area_of(block, netlist).flip_flops for block in ("buck", "buck_boost", "cook")]
    assert counts == [2, 1, 2]


def test_a_missing_library_fails_the_step_and_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(osu018, "LIBERTY", tmp_path / "absent.lib")
    result, _ = run_step("asic", tmp_path)
    assert not result.passed
    assert "apt-get install qflow-tech-osu018" in result.checks[0].evidence


def test_a_missing_opensta_fails_the_step_and_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr("neurocore_signoff.asic.installed_library", lambda: TOY)
    monkeypatch.setenv("PATH", str(tmp_path))
    result, _ = run_step("asic", tmp_path)
    assert not result.passed
    assert "apt-get install opensta" in result.checks[0].evidence
