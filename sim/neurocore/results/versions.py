"""The versions of the software and the Verilog that produced a run's results."""

import hashlib
import importlib.metadata
import platform

from neurocore_tb import tools


def versions_of(engine: str, verilog: str) -> dict[str, str]:
    packages = ["neurocore", "amaranth", "numpy", "numba", *["cocotb"] * (engine != "native")]
    simulator = tools.find_icarus() if engine == "icarus" else tools.find_verilator()
    return {name: importlib.metadata.version(name) for name in packages} | {
        "python": platform.python_version(),
        "simulator": simulator.version,
        "verilog_sha256": hashlib.sha256(verilog.encode()).hexdigest(),
    }
