"""What a system run needs of an uplink. A sample holds its pins in one period of `link_clk`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.uint8]
#: One bit in each element.
LineBits = NDArray[np.uint8]
_Keys = TypeVar("_Keys")


class LineError(Exception):
    """The pins have broken a rule of their line code."""


class Line(Protocol):
    """Takes the samples from the release of reset on, in any pieces, and gives the data bits."""

    def feed(self, samples: Samples) -> LineBits: ...


@dataclass(frozen=True)
class Uplink(ABC, Generic[_Keys]):
    """One uplink under a scenario's keys."""

    keys: _Keys
    #: Verilog for the harness. From the 3 bits of `link_straps` it drives the uplink's inputs. It
    #: also drives `link_half_ps`, half a period of `link_clk`, and `link_data`, the 8-bit sample.
    HARNESS: ClassVar[str] = ""
    #: How a user can make the channel lose less, if the channel can lose bits.
    REMEDY: ClassVar[str] = ""

    @property
    def straps(self) -> int:
        """What the harness needs to know of the keys, in up to 3 bits."""
        return 0

    @property
    @abstractmethod
    def rate_bps(self) -> float | None:
        """The mean rate of data bits. None leaves the rate to the planner."""

    @property
    def is_noisy(self) -> bool:
        """Whether the keys give the channel any noise."""
        return False

    @property
    def receiver_delay_ps(self) -> int:
        """An upper bound on the time from a bit on the pins until `air` gives the bit."""
        return 600_000_000

    @property
    def bit_energy(self) -> tuple[float | None, str]:
        """The joules that sending a bit takes, and where they are from; or None and the reason."""
        return None, "no energy per bit has been published or measured for this uplink"

    @abstractmethod
    def pin_decoder(self) -> Line:
        """The exact inverse of the logic. It raises `LineError` if the pins break the code."""

    def air(self, seed: int) -> Line | None:
        """The channel and the host's receiver. None if the host gets exactly what was sent."""
        return None
