import re
from functools import partial

import pytest

from neurocore_model.protocol.config import ChipConfig
from neurocore_rtl.export.verilog import to_verilog
from neurocore_rtl.record.decimator import Decimator
from neurocore_rtl.record.lane import Lane
from neurocore_rtl.record.marker import Marker
from neurocore_rtl.record.packets.fifo import PacketFifo
from neurocore_rtl.record.packets.packetizer import Packetizer
from neurocore_rtl.record.path import RecordingPath
from neurocore_rtl.record.summer import CodeSummer
from neurocore_rtl.record.timebase import Timebase

# A block whose constructor raised is never elaborated, and Amaranth warns of that.
pytestmark = pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")


@pytest.mark.parametrize(
    "block",
    [
        Decimator,
        CodeSummer,
        partial(Marker, blankable=1),
        partial(Packetizer, 0, longest_frame_bits=99),
    ],
)
@pytest.mark.parametrize("channels", [0, 24, 144])
def test_a_lane_has_whole_groups(block, channels):
    message = f"a lane's channels must be a multiple of 16 from 16 to 128, not {channels}"
    with pytest.raises(ValueError, match=message):
        block(channels=channels)


@pytest.mark.parametrize("multiple", [15, 512])
def test_the_clock_multiple_is_bounded(multiple):
    with pytest.raises(ValueError, match=f"the clock multiple must be 16 to 511, not {multiple}"):
        Timebase(multiple)


@pytest.mark.parametrize("lane", [-1, 8])
def test_a_lane_number_fits_the_header(lane):
    with pytest.raises(ValueError, match=f"a lane's number must be 0 to 7, not {lane}"):
        Packetizer(lane, 16, 99)


@pytest.mark.parametrize("lane", [-1, 2])
def test_a_lane_belongs_to_the_chip(lane):
    with pytest.raises(ValueError, match=f"144 channels have lanes 0 to 1, not {lane}"):
        Lane(ChipConfig(record_channels=144), lane)


@pytest.mark.parametrize("depth", [0, 2, 1000])
def test_the_fifo_depth_is_a_power_of_two(depth):
    with pytest.raises(ValueError, match=f"depth must be a power of two above 2, not {depth}"):
        PacketFifo(depth)


@pytest.mark.parametrize("huffman", [False, True])
def test_the_huffman_encoder_is_built_only_when_asked_for(huffman):
    verilog = to_verilog(RecordingPath(ChipConfig(record_channels=16, huffman=huffman)), "path")
    modules = " ".join(re.findall(r"(?m)^module (\w+)", verilog))
    assert ("huffman" in modules) == huffman
    assert not any(block in modules for block in ("adaptive", "spike", "loop", "arbiter"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decimator_order": 4}, "order must be 2 or 3, not 4"),
        ({"spike_lane": True}, "a lane for spikes needs the spike path"),
        ({"spike_buffer": 1, "link_bits_per_clock": 50}, "75 to 500 .* in steps of 25, not 50"),
        ({"adaptive": True, "link_bits_per_clock": 16}, "must carry 23 to 511"),
    ],
)
def test_a_build_whose_blocks_cannot_work_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ChipConfig(**options)
