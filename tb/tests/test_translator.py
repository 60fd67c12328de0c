"""The translator must simulate any Verilog that it takes exactly as Verilator does."""

import random
from dataclasses import replace

import numpy as np
import pytest

from launch import SEED
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_rtl.top import generate_verilog
from neurocore_tb import conformance
from neurocore_tb.conformance.identity import ports_of_build
from neurocore_tb.engines.build import build_stoppable
from neurocore_tb.engines.build_translated import build_translated
from neurocore_tb.engines.pin_simulator import (
    PinSimulator,
    PoweredCore,
    load_rows_library,
    rows_main,
)

#: The interface of pins.cpp, on a translated model.
MAIN = """
#include <cstring>
#define WITH_MODEL
#include "model.h"
#define EXPORT extern "C" __attribute__((visibility("default")))
using translated::Model;
EXPORT Model* pins_open(int seed, int, const char**) { return new Model(seed); }
EXPORT void pins_close(Model* model) { delete model; }
EXPORT const char* pins_run(Model* model, uint64_t rows, const char* inputs, char* levels) {
    for (uint64_t row = 0; row < rows; ++row) {
        std::memcpy(&model->inputs, inputs + row * %(inputs)d, %(inputs)d);
        model->touch_inputs();
        model->settle();
        std::memcpy(levels + row * %(levels)d, &model->levels, %(levels)d);
    }
    return nullptr;
}
"""
INPUT_BITS = 256
WIDTHS = (1, 2, 5, 8, 31, 32, 33, 63, 64, 65, 128, 150)


def translated(verilog, input_bytes, level_bytes):
    path = build_translated(verilog, [], MAIN % {"inputs": input_bytes, "levels": level_bytes})
    return path and load_rows_library(path)


def module(body, level_bits):
    ports = f"input [{INPUT_BITS - 1}:0] inputs, output [{level_bits - 1}:0] levels"
    return f"module harness ({ports});\n{body}\nendmodule\n"


