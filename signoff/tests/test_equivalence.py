"""The proof that the export keeps a design's function, and the export on awkward expressions."""

import os
import random

import pytest
from amaranth import Array, Cat, ClockDomain, Const, Module, Mux, Value, signed, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_rtl.primitives.clock_gate import gate_clock
from neurocore_rtl.record.packets.fifo import PacketFifo
from neurocore_rtl.uplinks.miller import SensorNode
from neurocore_signoff.equivalence import compare, pair_of
from neurocore_signoff.structure.lint import lint

SEED = int(os.environ.get("NEUROCORE_SEED", "1"))


@pytest.fixture(scope="module")
def pairs():
    return {"node": pair_of(SensorNode()), "fifo": pair_of(PacketFifo(16))}


@pytest.mark.parametrize(("name", "block"), [("node", "uplink.fll"), ("fifo", "words")])
def test_the_export_is_proved_block_by_block(pairs, tmp_path, name, block):
    verdict = compare(pairs[name], tmp_path)
    assert verdict.differences == []
    assert verdict.compared[block] > 0


@pytest.mark.parametrize(
    ("name", "before", "after", "words"),
    [
        ("node", "count + 11'd1", "count + 11'd2", "in uplink.fll, uplink.fll.count["),
        ("node", ".restarts(", ".restarts(divider[0] & ", "in loop, loop_"),
        ("node", "always @(posedge clk", "always @(negedge clk", "has another edge"),
        ("fifo", "words[read_address]", "words[write_address]", "words.read:A"),
        ("fifo", "if (write_enable[lane])", "if (1'b1)", "words.write["),
        ("fifo", ".DEPTH(16)", ".DEPTH(15)", "words has another edge, reset or size"),
        ("fifo", "assign empty = ", "assign empty = 1'bx | ", "in the outputs, empty[0] differs"),
    ],
)
def test_a_wrong_rewrite_fails_the_proof(pairs, tmp_path, name, before, after, words):
    pair = pairs[name]
    assert before in pair.verilog
    verdict = compare(pair._replace(verilog=pair.verilog.replace(before, after, 1)), tmp_path)
    assert words in "; ".join(verdict.differences)


class Gated(wiring.Component):
    """A counter whose gate opens for `go`, and if `is_sound` also for `clear`."""

    def __init__(self, is_sound):
        self._is_sound = is_sound
        super().__init__(
            dict.fromkeys(("go", "clear", "count_clk", "count_rst"), In(1)) | {"count": Out(4)}
        )

    def elaborate(self, platform):
        m = Module()
        m.domains.sync = domain = ClockDomain(async_reset=True)
        m.d.comb += [domain.clk.eq(self.count_clk), domain.rst.eq(self.count_rst)]
        m.submodules.inner = inner = Module()
        inner.d.sync += self.count.eq(Mux(self.clear, 0, self.count + self.go))
        gate_clock(inner, platform, self.go | (self.clear & self._is_sound))
        return m


@pytest.mark.parametrize("is_sound", [True, False])
def test_a_gate_that_misses_one_change_fails_the_proof(tmp_path, is_sound):
    pair = pair_of(Gated(is_sound))
    assert "posedge gated_clk" in pair.verilog
    assert (compare(pair, tmp_path).differences == []) == is_sound


class Awkward(wiring.Component):
    """Random expressions of mixed widths and signs, which are cut or extended at random."""

    def __init__(self, seed):
        self._rng = rng = random.Random(seed)
        shapes = [unsigned(1), unsigned(2), signed(1), signed(3), unsigned(5), signed(6)]
        inputs = {f"i{n}": In(shape) for n, shape in enumerate(shapes)}
        super().__init__(inputs | {f"o{n}": Out(rng.randint(1, 12)) for n in range(60)})
        self._made = [getattr(self, name) for name in inputs]

    def elaborate(self, platform):
        m, rng = Module(), self._rng
        for number in range(60):
            output, domain = getattr(self, f"o{number}"), m.d[rng.choice(["comb", "sync"])]
            domain += output.eq(self._value(3))
            with m.Switch(self._value(1).as_unsigned()[:1].replicate(2) ^ self.i1):
                for pattern in rng.sample([0, 1, 2, 3, "1-", "-0"], rng.randint(0, 3)):
                    with m.Case(pattern), m.If((self._value(1) ^ self.i0).bool()):
                        part = output.bit_select(self.i1, 2)
                        domain += rng.choice([output, output[-1:], part]).eq(self._value(2))
        return m

    def _value(self, depth):
        rng = self._rng
        if not depth:
            number = rng.randint(-9, 9)
            return rng.choice([Const(number), rng.choice(self._made), *self._made[:6]])
        a, b, c = (self._value(rng.randrange(depth)) for _ in range(3))
        low, places = rng.randrange(len(a)), b.as_unsigned()[:2]
        value = rng.choice([
            a + b, a - b, a * b, -a, ~a, a & b, a | b, a ^ b, a == b, a != b, a < b, a >= b,
            a << places, a >> places, a << 2, a >> 2, a.any(), a.all(), a.xor(), abs(a),
            a.as_signed(), a.as_unsigned(), a[low : rng.randint(low + 1, len(a))], Cat(a, b, c),
            Mux(a, b, c), a.bit_select(places, 3), a.word_select(places, 2),
            a * 4, Array([a, b, c])[places],
        ])  # fmt: skip
        value = Value.cast(value)
        value = value[:14] if len(value) > 14 else value
        self._made.append(value)
        return value


def test_random_expressions_are_proved_and_have_no_width_to_warn_of(tmp_path):
    pair = pair_of(Awkward(SEED))
    assert compare(pair, tmp_path).differences == []
    assert [each for each in lint(tmp_path / "ours.v", "top") if "WIDTH" in each.rule] == []
