"""Makes Verilator compile a module that is used many times only once.

That halves the build of 32 stimulators, and their code then fits the processor's cache.
"""

import re
from collections import Counter

from neurocore_model.verilog_outline import CLOCK_GATE, modules_in

from .. import tools

FILE = "rules.vlt"
#: The data-flow optimizer reaches across modules, which makes each instance's code differ.
FLAGS = ("-fno-dfg", FILE)
FEWEST_INSTANCES = 4
_KNOWN_TO_HAVE_PORT_RULES = (5, 48)


def open_ports(top: str) -> str:
    """A rule that lets cocotb reach the ports of `top`.

    Verilator 5.042 has no `-port`. It opens all signals of `top` instead, which is only slower.
    """
    version = tools.version_number("Verilator", tools.find_verilator().version)
    signals = "-port" if version and version >= _KNOWN_TO_HAVE_PORT_RULES else "-var"
    return f'public_flat_rw -module "{top}" {signals} "*"\n'


def rules_for(verilog: str) -> str:
    """Returns rules that change no result. Verilog that is not in the export's layout gets none."""
    modules = modules_in(verilog)
    # Verilator makes a module of its own for each set of a primitive's parameters anyway.
    instances = Counter(
        each.module
        for module in modules.values()
        for each in module.instances
        if not each.parameters
    )
    rules = ["`verilator_config"]
    for name in (name for name in modules if instances[name] >= FEWEST_INSTANCES):
        # Verilator matches the name in its own spelling, where two underscores have become more.
        pattern = re.sub(r"\W|__", "*", name)
        module = f'-module "{pattern}"'
        # A clock gate is too small to be worth a call.
        rules += [f"no_inline {module}"] * (not name.endswith(CLOCK_GATE))
        # Verilator would replace an input by its driver. Only a clock needs that, to stay one net.
        rules += [
            f'public_flat_rd {module} -var "{port}"'
            for port in modules[name].ports("input")
            if not port.endswith(("clk", "rst"))
        ]
    return "\n".join(rules) + "\n"
