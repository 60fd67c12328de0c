"""The rules on latches, loops, clocks, resets and crossings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from .netlist import CLOCK_GATE, Netlist, Node, Register, reach
from .synchronizers import first_stages, is_release_chain
from .waivers import Finding

LATCH = "latch"
LOOP = "loop"
CLOCK = "clock"
RESET = "reset"
NO_RESET = "no reset"
BARE = "no synchronizer"
GATED = "gates before a synchronizer"
WIDE = "several bits"


@dataclass(frozen=True)
class Pins:
    #: Each clock, and the inputs that are synchronous to it. Any other input is asynchronous.
    synchronous: Mapping[str, Sequence[str]]
    #: The clocks whose falling edge may be used too.
    both_edges: Sequence[str]
    #: The reset pin, which is active low.
    reset: str
    #: Other reset pins that may set a `ReleaseSynchronizer`.
    chain_resets: Sequence[str] = ()
    #: The select pins of serial ports. While high, each may reset flip-flops of its own clock.
    selects: Sequence[str] = ()


class _Source(NamedTuple):
    name: str
    bits: Sequence[Node]
    #: The source's clock, or None if the source can change at any time.
    clock: Node | None


def check_netlist(netlist: Netlist, pins: Pins) -> list[Finding]:
    findings = [
        *(Finding(LATCH, name) for name in netlist.latches),
        *_loops(netlist),
        *_clocks(netlist, pins),
        *_resets(netlist, pins),
        *crossings(netlist, pins),
    ]
    return sorted(set(findings))


def crossings(netlist: Netlist, pins: Pins) -> Iterator[Finding]:
    """Finds all clock crossings, except single bits that go straight into a synchronizer."""
    sources, synchronizers = _sources(netlist, pins), first_stages(netlist)
    readers_by_clock: dict[Node, list[Register]] = defaultdict(list)
    for register in netlist.registers:
        if not is_release_chain(register):
            readers_by_clock[register.clock].append(register)
    for clock, readers in readers_by_clock.items():
        cone = reach((bit for reader in readers for bit in reader.inputs), netlist.fan_in)
        onward = {node: cone.intersection(netlist.fan_out.get(node, ())) for node in cone}
        for source in sources:
            if source.clock != clock and not cone.isdisjoint(source.bits):
                yield from _judge(source, reach(source.bits, onward), readers, synchronizers)
    yield from _gates_before_release_chains(netlist, sources)


def _judge(
    source: _Source, reached: set[Node], readers: list[Register], synchronizers: set[str]
) -> Iterator[Finding]:
    synchronized: list[Node] = []
    for reader in readers:
        arriving = [bit for bit in reader.inputs if bit in reached]
        if not arriving:
            continue
        if reader.name not in synchronizers:
            yield Finding(BARE, f"{source.name} -> {reader.name}")
        elif not set(arriving) <= set(source.bits):
            yield Finding(GATED, f"{source.name} -> {reader.name}")
        else:
            synchronized += arriving
    # Two bits of a value, or two copies of one bit, can arrive in different clocks.
    if len(synchronized) > 1:
        yield Finding(WIDE, source.name)


def _gates_before_release_chains(netlist: Netlist, sources: list[_Source]) -> Iterator[Finding]:
    """A chain remembers any glitch, so here even gates of its own clock count."""
    for chain in filter(is_release_chain, netlist.registers):
        assert chain.reset is not None
        bit, _ = netlist.before_inverters(*chain.reset)
        if bit in netlist.fan_in:
            cone = reach([bit], netlist.fan_in)
            for source in sources:
                if not cone.isdisjoint(source.bits):
                    yield Finding(GATED, f"{source.name} -> {chain.name}")


def _sources(netlist: Netlist, pins: Pins) -> list[_Source]:
    return [
        *(
            _Source(pin, bits, _clock_of_pin(netlist, pins, pin))
            for pin, bits in netlist.input_pins.items()
        ),
        # A chain falls with its clock, but rises at any time.
        *(
            _Source(r.name, r.outputs, None if is_release_chain(r) else r.clock)
            for r in netlist.registers
        ),
    ]


def _clock_of_pin(netlist: Netlist, pins: Pins, pin: str) -> Node | None:
    clocks = (clock for clock, inputs in pins.synchronous.items() if pin in inputs)
    return next(iter(_present(netlist, clocks)), None)


def _present(netlist: Netlist, pins: Iterable[str]) -> list[Node]:
    """The nets of the named pins, leaving out the pins that this build lacks."""
    return [netlist.input_pins[pin][0] for pin in pins if pin in netlist.input_pins]


def _loops(netlist: Netlist) -> Iterator[Finding]:
    try:
        TopologicalSorter(netlist.fan_in).prepare()
    except CycleError as error:
        yield Finding(LOOP, ", ".join(netlist.names(error.args[1])))


def _clocks(netlist: Netlist, pins: Pins) -> Iterator[Finding]:
    edges = {(clock, True) for clock in _present(netlist, pins.synchronous)}
    edges |= {(clock, False) for clock in _present(netlist, pins.both_edges)}
    for register in netlist.registers:
        if (register.clock, register.rising) not in edges:
            yield Finding(CLOCK, register.name)


def _resets(netlist: Netlist, pins: Pins) -> Iterator[Finding]:
    """A reset must be released in step with the clock of what it resets."""
    pin = netlist.input_pins[pins.reset][0]
    released_with = {(pin, False): _clock_of_pin(netlist, pins, pins.reset)}
    for select in set(pins.selects) & set(netlist.input_pins):
        released_with[netlist.input_pins[select][0], True] = _clock_of_pin(netlist, pins, select)
    for chain in filter(is_release_chain, netlist.registers):
        assert chain.reset is not None
        released_with |= {(bit, True): chain.clock for bit in chain.outputs[1:]}
        resets = _present(netlist, (pins.reset, *pins.chain_resets))
        if reach(chain.reset[:1], netlist.fan_in).isdisjoint(resets):
            yield Finding(RESET, chain.name)
    for register in netlist.registers:
        if register.kind == "$dff":
            yield Finding(NO_RESET, register.name)
        elif register.kind not in ("$memwr_v2", CLOCK_GATE) and not is_release_chain(register):
            origin = register.reset and netlist.before_inverters(*register.reset)
            if origin is None or released_with.get(origin) != register.clock:
                yield Finding(RESET, register.name)
