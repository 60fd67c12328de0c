"""`neurocore registers`, judged by a C compiler and by the SystemRDL compiler."""

import re
import subprocess

import pytest
from systemrdl import RDLCompiler, warnings
from systemrdl.messages import MessagePrinter

from neurocore_model.front_ends import all_registers
from neurocore_model.host import commands, replies
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import SPIKE_MODES, WEIGHTS, Access
from neurocore_tb import tools

#: Firmware that knows nothing but the header. It prints a write, a read, and a reply's meaning.
FIRMWARE = r"""
static void send(const uint32_t *words, int count, uint32_t footer) {
    uint32_t crc = 0;
    for (int n = 0; n < count; n++) {
        for (int bit = 15; bit >= 0; bit--) {
            uint32_t feedback = (crc >> 9 ^ words[n] >> bit) & 1;
            crc = (crc << 1 & NC(SPI_CRC_MASK)) ^ (feedback ? NC(SPI_CRC_POLYNOMIAL) : 0);
        }
        SHOW(words[n]);
    }
    SHOW(footer | crc);
}

#define PUT(field, value) ((uint32_t)(value) << NC(field##_SHIFT) & NC(field##_MASK))
#define GET(field, word) (((word) & NC(field##_MASK)) >> NC(field##_SHIFT))

int main(void) {
    uint32_t value = NC(TBCB_TIMING_RESET) & ~NC(TBCB_TIMING_MAX_CYCLES_MASK);
    value |= PUT(TBCB_TIMING_MAX_CYCLES, 777);
    const uint32_t to_all = PUT(SPI_CHIP, NC(SPI_ALL_CHIPS));
    const uint32_t write[] = {NC(SPI_REG_WRITE_HEADER),
        to_all | PUT(SPI_ADDRESS, NC(TBCB_TIMING_ADDR)), value >> 16, value & 0xFFFF};
    const uint32_t read[] = {NC(SPI_REG_READ_HEADER),
        PUT(SPI_CHIP, 5) | PUT(SPI_ADDRESS, NC(SPIKE_MODES_ADDR)(1 << 1))};
    send(write, 4, NC(SPI_REG_WRITE_FOOTER));
    send(read, 2, NC(SPI_REG_READ_FOOTER));

    const uint32_t heard[NC(SPI_REPLY_WORDS) + 1] = {HEARD};
    value = 0;
    for (uint32_t n = 0; n <= NC(SPI_REPLY_WORDS); n++) {
        if ((heard[n] & NC(SPI_ERROR_MARK_MASK)) == NC(SPI_ERROR_MARK)) SHOW(n);
        if ((heard[n] & NC(SPI_REPLY_MARK_MASK)) != NC(SPI_REPLY_MARK)) continue;
        if (GET(SPI_REPLY_CHIP, heard[n]) == 5)
            value |= GET(SPI_REPLY_BYTE, heard[n]) << 8 * GET(SPI_REPLY_INDEX, heard[n]);
    }
    SHOW(value);
    return 0;
}
"""
PREAMBLE = r"""
#include "map.h"
#include "map.h"
#include <stdio.h>
#define NC(name) NEUROCORE_##name
#define SHOW(value) printf("%lu\n", (unsigned long)(value))
"""


@pytest.fixture
def run_c(neurocore, tmp_path):
    assert neurocore("registers", "-o", tmp_path / "map.h").status == 0

    def printed_numbers(source):
        (tmp_path / "main.c").write_text(PREAMBLE + source)
        strict = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
        subprocess.run([tools.require("gcc", "gcc"), *strict, "main.c"], cwd=tmp_path, check=True)
        return [int(line) for line in subprocess.check_output(tmp_path / "a.out").split()]

    return printed_numbers


