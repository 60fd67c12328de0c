"""The designs that are proved: builds of the core and single blocks, with their properties."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

from neurocore.integration.core import core_verilog
from neurocore_model import front_ends
from neurocore_model.protocol import blocks, registers, spikes, stream
from neurocore_model.protocol.config import ChipConfig, StimulatorKind
from neurocore_rtl.control.sequencer import SequencerState
from neurocore_rtl.control.stimulation.tbcb import TbcbPhase
from neurocore_rtl.controller.ramp import Ramp
from neurocore_rtl.export.verilog import to_verilog
from neurocore_rtl.front_ends import logic_of
from neurocore_rtl.front_ends.multiplexed import Multiplexed
from neurocore_rtl.record.packets.fifo import PacketFifo
from neurocore_rtl.spikes.epochs import EpochBuffer
from neurocore_rtl.top import MODULE_NAME


@dataclass(frozen=True, eq=False)
class Design:
    name: str
    title: str
    top: str
    verilog: Callable[[], str]
    #: Files in properties/, without suffixes. Each file may use names from earlier files.
    files: tuple[str, ...]
    #: The values for the Jinja templates of those files.
    values: Mapping[str, Any]
    #: Modules that are left out to save time. Their outputs are free to take any level at any time.
    hollow: tuple[str, ...] = ()


_CONTROL = ("core", "host", "settings", "trains", "currents", "balancing", "limits", "guards")
_EVERYTHING = (*_CONTROL, "refusals", "slot", "watchdog", "electrode", "accounts", "budgets")
_FABRIC = ("register_parity", "fabric", "attenuator")


def core(
    name: str, title: str, config: ChipConfig, files: tuple[str, ...], meters: int | None = None
) -> Design:
    """A build of the core. If `meters` is set, only the first `meters` guards are judged."""
    built = registers.built(config)
    values = {
        "config": config,
        "channels": range(config.stim_channels),
        "metered": range(meters or config.stim_channels),
        "registers": built,
        "addresses": {each.name: each.address for each in built},
        "locks": {each: lock for each in built if (lock := registers.lock_of(each))},
        "writable": [each for each in built if each.access != registers.Access.READ_ONLY],
        "values_not_built": registers.values_not_built(config),
        "steps_ua": [round(step_a * 1e6) for step_a in config.counted_steps_a],
        "sequencer_states": SequencerState,
        "tbcb_phases": TbcbPhase,
    }
    hollow = () if config.closed_loop else (f"{MODULE_NAME}.recording",)
    return Design(name, title, MODULE_NAME, lambda: core_verilog(config), files, values, hollow)


def packet_fifo(depth: int) -> Design:
    title, build = f"packet FIFO of {depth:,}", partial(PacketFifo, depth)
    return replace(_alone("packet_fifo", title, build, {"depth": depth}), name=f"fifo_{depth}")


def epoch_ring(channels: int) -> Design:
    slots, build = spikes.epoch_slots(channels), partial(EpochBuffer, 0, channels)
    design = _alone("epoch_buffer", f"snippet buffer of {slots}", build, {"slots": slots})
    return replace(design, name=f"epochs_{slots}", files=("block", "epoch_ring"))


def ramp(code_bits: int) -> Design:
    return _alone("ramp", "controller's ramp", partial(Ramp, code_bits), {"code_bits": code_bits})


def _alone(name: str, title: str, build: Callable[[], object], values: Mapping[str, Any]) -> Design:
    return Design(name, title, name, lambda: to_verilog(build(), name), ("block", name), values)


def described(name: str, **values: object) -> Design:
    block = blocks.describe(name)
    return _alone(name, block.title, blocks.logic_of(block), values)


def front_end(name: str, **values: object) -> Design:
    spec = front_ends.usual_spec(front_ends.known()[name])
    bank = partial(cast(Multiplexed, logic_of(spec)).bank, spec, 16, spec.clock_cycles)
    return _alone(spec.identifier, f"{name} front end", bank, values)


def _small(kind: StimulatorKind, stimulators: int, closed_loop: bool) -> Design:
    """A core with a fabric has its own number of sources, and no closed loop, to save time."""
    fabric, name = blocks.stimulator(kind).fabric, kind.name.lower()
    count, closed_loop = (fabric[0], False) if fabric else (stimulators, closed_loop)
    config = ChipConfig(16, count, huffman=False, stimulator=kind, closed_loop=closed_loop)
    own = [*["fabric"] * bool(fabric), *["attenuator"] * bool(config.stim.body_v)]
    files = (*_EVERYTHING, "register_parity", *own, "upsets")
    return core(name, f"{name} core × {count}", config, files)


DEFAULT = core("default", "default core × 32", ChipConfig(), _EVERYTHING)
STANDARD = _small(ChipConfig.stimulator, 2, closed_loop=False)
FINE = core(
    "fine",
    "core × 1 with the finer ranges",
    ChipConfig(16, 1, huffman=False, fine_range=True),
    (*_EVERYTHING, "register_parity", "upsets"),
)
_OTHERS = [_small(kind, 1, closed_loop=True) for kind in StimulatorKind if kind]
_ROUTED = next(each.values["config"] for each in _OTHERS if "fabric" in each.files)
FABRIC = core("fabric", f"{_ROUTED.stim.name} core, source 0", _ROUTED, (*_CONTROL, *_FABRIC), 1)
SMALL_FIFO = packet_fifo(spikes.RATES_FIFO_WORDS)
LARGE_FIFOS = [packet_fifo(depth) for depth in sorted({stream.FIFO_WORDS, spikes.RAW_FIFO_WORDS})]
SMALL_RING, LARGE_RING = epoch_ring(stream.GROUP_CHANNELS), epoch_ring(stream.LANE_CHANNELS)

#: Each claim is on one of these designs. The slowest come first, so the CPUs finish together.
DESIGNS = (STANDARD, FABRIC, SMALL_FIFO, SMALL_RING)
#: The further designs repeat the claims at other sizes, and take too long for CI.
FURTHER_DESIGNS = (DEFAULT, FINE, *_OTHERS, *LARGE_FIFOS, LARGE_RING)
