"""What a host can do with one chip. The scenario player and a live host both work through this."""

from collections.abc import Sequence

from neurocore_model.host import commands
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.reasons import channels_register
from neurocore_model.protocol.registers import Register

from ..seam import INPUT_OFFSET_PS, SPI_PERIOD_PS, TURN_PS
from .checks import CheckError, NoAnswerError, WrongBuildError, at
from .host_bus import WORD_PS, Action, HostBus
from .host_recording import HostRecording
from .oscillator import Oscillator
from .refusals import RefusedError, refusal_of
from .site import Site

#: A chip that has refused a word listens again after so long a silence.
SILENCE_PS = words.SILENCE_CLOCKS * SPI_PERIOD_PS + WORD_PS
#: The harness drops the bits of a broken packet only at an edge of `rec_clk` within the reset.
SHORTEST_RESET_MODULATOR_CLOCKS = 2


class Controls:
    def __init__(self, site: Site, bus: HostBus, oscillator: Oscillator) -> None:
        self.site, self.plan, self.id = site, site.plan, site.chip_id
        #: The bus sends words, waits, and reads replies. All chips of a cluster share it.
        self.bus = bus
        #: A host can make the oscillator and the supply fail.
        self.oscillator, self.supply = oscillator, site.supply
        self.recording = HostRecording(site, bus, self._send_now)
        #: With this set, each command waits for a refusal, which then raises `RefusedError`.
        self.confirms = False

    def identify(self) -> Action[None]:
        """Waits until the chip has left its reset, and checks its build."""
        bus, plan, supply = self.bus, self.plan, self.supply
        yield from bus.wait_while(lambda: not supply.release_ps, bus.now_ps + supply.RETURN_PS)
        if supply.release_ps is None:
            raise CheckError(
                f"{at(bus.now_ps)}, the supply has reached only {supply.volts(bus.now_ps):.2f} V, "
                "so the chip has not started. Raise supply.field, or lower supply.storage"
            )
        yield from bus.wait_until(supply.release_ps + words.FIRST_HOST_EDGE * SPI_PERIOD_PS)
        found: dict[str, int] = {}
        for register in registers.IDENTITY:
            found |= register.unpack((yield from bus.read(register, self.id)))
        if found != registers.identity_fields(plan.config, plan.core_version):
            raise WrongBuildError(found)
        self.site.is_identified = True

    def wait_until(self, time_ps: int) -> Action[None]:
        yield from self.recording.stop_if_due_by(time_ps)
        yield from self.bus.wait_until(time_ps)

    def wait_for_rest(self, timeout_ps: int) -> Action[None]:
        bus = self.bus
        return bus.wait_for(lambda: not bus.pins.busy_o, timeout_ps, "the end of the stimulation")

    def send(self, package: Sequence[int]) -> Action[None]:
        sending_ps = self.bus.sending_ps(len(package) + 1)
        yield from self.recording.stop_if_due_by(self.bus.now_ps + sending_ps)
        yield from self._send_now(package)

    def write(self, register: Register, **fields: int) -> Action[None]:
        return self.send(commands.reg_write(register, self.id, **fields))

    def read(self, register: Register) -> Action[int]:
        bus = self.bus
        yield from self.recording.stop_if_due_by(bus.now_ps + bus.read_ps)
        refusals = len(bus.refusals)
        try:
            return (yield from bus.read(register, self.id))
        except NoAnswerError:
            if not self.confirms:
                raise
        yield from self._raise_any_refusal(refusals, commands.reg_read(register, self.id))
        # The pins match the reference, so a sound chip would not have answered either.
        raise RefusedError("NO_ANSWER", f"no answer to the read of {register.name} has arrived")

    def packages_of(self, stimulation: Stimulation) -> list[list[int]]:
        return stimulation.packages(self.plan.config, self.id, self.plan.core_version)

    def take_faults(self) -> Action[dict[str, int]]:
        """Each bit of FAULT that is set, with a bit for each channel. The latches are cleared."""
        faults = {}
        causes = registers.FAULT.unpack((yield from self.read(registers.FAULT)))
        for cause in filter(causes.get, causes):
            named_in = channels_register(cause)
            faults[cause] = (yield from self.read(named_in)) if named_in else 0
        if faults:
            yield from self.write(registers.FAULT_CLEAR, clear=1)
        return faults

    def set_pins(self, **levels: int) -> Action[None]:
        """The pins change on a falling edge of `spi_clk`, and have been seen a turn later."""
        yield from self.bus.until_clocked()
        self.site.host_pins = self.site.host_pins._replace(**levels)
        yield from self.bus.wait_until(self.bus.now_ps + TURN_PS)

    def reset(self, duration_ps: int, sites: Sequence[Site]) -> Action[None]:
        """Holds `resetb` low at these sites, which share that line."""
        shortest_ps = SHORTEST_RESET_MODULATOR_CLOCKS * self.plan.record.modulator_period_ps
        yield from self.bus.until_quiet()
        yield from self.bus.until_clocked()
        # Reset must end where a turn of the bus begins.
        turns = (self.bus.now_ps + max(duration_ps, shortest_ps)) // TURN_PS + 1
        release_ps = turns * TURN_PS + INPUT_OFFSET_PS
        for site in sites:
            site.reset_until_ps = release_ps
        yield from self.bus.wait_until(release_ps)
        yield from self.bus.wait_until(release_ps + words.FIRST_HOST_EDGE * SPI_PERIOD_PS)

    def _send_now(self, package: Sequence[int]) -> Action[None]:
        bus, refusals = self.bus, len(self.bus.refusals)
        yield from bus.send(package)
        if self.confirms:
            if len(package) != words.HEADER_COUNT.get(package[0]) + 2:
                # A command that is left open shows as an error only when it has timed out.
                yield from bus.wait_until(bus.now_ps + SILENCE_PS)
            yield from bus.until_quiet()
            yield from self._raise_any_refusal(refusals, package)

    def _raise_any_refusal(self, refusals_before: int, package: Sequence[int]) -> Action[None]:
        """The host falls silent and sends no break, so that a running train goes on."""
        bus = self.bus
        if len(bus.refusals) == refusals_before:
            return
        chip, reason = bus.refusals[refusals_before].chip, None
        yield from bus.wait_until(bus.now_ps + SILENCE_PS)
        bus.take_words()
        if registers.REFUSAL.since_version <= self.plan.core_version:
            reason = words.Refusal((yield from bus.read(registers.REFUSAL, chip)))
        raise refusal_of(chip, package, reason)
