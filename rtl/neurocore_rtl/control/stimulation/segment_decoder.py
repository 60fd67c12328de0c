"""The decoder of the segmented DAC (Pu et al.)."""

from amaranth import Cat, Value

from neurocore_model.protocol.pins import DAC_BINARY_BITS, DAC_UNARY_LINES


def unary_lines(code: Value) -> Value:
    """The thermometer code of the top bits. A carry into them then only adds a cell."""
    return Cat(code[DAC_BINARY_BITS:] > line for line in range(DAC_UNARY_LINES))
