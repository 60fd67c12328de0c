"""The register map as a C header, with the SPI words that reach the registers."""

from neurocore_model.front_ends import all_registers
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.bits import Bits
from neurocore_model.protocol.registers import Access, Register
from neurocore_model.protocol.words import PackageType

_OPENING = """\
/* The registers of neurocore. Written by `neurocore registers`; do not edit.
 * SPDX-License-Identifier: BSD-2-Clause
 *
 * A field's value is (word & MASK) >> SHIFT. Its RESET, MIN and MAX are not shifted.
 * Bits outside a register's MASK read as 0 and must be written as 0.
 */
#ifndef NEUROCORE_REGISTERS_H
#define NEUROCORE_REGISTERS_H

#include <stdint.h>
"""
_IN_ASCII = str.maketrans({"µ": "u", "γ": "gamma", "Δ": "Delta", "Σ": "Sigma", "³": "3"})
_BUS = """\
/* The bus carries 16-bit words, the most significant bit first.
 *   write: REG_WRITE_HEADER, chip and address, high half, low half, REG_WRITE_FOOTER | crc
 *   read:  REG_READ_HEADER, chip and address, REG_READ_FOOTER | crc
 * The CRC starts at 0 and covers the words before the footer. A chip answers a read with
 * REPLY_WORDS words of one byte each, the highest first, and a refused word with an error word.
 */"""


def c_header() -> str:
    lines = [_OPENING, _number("CORE_VERSION", registers.CORE_VERSION), "", *_bus_lines()]
    for register in all_registers():
        if register == registers.array_of(register)[0]:
            lines += ["", *_register_lines(register)]
    return "\n".join([*lines, "", "#endif", ""])


def _bus_lines() -> list[str]:
    lines = [_BUS]
    for kind in (PackageType.REG_WRITE, PackageType.REG_READ):
        typed = words.PACKAGE_TYPE.put(kind)
        count = words.HEADER_COUNT.put(words.DATA_WORDS[kind][0])
        lines += [
            _word(f"SPI_{kind.name}_HEADER", words.MARK.put(words.HEADER_MARK) | typed | count),
            _word(f"SPI_{kind.name}_FOOTER", words.MARK.put(words.FOOTER_MARK) | typed),
        ]
    return [
        *lines,
        _word("SPI_CRC_POLYNOMIAL", words.CRC10_POLYNOMIAL),
        _word("SPI_CRC_MASK", words.FOOTER_CRC.mask),
        _number("SPI_ALL_CHIPS", words.ALL_CHIPS),
        *_place("SPI_CHIP", words.WORD_CHIP),
        *_place("SPI_ADDRESS", words.REGISTER_ADDRESS),
        _number("SPI_REPLY_WORDS", words.REPLY_WORDS),
        _word("SPI_REPLY_MARK", words.REPLY_MARK.put(words.REPLY_MARK_VALUE)),
        _word("SPI_REPLY_MARK_MASK", words.REPLY_MARK.mask),
        *_place("SPI_REPLY_CHIP", words.REPLY_CHIP),
        *_place("SPI_REPLY_INDEX", words.REPLY_BYTE_INDEX),
        *_place("SPI_REPLY_BYTE", words.REPLY_BYTE),
        _word("SPI_ERROR_MARK", words.ERROR_MARK.put(words.ERROR_MARK_VALUE)),
        _word("SPI_ERROR_MARK_MASK", words.ERROR_MARK.mask),
        _comment("To stop at once, whatever came before, hold select low for so many clocks."),
        _number("SPI_BREAK_CLOCKS", words.BREAK_CLOCKS),
        _comment("After an error word, the chip listens again after a break or this silence."),
        _number("SPI_SILENCE_CLOCKS", words.SILENCE_CLOCKS),
        _comment("The values of REFUSAL.reason"),
        *(_number(f"SPI_REFUSED_{reason.name}", reason) for reason in words.Refusal),
    ]


def _register_lines(register: Register) -> list[str]:
    name, repeats = register.name.removesuffix("_0"), len(registers.array_of(register))
    writable = register.access != Access.READ_ONLY
    lines = [_comment(f"{name}: {register.when_writable}")]
    if repeats > 1:
        lines += [
            _define(f"{name}_ADDR(group)", f"(UINT32_C(0x{register.address:02X}) + (group))"),
            _number(f"{name}_COUNT", repeats),
        ]
    else:
        lines.append(_word(f"{name}_ADDR", register.address, digits=2))
    lines.append(_word(f"{name}_MASK", register.mask, digits=8))
    if writable:
        lines.append(_word(f"{name}_RESET", register.reset, digits=8))
    for field in register.fields:
        prefix = f"{name}_{field.name.upper()}"
        lines += [_comment(f"{field.name}: {field.meaning}"), *_place(prefix, field.bits, digits=8)]
        if writable:
            most = (1 << field.bits.width) - 1 if field.maximum is None else field.maximum
            values = {"RESET": field.reset, "MIN": field.minimum, "MAX": most}
            lines += [_number(f"{prefix}_{what}", value) for what, value in values.items()]
    return lines


def _place(name: str, bits: Bits, digits: int = 4) -> list[str]:
    return [_define(f"{name}_SHIFT", str(bits.lsb)), _word(f"{name}_MASK", bits.mask, digits)]


def _word(name: str, value: int, digits: int = 4) -> str:
    return _define(name, f"UINT32_C(0x{value:0{digits}X})")


def _number(name: str, value: int) -> str:
    # An int has only 16 bits on many microcontrollers.
    return _define(name, f"UINT32_C({value:d})")


def _define(name: str, value: str) -> str:
    return f"#define NEUROCORE_{name:<36} {value}"


def _comment(text: str) -> str:
    # Some embedded compilers take only ASCII.
    return f"/* {text.replace('`', '').translate(_IN_ASCII)} */"
