"""Makes Verilator compile a module that is used many times only once.

That halves the build of 32 stimulators, and their code then fits the processor's cache.
"""

import re
from collections import Counter

from .. import tools

FILE = "rules.vlt"
#: The data-flow optimizer reaches across modules, which makes each instance's code differ.
FLAGS = ("-fno-dfg", FILE)
FEWEST_INSTANCES = 4
_KNOWN_TO_HAVE_PORT_RULES = (5, 48)

_MODULE = re.compile(r"^module \\(\S+) (.*?)^endmodule", re.MULTILINE | re.DOTALL)
_INSTANCE = re.compile(r"^  \\(\S+) +\S+ +\($", re.MULTILINE)
_INPUT = re.compile(r"^  input (?:\[\d+:0\] )?(\w+);", re.MULTILINE)


def open_ports(top: str) -> str:
    """A rule that lets cocotb reach the ports of `top`.

    Verilator 5.042 has no `-port`. It opens all signals of `top` instead, which is only slower.
    """
    version = tools.version_number("Verilator", tools.find_verilator().version)
    signals = "-port" if version and version >= _KNOWN_TO_HAVE_PORT_RULES else "-var"
    return f'public_flat_rw -module "{top}" {signals} "*"\n'


def rules_for(verilog: str) -> str:
    """Returns rules that change no result. Verilog that is not in the export's layout gets none."""
    instances = Counter(_INSTANCE.findall(verilog))
    rules = ["`verilator_config"]
    for name, body in _MODULE.findall(verilog):
        if instances[name] < FEWEST_INSTANCES:
            continue
        # Verilator matches the name in its own spelling, where a dot has become several letters.
        pattern = re.sub(r"\W", "*", name)
        module = f'-module "{pattern}"'
        rules.append(f"no_inline {module}")
        # Verilator would replace an input by its driver. Only a clock needs that, to stay one net.
        rules += [
            f'public_flat_rd {module} -var "{port}"'
            for port in _INPUT.findall(body)
            if not port.endswith(("clk", "rst"))
        ]
    return "\n".join(rules) + "\n"
