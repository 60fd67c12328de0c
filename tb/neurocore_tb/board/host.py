"""What a board needs of a host."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import chain

from neurocore_model.protocol import registers, words

from ..seam import SPI_PERIOD_PS
from .checks import CheckError, at
from .controls import Controls
from .host_bus import Action
from .outcome import StimResult

_SUPPLY_REMEDY = "Raise supply.storage or supply.field, or lower stim.current or the core's load"


class Host(ABC):
    """The base of all hosts. It checks each chip's build, and ends the run at an overload."""

    #: Whether an error word ends the run.
    GIVES_UP_AT_A_REFUSAL = True

    def __init__(self, chips: Sequence[Controls]) -> None:
        self.chips, self.bus = chips, chips[0].bus
        #: What the host has read back after each stimulation.
        self.results: list[StimResult] = []

    @abstractmethod
    def play(self) -> Action[None]:
        """The host's own program. The run ends when the program does."""

    def run(self) -> Action[None]:
        identifying = (chip.identify() for chip in self.chips)
        for due_ps in chain(*identifying, self.play(), self.bus.finish()):
            yield due_ps
            if self.bus.error and self.GIVES_UP_AT_A_REFUSAL:
                yield from self._give_up()
            for chip in self.chips:
                if overload := chip.supply.overload:
                    yield from self._wait_for_the_stop()
                    raise CheckError(f"{overload}. {_SUPPLY_REMEDY}")

    def _give_up(self) -> Action[None]:
        """Stops the chip after it has refused a command, reads the reason, and fails the run."""
        bus, refused_ps = self.bus, self.bus.now_ps
        assert bus.error is not None
        why = f"in DDU state {bus.error.state.name}"
        yield from bus.stop_at_once()
        yield from self._wait_for_the_stop()
        if registers.REFUSAL.since_version <= self.chips[0].plan.core_version:
            reason = words.Refusal((yield from bus.read(registers.REFUSAL)))
            why += f", for the reason {reason.name}"
        raise CheckError(f"{at(refused_ps)}, the chip refused a command {why}")

    def _wait_for_the_stop(self) -> Action[None]:
        bus, schedule = self.bus, self.chips[0].plan.schedule
        clocks = max((each.stimulation.longest_clocks for each in schedule), default=0)
        return bus.wait_for(lambda: not bus.pins.busy_o, clocks * SPI_PERIOD_PS, "the stop")
