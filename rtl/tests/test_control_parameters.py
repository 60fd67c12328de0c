import pytest

from neurocore_model.protocol.config import ChipConfig
from neurocore_rtl.control.stimulation.tbcb import TbcbController
from neurocore_rtl.primitives.cdc import ReleaseSynchronizer, Synchronizer
from neurocore_rtl.top import generate_verilog

# A block whose constructor raised is never elaborated, and Amaranth warns of that.
pytestmark = pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")


def test_a_synchronizer_has_a_bit():
    with pytest.raises(ValueError, match="a synchronizer needs at least one bit, not 0"):
        Synchronizer(0)


def test_a_release_synchronizer_has_two_stages():
    with pytest.raises(ValueError, match="a synchronizer needs at least two stages, not 1"):
        ReleaseSynchronizer(1)


@pytest.mark.parametrize("channels", [0, 33])
def test_the_stimulators_are_bounded(channels):
    with pytest.raises(ValueError, match=f"TBCB serves 1 to 32 channels, not {channels}"):
        TbcbController(channels)
    with pytest.raises(ValueError, match=f"stimulators must number 1 to 32, not {channels}"):
        ChipConfig(stim_channels=channels)


@pytest.mark.parametrize("tbcb", [False, True])
def test_tbcb_is_built_only_when_asked_for(tbcb):
    config = ChipConfig(record_channels=16, stim_channels=1, huffman=False, tbcb=tbcb)
    assert ("module neurocore__tbcb_controller " in generate_verilog(config)) == tbcb
