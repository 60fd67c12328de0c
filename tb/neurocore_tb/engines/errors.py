"""The errors of an engine. Only `CoreStoppedError` is a failure of the chip."""

CHECK_THE_MACHINE = "Check the free disk space and memory, and run `neurocore doctor`"
CORE_STOPPED = "the simulation ended early, since the core stopped it"


class SimulatorError(Exception):
    """The simulator could not be built, or ended before the run did."""


class CoreStoppedError(SimulatorError):
    """The core's own Verilog ended the simulation, as `$finish` or a failed assertion does."""


class BuildError(SimulatorError):
    """A compiler failed. `output` is the part of its messages that says why."""

    def __init__(self, message: str, output: str = "") -> None:
        super().__init__(message)
        self.output = output


class CompileError(BuildError):
    """The simulator refused the Verilog."""


class CacheError(SimulatorError, OSError):
    """The cache folder cannot be written, or its disk is full."""
