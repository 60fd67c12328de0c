"""Translates Verilog into C++ that works out only the logic whose operands have changed.

Verilator reads the Verilog, and gives the syntax tree. Its own C++ looks at every clock gate and
works out much of the logic at each edge, even while only a timer counts, as in the gaps of a train.
docs/evidence/speed.md describes what the translator takes, and how it is checked.
"""

import sys
from collections.abc import Iterable

from ..harness import TEMPLATES
from .cpp import Writer, literal, memory_words
from .graph import WORD_BITS, ones
from .graph import UntranslatableError as UntranslatableError
from .instances import circuit_of
from .parts import Division
from .tree import Item, Tree

HEADER_FILE = "model.h"
#: Logic is followed back from its readers, with several calls for each wire on the way.
_RECURSION_LIMIT = 20_000


def translate(tree: Item, shown: Iterable[str], sources: int) -> tuple[str, list[str]]:
    """Returns the header with the class `Model`, and the logic in this many source files.

    `shown` names the top module's variables and memories that the model offers beside the ports.
    """
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION_LIMIT))
    division = Division(circuit_of(Tree(tree), shown))
    writer, circuit = Writer(division), division.circuit
    logic_functions = [f"logic_{place}" for place in range(len(division.combinational))]
    edge_functions = [f"edge_{place}" for place in range(len(division.clocked))]
    header = TEMPLATES.get_template("translator/model.h.j2").render(
        circuit=circuit,
        division=division,
        writer=writer,
        logic_functions=logic_functions,
        edge_functions=edge_functions,
        memory_words=memory_words,
        literal=literal,
        ones=ones,
        words=lambda bits: max(1, -(-bits // WORD_BITS)),
    )
    logic = TEMPLATES.get_template("translator/logic.cpp.j2")
    parts = list(
        zip(
            division.combinational + division.clocked, logic_functions + edge_functions, strict=True
        )
    )
    return header, [
        logic.render(header=HEADER_FILE, writer=writer, functions=parts[first::sources])
        for first in range(sources)
    ]
