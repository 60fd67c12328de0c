import re
import subprocess

import pytest
from amaranth import Module
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.config import ChipConfig
from neurocore_rtl.export.hierarchy import ExportError, elaborate
from neurocore_rtl.export.verilog import export, to_verilog
from neurocore_rtl.top import Neurocore, generate_verilog
from neurocore_tb import tools


@pytest.fixture(scope="module")
def verilog():
    return generate_verilog(ChipConfig(16, 2))


def test_no_register_or_memory_has_an_initial_value(verilog):
    assert not re.search(r"^\s*(output )?reg [^;\n]*=|^\s*initial\b", verilog, re.M)


def test_it_is_ascii_and_has_no_path_of_the_machine(verilog):
    assert verilog.isascii()
    assert not re.search(r"(?<![\w.])/\w+/", verilog)


def test_the_default_core_reads_as_written_by_hand(tmp_path):
    exported = export(elaborate(Neurocore(ChipConfig()), "neurocore"), "neurocore")
    code = re.sub(r"//.*", "", exported.verilog)
    assert exported.nameless_wires < 500
    assert not re.findall(r"\\\S+|\w\$\w+|\b_\w+", code)
    assert "coming_state = PLAYING;" in code
    assert len([name for name in exported.modules if "guard" in name]) == 1
    assert all(text.startswith("// ") for text in exported.modules.values())
    (tmp_path / "core.v").write_text(exported.verilog)
    lint = [tools.find_verilator().path, "--lint-only", "core.v"]
    done = subprocess.run(lint, cwd=tmp_path, env=tools.tool_environment(), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


class Odd(wiring.Component):
    def __init__(self, body):
        self._body = body
        super().__init__({"i": In(2), "o": Out(8)})

    def elaborate(self, platform):
        m = Module()
        self._body(m, self)
        return m


def with_content(m, block):
    m.submodules.rom = rom = memory.Memory(shape=8, depth=4, init=[11, 22, 33, 44])
    m.d.comb += block.o.eq(rom.read_port().data)


def with_two_read_ports(m, block):
    m.submodules.ram = ram = memory.Memory(shape=8, depth=4, init=[])
    m.d.comb += ram.write_port().data.eq(ram.read_port().data ^ ram.read_port().data)


def with_two_drivers(m, block):
    m.submodules.inner = inner = Module()
    inner.d.comb += block.o[0].eq(block.i[0])
    m.d.comb += block.o[1].eq(block.i[1])


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (with_content, "Write a ROM as a Switch"),
        (with_two_read_ports, "does not fit the RAM primitive"),
        (with_two_drivers, "the top and inner each drive bits of o"),
    ],
)
def test_what_the_verilog_cannot_express_is_refused(body, words):
    with pytest.raises(ExportError, match=words):
        to_verilog(Odd(body), "odd")


def test_it_is_verilog_2005(verilog, tmp_path):
    (tmp_path / "core.v").write_text(verilog)
    done = subprocess.run(["iverilog", "-g2005", "core.v"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_a_block_that_is_left_out_is_not_in_it(verilog):
    lean = generate_verilog(ChipConfig(16, 2, huffman=False, tbcb=False))
    for block in ("huffman_encoder", "tbcb_controller"):
        assert block in verilog
        assert block not in lean
