"""The modules that an integrator may replace by cells of their process. Each has a file here."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from amaranth.hdl import Value

from ..hierarchy import Block

#: The files name their modules with this prefix, and the export gives them that of their design.
_PREFIX = "neurocore"
KINDS = sorted(each.name[:-2] for each in files(__package__).iterdir() if each.name.endswith(".v"))
Pins = list[tuple[str, Value, bool]]


def verilog_of(kind: str, module: str) -> str:
    text = (files(__package__) / f"{kind}.v").read_text(encoding="utf-8")
    return text.replace(f"module {_PREFIX}__{kind} ", f"module {module} ")


def of_block(block: Block) -> tuple[str, Mapping[str, int]] | None:
    """The primitive that a block declares itself to be. All primitives reset asynchronously."""
    declared = getattr(block.origin, "primitive", None)
    is_as_declared = all(domain is None or domain.async_reset for domain in block.statements)
    return declared if is_as_declared else None


def of_memory(memory: Any) -> tuple[str, Mapping[str, int], Pins]:  # noqa: ANN401
    """The primitive of a memory, with its parameters and its pins."""
    write, read = memory._write_ports[0], memory._read_ports[0]
    pins: Pins = [
        ("clk", memory.domains[write._domain].clk, False),
        ("write_enable", write._en, False),
        ("write_address", write._addr, False),
        ("write_data", write._data, False),
        *[("read_enable", read._en, False)] * (read._domain != "comb"),
        ("read_address", read._addr, False),
        ("read_data", read._data, True),
    ]
    sizes = {"WIDTH": len(write._data), "DEPTH": memory._data._depth}
    sizes |= {"ADDRESS_BITS": len(write._addr), "LANES": len(write._en)}
    return "register_array" if read._domain == "comb" else "ram", sizes, pins
