"""A register's fields as an Amaranth shape."""

from amaranth.lib import data

from neurocore_model.protocol.registers import REGISTER_BITS, Register


def register_layout(register: Register) -> data.Layout:
    fields = {field.name: data.Field(field.bits.width, field.bits.lsb) for field in register.fields}
    return data.FlexibleLayout(REGISTER_BITS, fields)
