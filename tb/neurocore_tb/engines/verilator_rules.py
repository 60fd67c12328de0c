"""Makes Verilator compile a module that is used many times only once.

That halves the build of 32 stimulators, and their code then fits the processor's cache.
"""

import re
from collections import Counter

FILE = "rules.vlt"
#: The data-flow optimizer reaches across modules, which makes each instance's code differ.
FLAGS = ("-fno-dfg", FILE)
FEWEST_INSTANCES = 4

_MODULE = re.compile(r"^module \\(\S+) (.*?)^endmodule", re.MULTILINE | re.DOTALL)
_INSTANCE = re.compile(r"^  \\(\S+) +\S+ +\($", re.MULTILINE)
_INPUT = re.compile(r"^  input (?:\[\d+:0\] )?(\w+);", re.MULTILINE)


def open_ports(verilog: str, top: str) -> str:
    """Rules that let cocotb reach the ports of `top`. Verilator 5.042 has no `-port "*"`."""
    header = re.search(
        rf"^module \\?{re.escape(top)} ?\((.*?)\);", verilog, re.MULTILINE | re.DOTALL
    )
    if header is None:
        raise ValueError(f"the Verilog has no module {top}")
    ports = (port.strip().removeprefix("\\") for port in header[1].split(","))
    return "".join(f'public_flat_rw -module "{top}" -var "{port}"\n' for port in ports)


def rules_for(verilog: str) -> str:
    """They change no result, and Verilog in another layout than the export's gets none."""
    instances = Counter(_INSTANCE.findall(verilog))
    rules = ["`verilator_config"]
    for name, body in _MODULE.findall(verilog):
        if instances[name] < FEWEST_INSTANCES:
            continue
        # Verilator matches the name in its own spelling, where a dot has become several letters.
        pattern = re.sub(r"\W", "*", name)
        module = f'-module "{pattern}"'
        rules.append(f"no_inline {module}")
        # Left alone, an input is replaced by what drives it. A clock must be, to stay one clock.
        rules += [
            f'public_flat_rd {module} -var "{port}"'
            for port in _INPUT.findall(body)
            if not port.endswith(("clk", "rst"))
        ]
    return "\n".join(rules) + "\n"
