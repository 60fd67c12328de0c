"""Rearranges the modules of the delivered Verilog for the sign-off's tools.

These passes work on the outline of modules and instances, and leave each module's logic as it is
delivered. So a proof, a mutant or a count of coverage is about the delivered text.
"""

import re

from neurocore_model.verilog_outline import CLOCK_GATE, Module, modules_in

_WIRE = "  assign gated_clk = clk;\n"
_INSTANCE_NUMBER = re.compile(r"_\d+(?=\.|$)")


def unshared(verilog: str, top: str) -> str:
    """Gives each place in the design a copy of its module, so that a tool can judge each place.

    A copy is named by its path, as `neurocore.stim.channel.guard`, and has its parameters as
    defaults. Numbered instances keep one copy if they are alike. No logic is rewritten.
    """
    modules, copies, originals = modules_in(verilog), dict[str, str](), set[str]()

    def copy(module: Module, path: str) -> str:
        text = module.text
        originals.add(module.name)
        for instance in module.instances:
            if instance.module.startswith(f"{top}__"):
                inner = modules[instance.module].with_defaults(instance.parameters)
                name = copy(inner, f"{path}.{instance.name}")
                connections = instance.text[instance.text.index(" (\n") :]
                text = text.replace(instance.text, f"  \\{name}  {instance.name}{connections}")
        if path == top:
            return copies.setdefault(top, text)
        for name in (_INSTANCE_NUMBER.sub("", path), path):
            renamed = text.replace(f"module {module.name} ", f"module \\{name} ", 1)
            if copies.setdefault(name, renamed) == renamed:
                break
        return name

    copy(modules[top], top)
    foreign = (each.text for name, each in modules.items() if name not in originals)
    return "\n".join([copies.pop(top), *copies.values(), *foreign])


def without_clock_gates(verilog: str) -> str:
    """Makes each clock gate a wire. The sign-off proves that this changes no flip-flop's state."""
    for name, gate in modules_in(verilog).items():
        if name.endswith(CLOCK_GATE):
            header = gate.text.partition("\n);\n")[0]
            verilog = verilog.replace(gate.text, f"{header}\n);\n{_WIRE}endmodule\n")
    return verilog
