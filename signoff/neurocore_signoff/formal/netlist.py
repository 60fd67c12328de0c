"""Finds signals in the generated Verilog by their paths, and edits single modules of it."""

import re
from collections.abc import Iterable

from ..programs import ProgramError

_MODULE = re.compile(r"^module \\?([^\s(]+) ?\(.*?^endmodule\n", re.MULTILINE | re.DOTALL)
#: Yosys would take this as a flip-flop's value at power-up, and silicon has none.
_INITIAL_VALUE = re.compile(r"^ *\(\* init = .*\*\)\n", re.MULTILINE)
_RANGE = r"(?:signed )?(?:\[(\d+):0\] )?"
READ_ADDRESS = re.compile(r"(\w+)\.(\w+)_address")


class Netlist:
    """A path leads from the top module through instance names to a signal: `gcu.ddu.state`."""

    def __init__(self, verilog: str, top: str) -> None:
        self.top = top
        modules = _MODULE.finditer(_INITIAL_VALUE.sub("", verilog))
        self.modules = {module[1]: module[0] for module in modules}

    @property
    def verilog(self) -> str:
        return "\n".join(self.modules.values())

    def ports(self, direction: str) -> dict[str, int]:
        pattern = rf"^  {direction} {_RANGE}\\?(\w+) ?;"
        found = re.findall(pattern, self.modules[self.top], re.MULTILINE)
        return {name: int(msb or 0) + 1 for msb, name in found}

    def locate(self, path: str) -> tuple[str, str]:
        """The module that `path` leads to, and the rest of the path."""
        module = self.top
        while "." in path:
            instance, rest = path.split(".", 1)
            pattern = rf"^  \\(\S+) +{re.escape(instance)} +\($"
            if not (found := re.search(pattern, self.modules[module], re.MULTILINE)):
                break
            module, path = found[1], rest
        return module, path

    def width(self, path: str) -> int:
        module, name = self.locate(path)
        pattern = rf"^  (?:wire|reg) {_RANGE}\\?{re.escape(name)} *[;=]"
        if not (found := re.search(pattern, self.modules[module], re.MULTILINE)):
            raise ProgramError(f"a property reads {path}, but {module} has no signal {name}")
        return int(found[1] or 0) + 1

    def add_read_ports(self, paths: Iterable[str]) -> None:
        """Adds each wire `MEMORY.NAME_address` among `paths`, with its `MEMORY.NAME_word`."""
        for path in paths:
            module, name = self.locate(path)
            if not (port := READ_ADDRESS.fullmatch(name)):
                continue
            text, memory, stem = self.modules[module], port[1], f"\\{port[1]}.{port[2]}"
            if found := re.search(rf"^  reg (\[\d+:0\]) {memory} \[(\d+):0\];", text, re.MULTILINE):
                added = (
                    f"  wire [{int(found[2]).bit_length() - 1}:0] {stem}_address ;\n"
                    f"  wire {found[1]} {stem}_word  = {memory}[{stem}_address ];\n"
                )
                self.modules[module] = text.replace("endmodule", f"{added}endmodule")

    def hollow(self, module: str) -> None:
        """Leaves only the ports of `module`, and gives each output any value in each step."""
        header, _, body = self.modules[module].partition(");\n")
        ports = re.findall(r"^  (?:input|output) .*\n", body, re.MULTILINE)
        outputs = re.findall(rf"^  output {_RANGE}(\S+) ?;", body, re.MULTILINE)
        ports += [f"  assign {name} = $anyseq({int(msb or 0) + 1});\n" for msb, name in outputs]
        self.modules = {
            name: text for name, text in self.modules.items() if not name.startswith(f"{module}.")
        } | {module: f"{header});\n{''.join(ports)}endmodule\n"}

    def edited(self, module: str, pattern: str, replacement: str) -> str:
        """The text of `module` with its one match of `pattern` replaced."""
        text, matches = re.subn(pattern, replacement, self.modules.get(module, ""))
        if matches != 1:
            raise ProgramError(
                f"the seeded bug `{pattern}` fits {module} {matches} times, not once"
            )
        return text
