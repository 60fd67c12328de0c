"""The register map in SystemRDL 2.0."""

from neurocore_model.front_ends import all_registers
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import REGISTER_BITS, Access, Field, Register

REGISTER_BYTES = REGISTER_BITS // 8
_KEYWORDS = ("level",)
#: The writable fields that the chip changes too.
_SIDE_EFFECTS = {
    registers.FAULT_CLEAR["clear"]: "singlepulse",
    registers.TRIGGER["armed"]: "hwclr",
}
_OPENING = f"""\
// The registers of neurocore. Written by `neurocore registers`; do not edit.
// SPDX-License-Identifier: BSD-2-Clause

// The chip refuses a write of a value outside these.
property minimum {{ type = longint unsigned; component = field; }};
property maximum {{ type = longint unsigned; component = field; }};

addrmap neurocore {{
    desc = "SystemRDL counts bytes: the address on the SPI bus is the one here divided by \
{REGISTER_BYTES}.";
    default regwidth = {REGISTER_BITS};"""


def system_rdl() -> str:
    lines = [_OPENING]
    for register in all_registers():
        if register == registers.array_of(register)[0]:
            lines += ["", *_register_lines(register)]
    return "\n".join([*lines, "};", ""])


def _register_lines(register: Register) -> list[str]:
    name, place = register.name, f"0x{register.address * REGISTER_BYTES:03X}"
    if (repeats := len(registers.array_of(register))) > 1:
        name = f"{name.removesuffix('_0')}[{repeats}]"
        place += f" += {REGISTER_BYTES}"
    writable = register.access != Access.READ_ONLY
    return [
        "    reg {",
        f"        desc = {_string(register.when_writable)};",
        *(f"        {line}" for field in register.fields for line in _field_lines(field, writable)),
        f"    }} {name} @ {place};",
    ]


def _field_lines(field: Field, writable: bool) -> list[str]:
    properties = [f"desc = {_string(field.meaning)}"]
    if writable:
        properties += ["sw = rw", "hw = r", f"reset = {field.reset:d}"]
    else:
        properties += ["sw = r", "hw = w"]
    if field in _SIDE_EFFECTS:
        properties.append(_SIDE_EFFECTS[field])
    if field.minimum:
        properties.append(f"minimum = {field.minimum:d}")
    if field.maximum is not None:
        properties.append(f"maximum = {field.maximum:d}")
    name = f"\\{field.name}" if field.name in _KEYWORDS else field.name
    return [
        "field {",
        *(f"    {each};" for each in properties),
        f"}} {name}[{field.bits.msb}:{field.bits.lsb}];",
    ]


def _string(text: str) -> str:
    return '"{}"'.format(text.replace("`", "").replace('"', '\\"'))
