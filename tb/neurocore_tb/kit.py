"""Everything that your own cocotb test of the core needs. Later releases keep these names.

docs/guide/building-on.md is the manual, and examples/own_bench/ a place to start.
"""

from dataclasses import replace

from neurocore_model import front_ends
from neurocore_model.analog import Electrode, ElectrodeArray, Probe, Stimulator
from neurocore_model.front_ends.interface import Request
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig, StimulatorKind
from neurocore_model.protocol.front_end import FrontEndSpec
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_model.protocol.words import Command, Entry

from .bench.control_bench import ControlBench
from .bench.recording_bench import RecordingBench
from .seam import SPI_PERIOD_PS

__all__ = [
    "ChipConfig",
    "Command",
    "ControlBench",
    "Electrode",
    "Entry",
    "RecordingBench",
    "SpikeBuffer",
    "Stimulator",
    "StimulatorKind",
    "commands",
    "front_end",
    "probe_electrodes",
    "registers",
]


def front_end(name: str, **keys: object) -> FrontEndSpec:
    """The value of `ChipConfig.front_end` for a `record.front_end`, and the keys of its section."""
    if name not in (known := front_ends.known()):
        raise ValueError(f"there is no front end {name!r}. Choose from {', '.join(known)}")
    return known[name](Request(known[name].KEYS(**keys))).spec


def probe_electrodes(bench: ControlBench, electrode: Electrode, stimulator: Stimulator) -> Probe:
    """The state that the pins since reset have left each electrode in.

    The stimulator's kind is that of the bench's build. Nothing is fed back to the chip, and time in
    which `spi_clk` stood still does not count.
    """
    config = bench.config
    array = ElectrodeArray(
        config.electrodes, electrode, replace(stimulator, kind=config.stimulator)
    )
    for clock, pins in bench.trace:
        array.apply(clock * SPI_PERIOD_PS, pins)
    return array.probe(bench.now * SPI_PERIOD_PS)
