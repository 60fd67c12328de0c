"""How an engine goes wrong."""


class SimulatorError(Exception):
    """The simulator ended before the run did."""


class CompileError(SimulatorError):
    """The simulator refused the Verilog."""
