"""What differs between stimulators in the reference, in the analog side and in the host.

The methods here describe a binary DAC whose source i is wired to electrode i.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

from ..protocol.bits import Register
from ..protocol.pins import STIM_CODE_BITS, ControlOutputs
from ..reference.control.lcu import LcuPins
from ..reference.control.registers import RegisterFile
from ..reference.control.timebase import NEVER

if TYPE_CHECKING:
    from ..analog.electrode_array import ElectrodeArray
    from ..analog.numeric import Floats
    from ..host.stimulation import Source, Writes

#: Each source's electrode, or None while the source is not connected.
Routes = Sequence[int | None]


class Guarded(NamedTuple):
    """What the guards give an output stage. Source 0 is lowest, and `halt` clears the flags."""

    code: int
    anodic: int
    cathodic: int
    replenishing: int


class OutputStage:
    """The reference of the RTL's output stage. `now` counts the rises of `spi_clk`."""

    def __init__(self, register_file: RegisterFile) -> None:
        self.register_file = register_file

    def pins(self, guarded: Guarded) -> dict[str, int]:
        """The levels of the stimulator's own outputs."""
        return {}

    def rise(self, now: int) -> None:
        """Advances the stage's flip-flops. Rises before `due` may be left out."""

    def due(self, now: int) -> int:
        """The first rise that can change anything while the registers keep their values."""
        return NEVER

    def electrode_of(self, source: int) -> int | None:
        return source

    def at_electrodes(self, sources: LcuPins) -> LcuPins:
        """Convert the pins that work the electrodes' switches from per source to per electrode."""
        return sources


class Meter(Protocol):
    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None: ...

    def figures(self, electrode: int) -> dict[str, float]: ...

    def supplied_j(self) -> float:
        """What all electrodes together have cost the supply."""


class Pump(ABC):
    """What makes a stimulator's rails, and so sets the compliance of the array's sources."""

    #: The register and the field with which the host starts and stops the pump.
    STOP: ClassVar[tuple[Register, str]]

    @abstractmethod
    def __init__(self, array: "ElectrodeArray") -> None: ...

    @abstractmethod
    def pins_changing(self, time_ps: int, pins: ControlOutputs) -> None:
        """Call this with every change of the pins, before the array is given the change."""

    @abstractmethod
    def figures(self) -> dict[str, float | None]: ...


class StimulatorModel:
    #: The class of the output stage's reference model.
    stage: type[OutputStage] = OutputStage
    #: The size of each of the DAC's cells, in steps of current.
    cell_steps: tuple[int, ...] = tuple(1 << bit for bit in range(STIM_CODE_BITS))
    #: The model of the charge pump, if the stimulator has one.
    pump: type[Pump] | None = None

    def cells(self, pins: ControlOutputs, source: int) -> int:
        """A bit for each of the source's cells that these pins switch on."""
        bits = len(self.cell_steps)
        return pins.stim_code >> source * bits & (1 << bits) - 1

    def routes(self, pins: ControlOutputs, sources: int) -> Routes:
        return range(sources)

    def lcus(self, sources: Sequence["Source"]) -> dict[int, "Source"]:
        """The LCU that the host gives to each electrode of a pulse."""
        return {source.electrode: source for source in sources}

    def writes(self, lcus: dict[int, "Source"]) -> "Writes":
        """What the host must write to the stimulator's own registers before a pulse."""
        return []

    def energy_meter(self, array: "ElectrodeArray") -> Meter | None:
        return None

    def rail_v(self, electrode_v: "Floats") -> "Floats | None":
        """The rail beside an electrode at these voltages, if the rails follow the electrode."""
        return None
