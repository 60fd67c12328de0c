"""Finds signals in the generated Verilog by their paths, and edits single modules of it."""

import re
from collections.abc import Iterable

from neurocore_model.verilog_outline import Module, modules_in
from neurocore_rtl.export.variants import unshared, without_clock_gates

from ..programs import ProgramError


class Netlist:
    """A path leads from the top module through instance names to a signal: `gcu.ddu.state`.

    Each place in the design has a module of its own, so a seeded bug stays in its place.
    """

    def __init__(self, verilog: str, top: str) -> None:
        self.top = top
        self.modules = modules_in(unshared(without_clock_gates(verilog), top))

    @property
    def verilog(self) -> str:
        return "\n".join(module.text for module in self.modules.values())

    def ports(self, direction: str) -> dict[str, int]:
        return self.modules[self.top].ports(direction)

    def locate(self, path: str) -> tuple[str, str]:
        """The module that `path` leads to, and the rest of the path."""
        module = self.top
        while "." in path:
            instance, rest = path.split(".", 1)
            inner = {each.name: each.module for each in self.modules[module].instances}
            if instance not in inner:
                break
            module, path = inner[instance], rest
        return module, path

    def width(self, path: str) -> int:
        module, name = self.locate(path)
        if name not in self.modules[module].variables:
            raise ProgramError(f"a property reads {path}, but {module} has no signal {name}")
        return self.modules[module].variables[name].width

    def add_fields(self, paths: Iterable[str]) -> None:
        """Adds a wire for each `STRUCT.FIELD` among `paths`."""
        for name, signal in dict.fromkeys(map(self.locate, paths)):
            struct, _, field = signal.partition(".")
            if field and (bits := self.modules[name].field_bits(struct, field)):
                high, _, low = bits.strip("[]").partition(":")
                top_bit = int(high) - int(low or high)
                self._add(name, f"  wire [{top_bit}:0] \\{signal}  = {struct}{bits};\n")

    def add_read_ports(self, paths: Iterable[str]) -> None:
        """Adds each wire `MEMORY.NAME_address` among `paths`, with its `MEMORY.NAME_word`."""
        for path in filter(self.is_added_address, paths):
            name, address = self.locate(path)
            module, stem = self.modules[name], address.removesuffix("_address")
            words = module.variables["words"]
            added = (
                f"  wire [{(words.depth - 1).bit_length() - 1}:0] {address};\n"
                f"  wire [{words.width - 1}:0] {stem}_word = words[{address}];\n"
            )
            self._add(name, added)

    def _add(self, name: str, lines: str) -> None:
        text = self.modules[name].text.replace("endmodule", f"{lines}endmodule")
        self.modules[name] = Module(name, text)

    def is_added_address(self, path: str) -> bool:
        """Whether the path is the address of a read port that only the properties have."""
        module, name = self.locate(path)
        variables = self.modules[module].variables
        is_a_pin = name in variables and variables[name].direction
        return "words" in variables and name.endswith("_address") and not is_a_pin

    def hollow(self, name: str) -> None:
        """Leaves only the ports of a module, and gives each output any value in each step."""
        module = self.modules[name]
        header = module.text.partition("\n);\n")[0].replace("output reg", "output wire")
        outputs = module.ports("output").items()
        body = "".join(f"  assign {port} = $anyseq({width});\n" for port, width in outputs)
        self.modules = {
            each: module for each, module in self.modules.items() if not each.startswith(f"{name}.")
        } | {name: Module(name, f"{header}\n);\n{body}endmodule\n")}

    def edited(self, module: str, before: str, after: str) -> str:
        """The text of `module` with `before` replaced, which must occur once, however it wraps."""
        source = self.modules[module].text if module in self.modules else ""
        pattern = r"\s+".join(map(re.escape, before.split()))
        text, matches = re.subn(pattern, lambda _: after, source)
        if matches != 1:
            raise ProgramError(f"the seeded bug `{before}` fits {module} {matches} times, not once")
        return text
