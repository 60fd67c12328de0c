"""neurocore: a bidirectional neural interface core and its mixed-signal testbench.

The names in `__all__` are the Python API, which docs/guide/python.md describes.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from neurocore_model.analog.parts import AmplifierModel, ElectrodeModel, SignalModel
    from neurocore_tb.board.checks import CheckError
    from neurocore_tb.board.refusals import RefusedError
    from neurocore_tb.engines.errors import SimulatorError
    from neurocore_tb.tools import MissingToolError

    from .api import (
        Chip,
        Cluster,
        Input,
        Result,
        Setup,
        compile_waveform,
        configure,
        decode,
        export,
        generate,
        run,
    )
    from .errors import InputError

__all__ = [
    "AmplifierModel",
    "CheckError",
    "Chip",
    "Cluster",
    "ElectrodeModel",
    "Input",
    "InputError",
    "MissingToolError",
    "RefusedError",
    "Result",
    "Setup",
    "SignalModel",
    "SimulatorError",
    "compile_waveform",
    "configure",
    "decode",
    "export",
    "generate",
    "run",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Imports the API lazily, so that `neurocore --help` does not wait a second for it."""
        if name not in __all__:
            raise AttributeError(f"module 'neurocore' has no attribute {name!r}")
        from . import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return __all__
