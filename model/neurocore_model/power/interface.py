"""What a system run needs of a power converter: an envelope model, and its controller's reference.

An envelope model takes one step for a whole *period* of its controller, and not for each cycle of
the carrier or each piece of a switching cycle.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..protocol.block import Block

Floats = NDArray[np.float64]
Levels = Mapping[str, int]


class Conditions(NamedTuple):
    """What holds during some periods."""

    #: The amplitude of the unloaded tank, if the converter has a coil. 0 cuts any source off.
    field_v: float
    #: The load is a resistor and a current side by side.
    load_siemens: float
    load_a: float
    #: The model stops after a period that leaves the supply outside these voltages.
    low_v: float = -np.inf
    high_v: float = np.inf


class Converter(ABC):
    """The circuit starts empty, and the reference starts in its reset state."""

    BLOCK: ClassVar[Block]
    NOMINAL_V: ClassVar[float]
    PERIOD_CLOCKS: ClassVar[int]
    #: Whether the power comes through a coil, which a radio link then shares.
    HAS_COIL: ClassVar[bool]
    #: The current of the chip that the source powered with this converter.
    USUAL_CORE_A: ClassVar[float]

    #: All that changes in the circuit. The first element is the supply's voltage.
    state: Floats
    #: Two references are in the same state if their attributes are equal.
    reference: object

    def __init__(self, storage_f: float) -> None:
        """`storage_f` lies on the supply, besides the converter's own capacitor."""
        self.storage_f = storage_f

    @property
    @abstractmethod
    def inputs(self) -> Levels:
        """The levels of all of the controller's inputs."""

    @abstractmethod
    def advance(self, outputs: Levels, conditions: Conditions, periods: int) -> Floats:
        """The supply after each period. The model stops after a period that changes `inputs`."""

    @abstractmethod
    def clock_reference(self, inputs: Levels) -> Levels:
        """The reference's outputs after one more rising edge."""
