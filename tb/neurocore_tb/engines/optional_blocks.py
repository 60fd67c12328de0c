"""The wires of the optional blocks in the harness."""

from neurocore_model.harness_side import harness_side
from neurocore_model.protocol.config import ChipConfig

from .. import seam


class OptionalBlocks:
    """Each mapping gives the widths of its wires."""

    def __init__(self, config: ChipConfig) -> None:
        #: The core's ports, without the clocks.
        self.pins: dict[str, int] = {}
        #: The pins of the counted clocks.
        self.clocks: list[str] = []
        #: What the board drives.
        self.inputs: dict[str, int] = {}
        self.waking_outputs: dict[str, int] = {}
        self.polled_outputs: dict[str, int] = {}
        self.verilog: list[str] = []
        for block in config.blocks[2:]:
            side, inputs = harness_side(block), dict(block.inputs)
            if clock := block.clock:
                self.clocks.append(clock.pin)
                self.inputs |= dict.fromkeys(seam.counted_clock(clock.pin, 0, 0), 32)
                inputs |= {} if clock.reset == "resetb" else {clock.reset: 1}
            self.pins |= {**inputs, **block.outputs}
            self.inputs |= {pin: bits for pin, bits in inputs.items() if pin not in side.drives}
            self.inputs |= side.inputs
            for pin, bits in block.outputs.items():
                wakes = block.clock_of(pin) == "spi_clk"
                (self.waking_outputs if wakes else self.polled_outputs)[pin] = bits
            self.polled_outputs |= side.outputs
            self.verilog += [side.verilog.strip("\n").rstrip()] * bool(side.verilog)