def assert_alike(body, level_bits, rows, settled_after=0):
    verilog, sizes = module(body, level_bits), (INPUT_BITS // 8, level_bits // 8)
    verilated = load_rows_library(build_stoppable("", verilog, rows_main(*sizes)))
    expected, found = (
        PoweredCore(library, sizes[1], seed, ()).run(rows)[settled_after:]
        for seed, library in enumerate([verilated, translated(verilog, *sizes)])
    )
    wrong = np.unpackbits(expected ^ found, axis=1, bitorder="little").any(axis=0)
    assert not wrong.any(), f"the bits {np.flatnonzero(wrong)} differ in\n{verilog}"
    assert len(np.unique(expected, axis=0)) > len(rows) // 10


def random_rows(count):
    """Some rows are nearly all zeros or all ones, so that reductions and equalities change."""
    numbers = np.random.default_rng(SEED)
    shares = numbers.choice([0.01, 0.1, 0.5, 0.5, 0.99], (count, 1))
    return np.packbits(numbers.random((count, INPUT_BITS)) < shares, axis=1)


def random_wires(rng, count):
    """Declarations of wires, each of which applies one operator to earlier wires."""
    wires, lines = {"inputs": INPUT_BITS}, []

    def operand(most=INPUT_BITS):
        name = rng.choice([*wires, *["inputs"] * (len(wires) // 2)])
        width = min(rng.choice(WIDTHS), wires[name], most)
        low = rng.randrange(wires[name] - width + 1)
        if rng.random() < 0.1:
            return f"{width}'d{rng.choice([0, 1, (1 << width) - 1, rng.getrandbits(width)])}"
        return f"{name}[{low} +: {width}]"

    for number in range(count):
        a, b, c, x, y = operand(), operand(), operand(), operand(64), operand(64)
        distance, width = operand(rng.choice([3, 6, 8])), rng.choice(WIDTHS)
        of_any_width = [
            *(f"{a} {operator} {b}" for operator in ("&", "|", "^", "==", "!=")),
            *(f"{operator}{a}" for operator in ("~", "&", "|", "^")),
            *(f"{a} {operator} {distance}" for operator in ("<<", ">>")),
            *(f"$signed({a}) >>> {distance}", f"$signed({a})", f"{{{a}, {b}}}", f"{{3{{{x}}}}}"),
            *(f"{operand(1)} ? {b} : {c}", f"inputs[{{1'b0, {operand(6)}}} +: {width}]"),
            *(f"{x} {operator} {y}" for operator in ("<", "<=", ">", ">=")),
            *(f"$signed({x}) {operator} $signed({y})" for operator in ("<", "<=", ">", ">=")),
        ]
        of_one_word = [f"{x} {operator} {y}" for operator in "+-*"]
        of_one_word += [f"$signed({x}) * $signed({y})", f"-{x}", f"{x} % 11'd1001"]
        lines.append(
            f"wire [{width - 1}:0] w{number} = "
            f"{rng.choice(of_any_width + of_one_word * (width <= 64))};"
        )
        wires[f"w{number}"] = width
    del wires["inputs"]
    return lines, wires


def test_each_operator_at_widths_round_the_ends_of_words():
    lines, wires = random_wires(random.Random(SEED), 500)
    lines.append(f"assign levels = {{{', '.join(wires)}}};")
    assert_alike("\n".join(lines), -(-sum(wires.values()) // 8) * 8, random_rows(1000))


CLOCKED = """
  wire clk = inputs[0], rst = inputs[1], other = inputs[2];
  wire [99:0] data = inputs[107:8];
  wire [6:0] place = inputs[118:112];
  reg [99:0] first, second;
  reg [127:0] placed;
  reg [7:0] late, divided, count, ones;
  reg is_open, half;
  reg [95:0] words [0:5];
  integer n;
  wire [95:0] word = words[place[2:0] < 6 ? place[2:0] : 3'd0];
  always @* if (!clk) is_open = data[0];
  wire gated = clk & is_open;
  swapper swap (.clk(clk), .rst(rst), .data(first[7:0] ^ second[7:0]), .sum(levels[7:0]));
  always @(posedge clk, posedge rst)
    if (rst) {first, half, placed} <= 0;
    else begin
      first <= second ^ data;
      half <= ~half;
      case (place[1:0])
        0, 3: placed[place[6:1] +: 9] <= data[8:0];
        1: placed[127:120] <= late;
      endcase
    end
  always @(posedge gated, posedge rst) second <= rst ? 0 : first;
  always @(negedge clk, posedge rst) late <= rst ? 0 : late + first[7:0];
  always @(posedge half, posedge rst) divided <= rst ? 0 : divided + first[15:8];
  always @(posedge other or negedge other) begin
    count = data[7:0];
    if (count[0]) count = count + place;
  end
  always @(posedge clk) begin
    words[place[2:0]] <= data[95:0];
    if (data[1]) words[place[5:3]][place[4:0] +: 50] <= word[49:0];
  end
  always @* begin
    ones = 0;
    for (n = 0; n < 70; n = n + 1) if (second[n]) ones = ones + 1;
  end
  assign levels[463:8] = {first, second, placed, word, late, divided, count, ones};
endmodule
module swapper (input clk, input rst, input [7:0] data, output reg [7:0] sum);
  always @(posedge clk, posedge rst) sum <= rst ? 0 : sum + data;
"""


def test_clocks_gates_resets_and_memories():
    rows = np.random.default_rng(SEED).integers(256, size=(6000, INPUT_BITS // 8), dtype=np.uint8)
    # Data changes in the even rows, and one clock or the reset in each odd row.
    rows[1::2] = rows[::2]
    toggles = np.random.default_rng(SEED).choice([1, 2, 4], len(rows), p=[0.88, 0.02, 0.1])
    toggles[::2], toggles[1] = 0, 2
    rows[:, 0] = np.bitwise_xor.accumulate(toggles)
    # Data that stays lets a part sleep.
    rows[4000:4400, 1:] = rows[4000, 1:]
    assert_alike(CLOCKED, 464, rows, settled_after=1000)


@pytest.mark.parametrize(
    "body",
    [
        "assign levels = inputs[127:0] + inputs[255:128];",
        "assign levels = inputs[7:0] / inputs[15:8];",
        "assign levels = {levels[126:0], ~levels[127]};",
        "assign levels = inputs[127:0]; assign levels[3] = inputs[200];",
        "assign levels = inputs[127:0]; always @(posedge inputs[0]) $finish;",
        "assign levels = inputs[0] ? 128'bx : 0;",
        "reg [127:0] r; assign levels = r; always @* if (inputs[255]) r = inputs[127:0];",
        "reg [127:0] r; assign levels = r; always @(inputs[0]) r = inputs[128:1];",
        "reg [0:7] r; assign levels = r; always @(posedge inputs[9]) r <= inputs[7:0];",
    ],
)
def test_what_the_translator_does_not_know_is_refused(body):
    assert translated(module(body, 128), INPUT_BITS // 8, 16) is None


class TranslatedCore(PinSimulator):
    def compiled(self, verilog, harness):
        return translated(harness + verilog, self.inputs.size_bytes, self.levels.size_bytes)


SMALL = ChipConfig(16, 4)
WITH_SPIKES = replace(SMALL, adaptive=True, closed_loop=True, spike_buffer=SpikeBuffer.DIGITAL)


@pytest.mark.parametrize(
    ("config", "cases"),
    [
        (SMALL, ("anything-at-once", "clock-pauses", "halt-and-break", "codec-huffman")),
        pytest.param(SMALL, (), marks=pytest.mark.nightly),
        pytest.param(WITH_SPIKES, (), marks=pytest.mark.nightly),
    ],
)
def test_a_translated_core_passes_the_conformance_suite(config, cases):
    verilog, ports = generate_verilog(config), ports_of_build(config)
    cores = (kind(verilog, "neurocore", ports, {}) for kind in (PinSimulator, TranslatedCore))
    verdicts = list(conformance.run_cases(*cores, config, SEED, cases))
    assert verdicts
    assert {each.case: each.failure for each in verdicts if each.failure} == {}
