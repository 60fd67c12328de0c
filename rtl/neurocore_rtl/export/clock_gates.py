"""Moves the flip-flops and memories of each block that has a clock gate behind that gate."""

from amaranth.hdl import ClockDomain, Fragment

from ..primitives.clock_gate import ClockGate


def connect_clock_gates(fragment: Fragment) -> None:
    """Changes a prepared design. A block with a synchronous reset keeps its free clock."""
    for part, _, _ in fragment.subfragments:
        for gate in (each for each in part.origins or () if isinstance(each, ClockGate)):
            wiring = fragment.statements["comb"]
            clock = next(each.rhs for each in wiring if getattr(each, "lhs", None) is gate.clk)
            name, free = next((n, d) for n, d in fragment.domains.items() if clock is _root(d))
            if free.async_reset:
                _connect(fragment, gate, name, free)
    for part, _, _ in fragment.subfragments:
        connect_clock_gates(part)


def _root(domain: ClockDomain) -> object:
    """A gate within a gated block takes the free clock too, so no clock passes two gates."""
    return getattr(domain, "free_clk", domain.clk)


def _connect(block: Fragment, gate: ClockGate, name: str, free: ClockDomain) -> None:
    gated = ClockDomain(name, async_reset=True)
    gated.clk, gated.rst, gated.free_clk = gate.gated_clk, free.rst, _root(free)
    waiting = [block]
    while waiting:
        fragment = waiting.pop()
        # A synchronizer's input changes at any time, so no gate can know when it needs a clock.
        if not any(hasattr(origin, "primitive") for origin in fragment.origins or ()):
            fragment.domains.setdefault(f"free_{name}", free)
            fragment.domains[name] = gated
            waiting += (part for part, _, _ in fragment.subfragments)
