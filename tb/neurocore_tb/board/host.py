"""What a board needs of a host, and what a host is given to work with."""

from abc import ABC, abstractmethod
from itertools import chain
from typing import NamedTuple

from neurocore_model.protocol import registers, words

from ..seam import SPI_PERIOD_PS
from .checks import CheckError, WrongBuildError, at
from .host_bus import Action, HostBus
from .host_recording import HostRecording
from .oscillator import Oscillator
from .outcome import StimResult
from .plan import Plan
from .power_supply import PowerSupply
from .stim_monitor import StimMonitor

_SUPPLY_REMEDY = "Raise supply.storage or supply.field, or lower stim.current or the core's load"


class HostPorts(NamedTuple):
    plan: Plan
    #: The bus sends words, waits, and reads replies.
    bus: HostBus
    #: Starts the plan's recording, and ends it on the planned frame.
    recording: HostRecording
    #: A host can make the oscillator and the supply fail.
    oscillator: Oscillator
    supply: PowerSupply
    #: The pulses that have reached the electrodes.
    stim: StimMonitor


class Host(ABC):
    """The base of all hosts, which checks the build and ends the run if a command is refused."""

    def __init__(self, ports: HostPorts) -> None:
        self.ports = ports
        self.identified = False
        #: What the host has read back after each stimulation.
        self.results: list[StimResult] = []

    @abstractmethod
    def play(self) -> Action[None]:
        """The host's own program. The run ends when the program does."""

    def run(self) -> Action[None]:
        for due_ps in chain(self.identify(), self.play()):
            yield due_ps
            if self.ports.bus.error:
                yield from self._give_up()
            if overload := self.ports.supply.overload:
                yield from self._wait_for_the_stop()
                raise CheckError(f"{overload}. {_SUPPLY_REMEDY}")

    def identify(self) -> Action[None]:
        """Waits until the chip has left its reset, and checks its build."""
        bus, plan, supply = self.ports.bus, self.ports.plan, self.ports.supply
        yield from bus.wait_while(lambda: not supply.release_ps, bus.now_ps + supply.RETURN_PS)
        if supply.release_ps is None:
            raise CheckError(
                f"{at(bus.now_ps)}, the supply has reached only {supply.volts(bus.now_ps):.2f} V, "
                "so the chip has not started. Raise supply.field, or lower supply.storage"
            )
        yield from bus.wait_until(supply.release_ps + words.FIRST_HOST_EDGE * SPI_PERIOD_PS)
        found: dict[str, int] = {}
        for register in registers.IDENTITY:
            found |= register.unpack((yield from bus.read(register)))
        if found != registers.identity_fields(plan.config, plan.core_version):
            raise WrongBuildError(found)
        self.identified = True

    def _give_up(self) -> Action[None]:
        """Stops the chip after it has refused a command, reads the reason, and fails the run."""
        bus, refused_ps = self.ports.bus, self.ports.bus.now_ps
        assert bus.error is not None
        why = f"in DDU state {bus.error.state.name}"
        yield from bus.stop_at_once()
        yield from self._wait_for_the_stop()
        if registers.REFUSAL.since_version <= self.ports.plan.core_version:
            reason = words.Refusal((yield from bus.read(registers.REFUSAL)))
            why += f", for the reason {reason.name}"
        raise CheckError(f"{at(refused_ps)}, the chip refused a command {why}")

    def _wait_for_the_stop(self) -> Action[None]:
        bus, schedule = self.ports.bus, self.ports.plan.schedule
        clocks = max((each.stimulation.longest_clocks for each in schedule), default=0)
        return bus.wait_for(lambda: not bus.pins.busy_o, clocks * SPI_PERIOD_PS, "the stop")
