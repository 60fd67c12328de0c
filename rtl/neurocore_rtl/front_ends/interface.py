"""What the recording path needs of a front end's logic, which turns pins into counts."""

from typing import NamedTuple, Protocol

from amaranth import Module, Value
from amaranth.lib import wiring

from neurocore_model.protocol.config import ChipConfig

from ..primitives.ports import Ports


class Counts(NamedTuple):
    #: The component with the ports `tick`, `frame` and `counts`, as `Decimator` has them.
    source: wiring.Component
    #: A bit for each channel: its overload in the last frame if `judged`, else its modulator's bit.
    overload_bits: Value
    judged: bool
    #: How many bits of a count the raw codec sends. None is all of them.
    raw_bits: Value | None


class FrontEndLogic(Protocol):
    def parts(self, config: ChipConfig) -> list[wiring.Component]:
        """All of the logic of a build with one lane, for counting its gates."""

    def lane_ports(self, config: ChipConfig, channels: int) -> Ports:
        """The inputs through which a lane of so many channels gets its samples."""

    def add_to_lane(
        self, m: Module, lane: wiring.Component, config: ChipConfig, channels: int
    ) -> Counts:
        """Adds the logic between those inputs and the lane's encoders."""

    def add_to_path(
        self, m: Module, path: wiring.Component, config: ChipConfig, lanes: list[wiring.Component]
    ) -> None:
        """Adds the logic between the front end's pins and the inputs of all lanes."""
