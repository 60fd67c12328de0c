"""The data that passes between a board and the engine that simulates the chip.

Time is in picoseconds. Clock edges fall on multiples of 4 and the board changes inputs midway
between those, so no simulator ever has a race to decide. The engine reports a changed output one
picosecond after the change.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog.recorder import STEP_CLOCKS, Samples
from neurocore_model.protocol import words
from neurocore_model.protocol.block import FASTEST_LINK_HZ
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.pins import ControlInputs, ControlOutputs

PS_PER_S = 10**12
GRID_PS = 4
INPUT_OFFSET_PS = 2
REPORT_DELAY_PS = 1

SPI_PERIOD_PS = PS_PER_S // words.SPI_CLOCK_HZ
#: One round of the bus's slots. Each begins with a falling edge of slot 0.
TURN_PS = words.SLOTS * SPI_PERIOD_PS
#: The chip powers up in reset with its clocks running. The board first looks at it here.
FIRST_LOOK_PS = 4 * TURN_PS + INPUT_OFFSET_PS
RESET_RELEASE_PS = 8 * TURN_PS + INPUT_OFFSET_PS

#: The most modulator clocks in one block, and between two looks at the link.
BLOCK_CLOCKS = 1024
BLOCK_STEPS = BLOCK_CLOCKS // STEP_CLOCKS
LONG_BLOCK_STEPS = 16
#: The longest time between two reads of an uplink, and a lower bound on its clock's period.
UPLINK_LOOK_PS, SHORTEST_LINK_PERIOD_PS = 4 * 10**9, round(PS_PER_S / FASTEST_LINK_HZ)


def counted_clock(pin: str, half_ps: int, rises: int) -> dict[str, int]:
    """The inputs that run an optional block's clock until it has risen so often since time 0."""
    return {f"{pin}_half_ps": half_ps, f"{pin}_rises": rises % 2**32}


def next_input_time(time_ps: int) -> int:
    """The first moment at or after `time_ps` at which an input may change."""
    return time_ps + (INPUT_OFFSET_PS - time_ps) % GRID_PS


class Observation(NamedTuple):
    time_ps: int
    control: ControlOutputs
    mod_run: bool
    loop_wake: bool
    loop_trigger: bool
    #: Rising edges of `mod_clk` with `mod_run` high, modulo 2³².
    mod_clocks: int
    #: For each bit of `link_data`, `spike_data` and `watched_outputs`, the new levels.
    link_bytes: tuple[bytes, ...]
    #: Outputs that were X or Z. They read as 0 above.
    unknown: tuple[str, ...]
    #: The outputs of the optional blocks and of each `HarnessSide`. Only pins on `spi_clk` wake.
    block_outputs: Mapping[str, int]
    controller_direction: int = 0


class AnalogTraces(NamedTuple):
    """Real values that the engine only writes into the waves."""

    electrode_current_a: float = 0.0
    electrode_v: float = 0.0
    double_layer_v: float = 0.0
    converter_v: float = 0.0
    input_v: float = 0.0
    amplifier_v: float = 0.0
    supply_v: float = 0.0


class Block(NamedTuple):
    """The converters' input for the next steps. It replaces the rest of the previous block."""

    steps: int
    #: What the front end's recorder gives, with a column for each channel.
    samples: Samples
    #: Converters × trims.
    trims: NDArray[np.int32]
    #: The samples of a separate spike band that are taken meanwhile.
    spike_codes: Samples | None


class Drive(NamedTuple):
    """Inputs for the engine, which then runs until `until_ps` or a change of a non-link output."""

    until_ps: int
    #: `csb_i` and `data_i` are the host's side of the lines; the harness adds the chip's.
    control: ControlInputs
    #: False stops `spi_clk` at the end of a turn, and True lets it go on at the start of one.
    spi_clk_runs: bool
    block: Block | None
    link_hold: bool
    #: The static pins that set an uplink up.
    link_straps: int
    #: The inputs of the optional blocks, `counted_clock` and each `HarnessSide`; 0 if left out.
    block_inputs: Mapping[str, int]
    traces: AnalogTraces | None

    @property
    def is_long(self) -> bool:
        """Whether the core is likely to run for long enough to be worth waking a thread."""
        return self.block is not None and self.block.steps >= LONG_BLOCK_STEPS


def watched_outputs(config: ChipConfig) -> dict[str, int]:
    """The widths of the front end's `board_outputs` that are logged with the wire's bits.

    The log is only wide enough for the outputs of the first lane's channels.
    """
    shares = () if config.link.is_paced else config.converters.board_outputs
    return {name: -(-config.lane_channels(0) // sharing) for name, sharing in shares}
