"""What the recording path needs of a front end's logic, which turns pins into counts."""

from typing import NamedTuple, Protocol

from amaranth import Module, Value
from amaranth.lib import wiring

from neurocore_model.protocol.config import ChipConfig

from ..primitives.ports import Ports


class Counts(NamedTuple):
    #: The component with the ports `tick`, `frame` and `counts`, as `Decimator` has them.
    source: wiring.Component
    #: A bit per channel: the last frame's overload flag if `judged`, or else the modulator's bit.
    overload_bits: Value
    judged: bool
    #: How many bits of a count the raw codec sends. None is all of them.
    raw_bits: Value | None


class FrontEndLogic(Protocol):
    def parts(self, config: ChipConfig) -> list[wiring.Component]:
        """Returns all front-end logic of a build with one lane, for counting its gates."""

    def lane_ports(self, config: ChipConfig, channels: int) -> Ports:
        """Returns the inputs through which a lane with `channels` channels gets its samples."""

    def add_to_lane(
        self, m: Module, lane: wiring.Component, config: ChipConfig, channels: int
    ) -> Counts:
        """Adds the logic between the lane's inputs and its encoders."""

    def add_to_path(
        self, m: Module, path: wiring.Component, config: ChipConfig, lanes: list[wiring.Component]
    ) -> None:
        """Adds the logic between the front end's pins and the inputs of all lanes."""
