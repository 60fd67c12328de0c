"""What is proved on: builds of the core and single blocks, each with its property files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from neurocore.integration.core import core_verilog
from neurocore_model.protocol import registers, spikes, stream
from neurocore_model.protocol.config import ChipConfig, StimulatorKind
from neurocore_model.protocol.nominal import STIM_STEPS_A
from neurocore_rtl.control.sequencer import SequencerState
from neurocore_rtl.control.stimulation.tbcb import TbcbPhase
from neurocore_rtl.export.verilog import to_verilog
from neurocore_rtl.record.packets.fifo import PacketFifo
from neurocore_rtl.spikes.epochs import EpochBuffer
from neurocore_rtl.top import MODULE_NAME


@dataclass(frozen=True, eq=False)
class Design:
    name: str
    title: str
    top: str
    verilog: Callable[[], str]
    #: In properties/, without their endings. Each may use the names of those before it.
    files: tuple[str, ...]
    #: For Jinja
    values: Mapping[str, Any]
    #: Modules that are left out to save time. Their outputs are free to take any level at any time.
    hollow: tuple[str, ...] = ()


_CONTROL = ("core", "host", "settings", "trains", "currents", "balancing", "limits", "guards")
_EVERYTHING = (*_CONTROL, "refusals", "slot", "watchdog", "electrode", "accounts", "budgets")
_FABRIC = ("register_parity", "fabric", "attenuator")


def core(
    name: str, title: str, config: ChipConfig, files: tuple[str, ...], meters: int | None = None
) -> Design:
    """With `meters`, the guards are judged on only so many of the first channels."""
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
        "steps_ua": [round(step_a * 1e6) for step_a in STIM_STEPS_A[config.stimulator]],
        "sequencer_states": SequencerState,
        "tbcb_phases": TbcbPhase,
    }
    hollow = () if config.closed_loop else (f"{MODULE_NAME}.recording",)
    return Design(name, title, MODULE_NAME, lambda: core_verilog(config), files, values, hollow)


def packet_fifo(depth: int) -> Design:
    return Design(
        f"fifo_{depth}",
        f"packet FIFO of {depth:,}",
        "packet_fifo",
        lambda: to_verilog(PacketFifo(depth), "packet_fifo"),
        ("block", "packet_fifo"),
        {"depth": depth},
    )


def epoch_ring(channels: int) -> Design:
    slots = spikes.epoch_slots(channels)
    return Design(
        f"epochs_{slots}",
        f"epoch buffer of {slots}",
        "epoch_buffer",
        lambda: to_verilog(EpochBuffer(0, channels), "epoch_buffer"),
        ("block", "epoch_ring"),
        {"slots": slots},
    )


def _small(stimulators: int, kind: StimulatorKind, closed_loop: bool = False) -> ChipConfig:
    return ChipConfig(16, stimulators, huffman=False, stimulator=kind, closed_loop=closed_loop)


DEFAULT = core("default", "default core × 32", ChipConfig(), _EVERYTHING)
STANDARD = core(
    "standard",
    "standard core × 2",
    _small(2, StimulatorKind.STANDARD),
    (*_EVERYTHING, "register_parity", "upsets"),
)
ADIABATIC = core(
    "adiabatic",
    "adiabatic core × 1",
    _small(1, StimulatorKind.ADIABATIC, closed_loop=True),
    (*_EVERYTHING, "register_parity", "upsets"),
)
_MULTIPOLAR = _small(4, StimulatorKind.MULTIPOLAR)
MULTIPOLAR = core(
    "multipolar", "multipolar core × 4", _MULTIPOLAR, (*_EVERYTHING, *_FABRIC, "upsets")
)
FABRIC = core("fabric", "multipolar core, source 0", _MULTIPOLAR, (*_CONTROL, *_FABRIC), meters=1)
SMALL_FIFO = packet_fifo(spikes.RATES_FIFO_WORDS)
LARGE_FIFOS = [packet_fifo(depth) for depth in sorted({stream.FIFO_WORDS, spikes.RAW_FIFO_WORDS})]
SMALL_RING, LARGE_RING = epoch_ring(stream.GROUP_CHANNELS), epoch_ring(stream.LANE_CHANNELS)

#: Each claim is on one of these. The slowest come first, so that the cores finish together.
DESIGNS = (STANDARD, FABRIC, SMALL_FIFO, SMALL_RING)
#: The further designs repeat the claims at other sizes, and take too long for CI.
FURTHER_DESIGNS = (DEFAULT, MULTIPOLAR, ADIABATIC, *LARGE_FIFOS, LARGE_RING)
