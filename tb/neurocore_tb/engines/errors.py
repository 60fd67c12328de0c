"""How an engine goes wrong."""


class CompileError(Exception):
    """The simulator refused the Verilog."""


class SimulatorError(Exception):
    """The simulator ended before the run did."""
