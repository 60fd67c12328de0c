"""The description of a block, from which the top, the harness, the manual and the sign-off work.

docs/guide/adding-a-block.md explains each field.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from .bits import Register
from .words import AMPL_AMPLITUDE

#: `AMPLITUDE_HIGH` widens the amplitude codes of at most 4 sources, to 8 bits.
MOST_WIDE_SOURCES, WIDE_CODE_BITS = 4, 8
#: The harness keeps the samples of an uplink whose clock is no faster.
FASTEST_LINK_HZ = 31.25e6


class BlockError(ValueError):
    """A block's files do not keep to docs/guide/adding-a-block.md. The message names the block."""


def key(
    default: object,
    meaning: str,
    *,
    unit: str | None = None,
    choices: Sequence[object] = (),
    limits: tuple[float, float] | None = None,
) -> Any:  # noqa: ANN401
    """Declare a field of a block's `Keys`. Each such field becomes a scenario key."""
    about = {"meaning": meaning, "unit": unit, "choices": tuple(choices), "limits": limits}
    return field(default=default, metadata=about)


@dataclass(frozen=True)
class NoKeys:
    """The `Keys` of a block that has no scenario keys."""


class Clock(NamedTuple):
    pin: str
    fastest_hz: float
    #: The pin that resets the block.
    reset: str = "resetb"
    #: Whether the block's synchronous inputs change on the falling edge.
    fed_on_falling_edge: bool = False
    #: A serial port's select input, which is active low. It resets the port's framing while high,
    #: and the port may use both edges of the clock.
    select: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Block:
    #: The name of the block's files, and of its instance in the Verilog.
    name: str
    title: str
    #: The name of the folder that holds the block, both in the model and in the RTL.
    family: str
    #: None if the block has no clock domain of its own.
    clock: Clock | None = None
    #: The block's pins, with their widths.
    inputs: Mapping[str, int] = field(default_factory=dict)
    outputs: Mapping[str, int] = field(default_factory=dict)
    #: The outputs that are not 0 in reset, with their levels.
    reset_levels: Mapping[str, int] = field(default_factory=dict)
    #: The inputs that need no synchronizer, since they are static or follow the block's clock.
    synchronous_inputs: tuple[str, ...] = ()
    #: The core's one-bit input pins that the block also reads.
    core_inputs: tuple[str, ...] = ()
    #: The core's one-bit output pins that the block reads.
    core_outputs: tuple[str, ...] = ()
    #: The outputs that follow `spi_clk`, although the block has a clock of its own.
    bus_outputs: tuple[str, ...] = ()
    #: Whether the block listens to the bits of the packets, before any error correction.
    taps_packets: bool = False
    registers: tuple[Register, ...] = ()
    #: A frozen dataclass, whose fields come from `key`.
    keys: type = NoKeys
    #: The enum that names the values of each `state` register, keyed by its module's path.
    states: Mapping[str, type[IntEnum]] = field(default_factory=dict)

    @property
    def clock_pin(self) -> str:
        return self.clock.pin if self.clock else "spi_clk"

    def clock_of(self, pin: str) -> str:
        return "spi_clk" if pin in self.bus_outputs else self.clock_pin


@dataclass(frozen=True, kw_only=True, eq=False)
class UplinkBlock(Block):
    """An uplink with a clock of its own takes the serializer's bits one by one, on `link_clk`."""

    family: str = "uplinks"
    #: The bit rate while the uplink is sending. `rec_clk` must be at least this fast.
    burst_bps: float = 0.0

    def __post_init__(self) -> None:
        if self.clock and (self.clock.pin != "link_clk" or self.clock.fastest_hz > FASTEST_LINK_HZ):
            raise BlockError(f"{self.name}: the clock must be link_clk, at 31.25 MHz or less")

    @property
    def is_paced(self) -> bool:
        """Whether the uplink paces the serializer. If not, it takes a bit in each `rec_clk`."""
        return self.clock is not None


@dataclass(frozen=True, kw_only=True, eq=False)
class StimulatorBlock(Block):
    """A kind of stimulator. The sequencer, the guards and the balancing are the same for all."""

    family: str = "stimulators"
    #: The current of one amplitude code, for each value of `STIM_RANGE`.
    steps_a: tuple[float, ...]
    #: The steps of the further values that `ChipConfig.fine_range` builds.
    fine_steps_a: tuple[float, ...] = ()
    #: The steps of the last values, which that flag builds too. They are for test currents, and
    #: the guards count each as a step of range 0, so a limit of 1 nC bounds a far smaller charge.
    test_steps_a: tuple[float, ...] = ()
    #: The highest voltage that a source can hold on an electrode.
    compliance_v: float
    code_bits: int = AMPL_AMPLITUDE.width
    #: Further outputs, each with its width per source.
    source_outputs: Mapping[str, int] = field(default_factory=dict)
    #: Outputs that neither an electrode nor a recorder depends on.
    supply_outputs: tuple[str, ...] = ()
    #: (sources, electrodes) of the switch fabric. None gives each source its own electrode.
    fabric: tuple[int, int] | None = None
    #: The body's potential above chip ground. Unless it is 0, TBCB's attenuator draws current.
    body_v: float = 0.0
    can_hold_voltage: bool = False
    #: Whether an output marks the clocks in which a source takes back the charge of its pass.
    replenishes: bool = False
    #: Whether the chip has no body electrode, so that each pulsed electrode needs a return.
    needs_returns: bool = False

    def __post_init__(self) -> None:
        # The guards count nanocoulombs exactly only with such steps.
        exact_a = {ua / 1e6 for ua in range(1, 8001) if 8000 % ua == 0}
        if not {*self.steps_a, *self.fine_steps_a} <= exact_a:
            raise BlockError(f"{self.name}: each step must be whole microamperes that divide 8,000")
        if any(step_a > self.steps_a[0] for step_a in self.test_steps_a):
            raise BlockError(f"{self.name}: a test step must not exceed the step of range 0")
        is_small = self.sources is not None and self.sources <= MOST_WIDE_SOURCES
        if self.has_wide_codes and not (self.code_bits == WIDE_CODE_BITS and is_small):
            raise BlockError(
                f"{self.name}: a code has {AMPL_AMPLITUDE.width} bits, or {WIDE_CODE_BITS} behind "
                f"a fabric with at most {MOST_WIDE_SOURCES} sources"
            )

    @property
    def sources(self) -> int | None:
        """The number of sources, if it is fixed."""
        return self.fabric[0] if self.fabric else None

    @property
    def all_steps_a(self) -> tuple[float, ...]:
        """The step that flows, for each value of `STIM_RANGE` that any build has."""
        return (*self.steps_a, *self.fine_steps_a, *self.test_steps_a)

    @property
    def has_wide_codes(self) -> bool:
        return self.code_bits != AMPL_AMPLITUDE.width

    def output_widths(self, sources: int) -> dict[str, int]:
        by_source = {name: bits * sources for name, bits in self.source_outputs.items()}
        return {**self.outputs, **by_source}
