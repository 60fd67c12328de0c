"""Finds each state machine's transitions with a SAT solver, so that no list can leave one out."""

import re
from enum import Enum
from itertools import product
from pathlib import Path
from typing import NamedTuple

from neurocore_model.protocol.blocks import all_blocks
from neurocore_rtl.control.ddu import DduPhase
from neurocore_rtl.control.sequencer import SequencerState
from neurocore_rtl.control.stimulation.tbcb import TbcbPhase
from neurocore_rtl.loop.band_power import BandPowerState
from neurocore_rtl.loop.interpolator import InterpolatorState
from neurocore_rtl.record.huffman_encoder import EncoderState
from neurocore_rtl.record.marker import MarkerState
from neurocore_rtl.record.packets.packetizer import PacketizerState
from neurocore_rtl.record.packets.serializer import SerializerState
from neurocore_rtl.record.timebase import TimebaseState
from neurocore_rtl.spikes.byte_packetizer import BytePacketizerState
from neurocore_rtl.spikes.snippet_coder import SnippetCoderState

from .. import programs
from ..benches.builds import Build
from .points import Cover, clock_and_reset

#: Each state machine's states, by the last part of its block's name.
STATES: dict[str, type[Enum]] = {
    "ddu": DduPhase,
    "sequencer": SequencerState,
    "tbcb": TbcbPhase,
    "timebase": TimebaseState,
    "marker": MarkerState,
    "huffman_encoder": EncoderState,
    "top": EncoderState,  # the third order's Huffman encoder, for a count's top bits
    "packetizer": PacketizerState,
    "serializer": SerializerState,
    "spike_serializer": SerializerState,
    "raw": BytePacketizerState,
    "rates": BytePacketizerState,
    "snippet_coder": SnippetCoderState,
    "band_power": BandPowerState,
    "interpolator": InterpolatorState,
    **{
        path.rpartition(".")[2]: states
        for each in all_blocks()
        for path, states in each.states.items()
    },
}
_STATE_REGISTER = re.compile(r"^  (output )?reg (\[\d+:0\] )?state\b", re.MULTILINE)
_VERDICT = re.compile(r"^SAT solving finished - (no )?model found", re.MULTILINE)


class Move(NamedTuple):
    module: str
    before: Enum
    after: Enum


def machines_of(build: Build) -> dict[str, type[Enum]]:
    """The states of each module that has a register `state`."""
    return {
        module: _states_of(build.block_name(module))
        for module, text in build.judged_modules.items()
        if _STATE_REGISTER.search(text)
    }


def machine_covers(build: Build, folder: Path) -> dict[str, list[Cover]]:
    """Covers for each state machine: its states and its possible transitions."""
    machines = machines_of(build)
    covers = {
        module: [Cover(f"state_{each.name}", f"state == {each.value}") for each in states]
        for module, states in machines.items()
    }
    for module, before, after in _possible_moves(build, machines, folder):
        condition = f"_before == {before.value} && state == {after.value}"
        covers[module].append(Cover(f"transition_{before.name}_to_{after.name}", condition))
    return covers


def _states_of(block: str) -> type[Enum]:
    states = STATES.get(block.rpartition(".")[2])
    if states is None:
        raise programs.ProgramError(f"{block} has a state machine. Name its states in {__file__}")
    return states


def _possible_moves(build: Build, machines: dict[str, type[Enum]], folder: Path) -> list[Move]:
    """The transitions possible in one clock, for any inputs and any values of other registers."""
    if not machines:
        return []
    (folder / "machines.v").write_text(build.verilog, encoding="utf-8")
    script, moves = ["read_verilog -defer machines.v", "design -stash source"], []
    for module, states in machines.items():
        script += [
            f"design -load source; hierarchy -top {module}; proc; flatten; memory -nomap",
            "async2sync; setattr -unset keep; delete -output; expose w:state",
            "delete t:$mem_v2; opt_clean; setundef -undriven -anyseq",
        ]
        _, reset = clock_and_reset(build.judged_modules[module])
        for before, after in product(states, states):
            moves.append(Move(module, before, after))
            levels = f"-set-at 1 state {before.value} -set-at 2 state {after.value}"
            script.append(f"sat -seq 2 -set {reset} 0 {levels}")
    verdicts = _VERDICT.findall(programs.yosys("\n".join(script), folder / "machines.log"))
    return [move for move, impossible in zip(moves, verdicts, strict=True) if not impossible]
