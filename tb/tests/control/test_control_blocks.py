"""Each block of the GCU alone. The cocotb tests are in blocks/, and share one build."""

from control.block_bench import run_blocks
from control.blocks.ddu import *  # noqa: F403
from control.blocks.halt import *  # noqa: F403
from control.blocks.register_file import *  # noqa: F403
from control.blocks.register_file import CONFIG, OPTIONAL_BLOCKS
from control.blocks.replies import *  # noqa: F403
from control.blocks.sequencer import *  # noqa: F403
from control.blocks.spi import *  # noqa: F403
from control.blocks.table_player import *  # noqa: F403
from control.blocks.waveform_memory import *  # noqa: F403
from launch import each_simulator
from neurocore_rtl.control.ddu import Ddu
from neurocore_rtl.control.halt import HaltCatcher
from neurocore_rtl.control.register_file import RegisterFile
from neurocore_rtl.control.replies import ReplyQueue
from neurocore_rtl.control.sequencer import Sequencer
from neurocore_rtl.control.spi import SpiPort
from neurocore_rtl.control.table_player import TablePlayer
from neurocore_rtl.control.waveform_memory import WaveformMemory


@each_simulator
def test_control_blocks(simulator):
    run_blocks(
        __file__,
        simulator,
        spi=SpiPort(),
        ddu=Ddu(),
        replies=ReplyQueue(),
        registers=RegisterFile(CONFIG),
        optional_registers=RegisterFile(OPTIONAL_BLOCKS),
        waveform=WaveformMemory(),
        player=TablePlayer(),
        sequencer=Sequencer(),
        catcher=HaltCatcher(),
    )