def expected_macros():
    yield "CORE_VERSION", registers.CORE_VERSION
    yield "SPIKE_MODES_COUNT", 64
    yield "WEIGHTS_COUNT", 64
    for register in all_registers():
        name, writable = register.name, register.access != Access.READ_ONLY
        if register in (*SPIKE_MODES, *WEIGHTS):
            name, _, number = name.rpartition("_")
            yield f"{name}_ADDR({number})", register.address
        else:
            yield f"{name}_ADDR", register.address
        yield f"{name}_MASK", register.mask
        if writable:
            yield f"{name}_RESET", register.reset
        for field in register.fields:
            values = {"SHIFT": field.bits.lsb, "MASK": field.bits.mask}
            if writable:
                most = field.maximum or field.bits.get(0xFFFF_FFFF)
                values |= {"RESET": field.reset, "MIN": field.minimum, "MAX": most}
            for what, value in values.items():
                yield f"{name}_{field.name.upper()}_{what}", value


def test_the_header_has_the_values_of_the_map_and_no_others(run_c, tmp_path):
    expected = list(expected_macros())
    shown = "".join(f"SHOW(NEUROCORE_{name});\n" for name, _ in expected)
    printed = run_c(f"int main(void) {{\n{shown}return 0;\n}}\n")
    assert list(zip((name for name, _ in expected), printed, strict=True)) == expected

    header = (tmp_path / "map.h").read_text(encoding="ascii")
    defined = re.findall(r"^#define NEUROCORE_(?!SPI_|REGISTERS_H)(\w+)", header, re.MULTILINE)
    assert sorted(defined) == sorted({name.partition("(")[0] for name, _ in expected})


def test_firmware_can_write_and_read_a_register_with_the_header_alone(run_c):
    reply, error_word = [0x97DE, 0x96AD, 0x95BE, 0x94EF], 0xAC66
    assert replies.parse_error(error_word)
    heard = ", ".join(map(str, [*reply[:2], error_word, *reply[2:]]))
    assert run_c(FIRMWARE.replace("HEARD", heard)) == [
        *commands.reg_write(registers.TBCB_TIMING, max_cycles=777),
        *commands.reg_read(SPIKE_MODES[2], chip=5),
        2,
        replies.register_value(reply, chip=5),
    ]


class NoMessages(MessagePrinter):
    def emit_message(self, lines):
        pytest.fail("\n".join(lines))


def test_the_systemrdl_compiler_finds_every_field(neurocore, tmp_path):
    path = tmp_path / "MAP.RDL"
    assert neurocore("registers", "-o", path).status == 0
    compiler = RDLCompiler(message_printer=NoMessages(), warning_flags=warnings.ALL)
    compiler.compile_file(str(path))
    nodes = list(compiler.elaborate("neurocore").top.registers(unroll=True))
    in_order = sorted(all_registers(), key=lambda register: register.address)
    side_effects = {}
    for node, register in zip(nodes, in_order, strict=True):
        assert node.get_path_segment(array_suffix="_{index:d}") == register.name
        assert (node.absolute_address, node.size) == (4 * register.address, 4)
        assert node.get_property("desc") == register.when_writable.replace("`", "")
        writable = register.access != Access.READ_ONLY
        for found, field in zip(node.fields(), reversed(register.fields), strict=True):
            assert (found.inst_name, found.msb, found.lsb) == (
                field.name, field.bits.msb, field.bits.lsb
            )  # fmt: skip
            assert (found.is_sw_readable, found.is_sw_writable) == (True, writable)
            assert found.get_property("reset") == (field.reset if writable else None)
            assert found.get_property("minimum", default=0) == field.minimum
            assert found.get_property("maximum", default=None) == field.maximum
            assert found.get_property("desc") == field.meaning.replace("`", "")
            for effect in filter(found.get_property, ("singlepulse", "hwclr")):
                side_effects[register.name] = effect
    assert side_effects == {"FAULT_CLEAR": "singlepulse", "TRIGGER": "hwclr"}


def test_another_format_is_refused(neurocore, tmp_path):
    done = neurocore("registers", "-o", tmp_path / "map.xml")
    assert (done.status, done.stderr.count("\n")) == (2, 1)
    assert ".h or .rdl" in done.stderr
    assert not list(tmp_path.iterdir())
