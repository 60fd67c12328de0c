"""Merges identical Verilog modules, since Amaranth writes a separate module for each instance."""

import re

_MODULE = re.compile(r"^module (\\\S+ |\w+)(\(.*?^endmodule\n)\n?", re.MULTILINE | re.DOTALL)
_INSTANCE = re.compile(r"^  (\\\S+ ) (\S+ +\(\n.*?^  \);)", re.MULTILINE | re.DOTALL)
#: Amaranth names such a port after a cell of the whole design, which differs among instances.
_NAMELESS_PORT = re.compile(r"\\port\$\d+\$\d+ ")
_CONNECTED_PORT = re.compile(rf"(?<=\.){_NAMELESS_PORT.pattern}(?=\()")
_INSTANCE_NUMBER = re.compile(r"_\d+(?=[. ])")


def share_modules(verilog: str) -> str:
    """`stim.channel_0` to `stim.channel_31` become the one module `stim.channel`."""
    modules = list(_MODULE.finditer(verilog))
    port_names: dict[str, dict[str, str]] = {}
    shared_names: dict[str, str] = {}
    bodies: dict[str, str] = {}

    def point_at_shared(instance: re.Match[str]) -> str:
        ports = port_names[instance[1]]
        connections = _CONNECTED_PORT.sub(lambda port: ports[port[0]], instance[2])
        return f"  {shared_names[instance[1]]} {connections}"

    def share(name: str, body: str) -> None:
        body = _INSTANCE.sub(point_at_shared, body)
        ports = dict.fromkeys(_NAMELESS_PORT.findall(body))
        port_names[name] = {port: f"port_{number}" for number, port in enumerate(ports)}
        body = _NAMELESS_PORT.sub(lambda port: port_names[name][port[0]], body)
        shared = _INSTANCE_NUMBER.sub("", name)
        shared_names[name] = shared if bodies.setdefault(shared, body) == body else name
        bodies[shared_names[name]] = body

    # A module's name is its path, so this order takes the innermost modules first.
    for module in sorted(modules, key=lambda module: -module[1].count(".")):
        share(module[1], module[2])
    kept = dict.fromkeys(shared_names[module[1]] for module in modules)
    return verilog[: modules[0].start()] + "\n".join(
        f"module {name}{bodies[name]}" for name in kept
    )
