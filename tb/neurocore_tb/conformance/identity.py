"""Finds a core's build by reading its registers."""

import random
from dataclasses import replace
from typing import Any

from neurocore_model import front_ends
from neurocore_model.protocol import blocks, pins, registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_model.protocol.stream import GROUP_CHANNELS

from ..engines.pin_simulator import PinSimulator, Ports
from .host import Bus
from .rig import Rig

_FLAGS = (
    "voltage_mode", "tbcb", "huffman", "dft", "fec", "closed_loop", "spike_lane", "adaptive",
    "spike_huffman", "wireless", "controller", "fine_range", *blocks.OPTIONAL,
)  # fmt: skip


class NotConformingError(Exception):
    """The Verilog cannot be held against any build."""


def ports_of_build(config: ChipConfig) -> Ports:
    return Ports(pins.input_widths(config), pins.output_widths(config))


def known_ports(found: Ports) -> Ports:
    """The ports of `found` that some build has, in a fixed order."""
    inputs, outputs = (
        {*pins.tester_input_widths(ChipConfig(dft=True))},
        {*pins.ControlOutputs._fields},
    )
    for block in blocks.all_blocks():
        inputs |= {*block.inputs, *((block.clock.pin, block.clock.reset) if block.clock else ())}
        outputs |= {*block.outputs}
    for spec in front_ends.usual_specs():
        config = ChipConfig(front_end=spec, decimator_order=spec.orders[0])
        inputs |= {
            "spi_clk",
            "rec_clk",
            *pins.ControlInputs._fields,
            *pins.record_input_widths(config),
        }
        outputs |= {*pins.record_output_widths(config)}
    return Ports(
        *(
            {name: own[name] for name in sorted(names & own.keys())}
            for own, names in zip(found, (inputs, outputs), strict=True)
        )
    )


def require_ports(found: Ports, wanted: Ports, *, of_any_width: bool = False) -> None:
    for way, own, needed in zip(("input", "output"), found, wanted, strict=True):
        for name, bits in needed.items():
            if name not in own:
                raise NotConformingError(f"the core has no {way} {name}")
            if own[name] != bits and not of_any_width:
                raise NotConformingError(
                    f"the {way} {name} has {own[name]} bits, and the build that the registers ID "
                    f"and REC_BUILD report has {bits}"
                )


def read_identity(core: PinSimulator) -> dict[str, int]:
    bus, fields = Bus(Rig(core, None, random.Random(0))), dict[str, int]()
    bus.rig.reset()
    for register in registers.IDENTITY:
        if (own := bus.try_to_read(register)) is None:
            raise NotConformingError(f"the core does not answer a read of {register.name}")
        fields |= own
    return fields


def build_of(fields: dict[str, int]) -> ChipConfig:
    specs = {spec.number: spec for spec in front_ends.usual_specs()}
    flags: dict[str, Any] = {name: bool(fields[name]) for name in _FLAGS}
    try:
        config = ChipConfig(
            record_channels=GROUP_CHANNELS * fields["groups"],
            stim_channels=fields["stim_channels"],
            stimulator=blocks.StimulatorKind(fields["stimulator"] + 4 * fields["stimulator_high"]),
            link_code=blocks.LinkCode(fields["link_code"]),
            link_bits_per_clock=fields["clock_multiple"],
            decimator_order=fields["decimator_order"],
            spike_buffer=SpikeBuffer(fields["spike_buffer"]),
            front_end=replace(
                specs[fields["front_end"]], channels=fields["converter_channels"] or 1
            ),
            **flags,
        )
    except (KeyError, ValueError) as error:
        raise NotConformingError(f"ID and REC_BUILD report no possible build: {error}") from None
    return config
