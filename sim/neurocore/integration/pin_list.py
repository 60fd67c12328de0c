"""The core's pins, each with the clock that times it."""

from typing import NamedTuple

from neurocore_model.protocol import pins
from neurocore_model.protocol.blocks import all_blocks
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.nominal import BROADBAND
from neurocore_model.protocol.words import SPI_CLOCK_HZ

#: The share of a clock period that the circuit outside each pin may take.
OUTSIDE_SHARE = 0.1


class Pin(NamedTuple):
    name: str
    #: "input" or "output".
    direction: str
    bits: int
    clock: str
    #: "clock", "synchronous", "asynchronous", "reset" for a reset whose release the core
    #: synchronizes, or "test" for an input that only a tester moves.
    timing: str


def pin_list(config: ChipConfig) -> list[Pin]:
    clocks = clocks_of_ports(config)
    synchronous = {name for each in synchronous_inputs().values() for name in each}
    own_clocks = (block.clock for block in config.blocks if block.clock)
    own_resets = {clock.reset: clock.pin for clock in own_clocks if clock.reset not in synchronous}
    listed = []
    for name, bits in pins.input_widths(config).items():
        if name in clocks_hz(config):
            listed.append(Pin(name, "input", bits, name, "clock"))
        elif name in own_resets:
            listed.append(Pin(name, "input", bits, own_resets[name], "reset"))
        elif name in pins.tester_input_widths(config):
            listed.append(Pin(name, "input", bits, "spi_clk", "test"))
        else:
            timing = "synchronous" if name in synchronous else "asynchronous"
            listed.append(Pin(name, "input", bits, clocks.get(name, "spi_clk"), timing))
    return listed + [
        Pin(name, "output", bits, clocks.get(name, "spi_clk"), "synchronous")
        for name, bits in pins.output_widths(config).items()
    ]


def clocks_hz(config: ChipConfig) -> dict[str, float]:
    """The fastest nominal rate of each clock."""
    return {
        "spi_clk": float(SPI_CLOCK_HZ),
        "rec_clk": float(config.clock_multiple * BROADBAND.modulator_hz),
    } | {block.clock.pin: block.clock.fastest_hz for block in config.blocks if block.clock}


def clocks_of_ports(config: ChipConfig) -> dict[str, str]:
    """Maps ports to their clocks. Any port that is left out belongs to `spi_clk`."""
    of_recording = pins.record_input_widths(config) | pins.record_output_widths(config)
    return dict.fromkeys(of_recording, "rec_clk") | {
        port: block.clock_of(port)
        for block in config.blocks
        for port in (*block.inputs, *block.outputs)
    }


def fed_on_falling_edge(config: ChipConfig) -> list[str]:
    """The clocks whose inputs change on the falling edge, as the bus and the reset's release do."""
    clocks = (block.clock for block in config.blocks)
    return ["spi_clk", *(clock.pin for clock in clocks if clock and clock.fed_on_falling_edge)]


def synchronous_inputs() -> dict[str, list[str]]:
    """For each clock, the inputs of any build that pass through no synchronizer."""
    inputs = {
        "spi_clk": ["resetb", "chip_id", "csb_i", "data_i", "busy_i", "wait_i", "fault_i"],
        "rec_clk": ["mod_bits", "sar_above", "spike_over", "spike_under", "adc_above"],
    }
    for block in all_blocks():
        inputs.setdefault(block.clock_pin, []).extend(block.synchronous_inputs)
    return inputs
