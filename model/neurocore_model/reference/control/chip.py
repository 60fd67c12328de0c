"""The control side as its pins show it: reset, both clock edges, and jumps over quiet time."""

from ...protocol.config import ChipConfig
from ...protocol.pins import ControlInputs, ControlOutputs
from ...protocol.registers import CORE_VERSION, Register
from .core import Core
from .timebase import NEVER


class ControlReference:
    """The control side's reference model. It starts in reset, with `spi_clk` low.

    Edges are numbered from 0 since creation, so the even ones rise. Release reset with `drive`
    just after a falling edge, which thereby becomes falling edge 0 of the protocol.
    `version` is the core's `ID.version`. The reference has no upsets.
    """

    def __init__(self, config: ChipConfig, version: int = CORE_VERSION) -> None:
        if not 1 <= version <= CORE_VERSION:
            raise ValueError(f"the core has the versions 1 to {CORE_VERSION}, not {version}")
        self._config = config
        self._version = version
        self._core = Core(config, version)
        self._mod_run = False
        self._inputs = ControlInputs(resetb=0)
        self._next_edge = 0
        self._in_reset = self._core.outputs(self._inputs)._replace(
            stim_discharge=(1 << config.electrodes) - 1, rec_connect=0
        )
        self._outputs = self._in_reset

    @property
    def outputs(self) -> ControlOutputs:
        return self._outputs

    @property
    def quiescent(self) -> bool:
        """Whether any multiple of 8 clocks changes nothing with these inputs, so can be skipped."""
        return not self._inputs.resetb or self._core.due(self._inputs) == NEVER

    def register(self, register: Register) -> int:
        """What REG_READ would find now."""
        return self._core.read(register)

    def drive(self, inputs: ControlInputs) -> None:
        """Set the inputs between two edges. `csb_i` may leave out the chip's own pull."""
        if self._inputs.resetb and not inputs.resetb:
            self._core = Core(self._config, self._version)
            self._core.recording.drive(self._mod_run)
        only_the_bus = inputs == self._inputs._replace(csb_i=inputs.csb_i, data_i=inputs.data_i)
        self._inputs = inputs
        if not only_the_bus:
            self._core.halt.drive(inputs.halt)
            self._follow_inputs()

    def recording(self, mod_run: bool) -> None:
        """Set the level of `mod_run` between two edges. It is low until the first call."""
        if mod_run != self._mod_run:
            self._mod_run = mod_run
            self._core.recording.drive(mod_run)
            self._follow_inputs()

    def steer(self, direction: int) -> None:
        """Set `controller_direction` between two edges. It is 0 after each reset."""
        if (ramp := self._core.ramp) and direction != ramp.direction:
            ramp.direction = direction
            self._core.wake()

    def _follow_inputs(self) -> None:
        self._core.wake()
        self._outputs = self._core.outputs(self._inputs) if self._inputs.resetb else self._in_reset

    def advance(self, half_clocks: int) -> list[tuple[int, ControlOutputs]]:
        """Run `half_clocks` edges. Return each edge that changed the outputs, with the outputs."""
        if half_clocks < 0:
            raise ValueError(f"time cannot go back by {-half_clocks} half clocks")
        core, inputs, edge = self._core, self._inputs, self._next_edge
        self._next_edge = end = edge + half_clocks
        changes = []
        while inputs.resetb and edge < end:
            if edge % 2:
                stirred = core.transmitter.sending
                core.transmitter.fall()
            elif end - edge > 1 and (quiet_clocks := core.due(inputs) - core.now):
                skipped_clocks = min(quiet_clocks, (end - edge) // 2)
                core.now += skipped_clocks
                edge += 2 * skipped_clocks
                continue
            else:
                stirred = core.rise(inputs)
            if stirred and (outputs := core.outputs(inputs)) != self._outputs:
                self._outputs = outputs
                changes.append((edge, outputs))
            edge += 1
        return changes
