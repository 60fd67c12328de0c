import re
import subprocess

import pytest

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_rtl.top import generate_verilog


@pytest.fixture(scope="module")
def verilog():
    return generate_verilog(ChipConfig(16, 2))


def test_no_register_or_memory_has_an_initial_value(verilog):
    assert not re.search(r"^\s*reg [^;]*=", verilog, re.MULTILINE)
    initials = re.findall(r"^\s*initial\b.*", verilog, re.MULTILINE)
    assert initials
    assert all("_time_zero" in line for line in initials)


def test_no_path_is_left_in_it(verilog):
    assert not re.search(r"/\w+/", verilog)


@pytest.mark.parametrize("buffer", [SpikeBuffer.DIGITAL, SpikeBuffer.ANALOG])
def test_every_register_has_a_name_that_gtkwave_can_read(buffer):
    blocks = {"adaptive": True, "closed_loop": True, "spike_buffer": buffer}
    verilog = generate_verilog(ChipConfig(16, 1, decimator_order=3, **blocks))
    assert not re.findall(r"reg .*\\\$.*|\\\S*:\S*", verilog)


def test_it_is_verilog_2005(verilog, tmp_path):
    (tmp_path / "core.v").write_text(verilog)
    done = subprocess.run(["iverilog", "-g2005", "core.v"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_a_block_that_is_left_out_is_not_in_it(verilog):
    lean = generate_verilog(ChipConfig(16, 2, huffman=False, tbcb=False))
    for block in ("huffman_encoder", "neurocore.tbcb"):
        assert block in verilog
        assert block not in lean
