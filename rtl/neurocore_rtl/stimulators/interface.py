"""What lies between the guards and the pins, and differs from one kind of stimulator to another."""

from amaranth import Const, Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.config import ChipConfig

from ..primitives.ports import plain_ports, register_ports


class OutputStage(wiring.Component):
    """The base output stage, which wires source i to electrode i. Its description sets its ports.

    `code`, `anodic`, `cathodic` and `replenishing` come from the guards, with source 0 lowest.
    While `no_current` is high, no output may let current flow. With `register_is_upset`, one of the
    `registers` may be damaged.
    """

    def __init__(self, config: ChipConfig) -> None:
        self.sources = sources = config.stim_channels
        inputs = dict.fromkeys(("anodic", "cathodic", "replenishing"), sources)
        inputs |= {"code": sources * config.stim_code_bits, "no_current": 1, "register_is_upset": 1}
        super().__init__(
            plain_ports(inputs, config.stim.output_widths(sources))
            | {"registers": In(wiring.Signature(register_ports(Out, config.stim.registers)))}
        )

    def elaborate(self, platform: object) -> Module:
        return Module()

    def to_electrodes(self, by_source: Value) -> Value:
        """A bit for each electrode: the bit of the source that is connected to it, or 0."""
        return by_source

    def to_sources(self, by_electrode: Value) -> Value:
        """A bit for each source: the bit of the electrode to which it is connected, or 0."""
        return by_electrode[: self.sources]

    def electrode_of(self, source: int) -> Value:
        """The number of the source's electrode, if the source is connected."""
        return Const(source)
