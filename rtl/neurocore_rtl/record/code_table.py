"""The Huffman code's table, as logic."""

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import data

from neurocore_model.protocol.huffman import CODE_WORDS, ESCAPE
from neurocore_model.protocol.stream import WORD_BITS

#: A length of 0 stands for a residual that has no code word.
TableEntry = data.StructLayout({"bits": WORD_BITS, "length": range(WORD_BITS + 1)})


def code_word_of(m: Module, residual: Value, escaped: Value) -> data.View:
    """The residual's code word, or else the escape and then `escaped`."""
    # A narrow index keeps the table small, in gates and in a simulator.
    index = Signal(range(min(CODE_WORDS), max(CODE_WORDS) + 1))
    entry = Signal(TableEntry)
    word = Signal(TableEntry)
    m.d.comb += index.eq(residual)
    with m.Switch(index):
        for value, code_word in CODE_WORDS.items():
            with m.Case(value):
                m.d.comb += entry.eq(
                    TableEntry.const({"bits": code_word.bits, "length": code_word.length})
                )
    with m.If((index == residual) & (entry.length != 0)):
        m.d.comb += word.eq(entry)
    with m.Else():
        m.d.comb += [
            word.bits.eq(Cat(escaped, Const(ESCAPE.bits, ESCAPE.length))),
            word.length.eq(ESCAPE.length + len(escaped)),
        ]
    return word
