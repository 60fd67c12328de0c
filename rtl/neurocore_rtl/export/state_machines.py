"""Where the state machines are in the Verilog, and what their states are called."""

from enum import Enum
from typing import NamedTuple

from amaranth import Shape

from neurocore_model.protocol.config import ChipConfig

from ..control.ddu import DduPhase
from ..control.sequencer import SequencerState
from ..control.stimulation.tbcb import TbcbPhase
from ..record.huffman_encoder import EncoderState
from ..record.packets.packetizer import PacketizerState
from ..record.packets.serializer import SerializerState
from ..record.timebase import TimebaseState


class StateMachine(NamedTuple):
    label: str
    #: The path of the state register, below the module `neurocore`.
    path: str
    width: int
    states: list[tuple[int, str]]


def state_machines(config: ChipConfig) -> list[StateMachine]:
    """Lists the build's state machines. Lane 0 stands for all lanes."""
    blocks: dict[str, type[Enum] | None] = {
        "gcu.ddu": DduPhase,
        "gcu.sequencer": SequencerState,
        "tbcb": TbcbPhase if config.tbcb else None,
        "recording.timebase": TimebaseState,
        "recording.lane_0.huffman_encoder": EncoderState if config.huffman else None,
        "recording.lane_0.packetizer": PacketizerState,
        "recording.lane_0.serializer": SerializerState,
        **config.stim.states,
        **config.link.states,
    }
    return [
        StateMachine(
            label=block.rpartition(".")[2],
            path=f"{block}.state",
            width=Shape.cast(states).width,
            states=[(state.value, state.name) for state in states],
        )
        for block, states in blocks.items()
        if states is not None
    ]
