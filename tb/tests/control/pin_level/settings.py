"""Every bit of every setting, from the host's word to the read back."""

import random

import cocotb

from control.pin_level.setups import powered, write
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import Access


def legal_values(config, register, field):
    """Between them, each bit of the field is 0 and 1 wherever its range allows."""
    full = (1 << field.bits.width) - 1
    missing = [
        value
        for owner, its_field, value in registers.values_not_built(config)
        if owner is register and its_field is field
    ]
    maximum = full if field.maximum is None else field.maximum
    wanted = [full, full & 0x5555_5555, full & 0xAAAA_AAAA, full >> 1, 0]
    values = [min(max(value, field.minimum), maximum) for value in wanted]
    return [register.unpack(register.reset)[field.name] if v in missing else v for v in values]


@cocotb.test
async def any_build_keeps_each_bit_of_each_setting(dut):
    bench = await powered(dut, chip_id=7)
    for register in registers.built(bench.config):
        # These act at once, and the fabric's fields depend on one another.
        acting = (registers.FAULT_CLEAR, registers.REC_RUN, registers.FABRIC)
        if register.access == Access.READ_ONLY or register in acting:
            continue
        columns = {f.name: legal_values(bench.config, register, f) for f in register.fields}
        for row in zip(*columns.values(), strict=True):
            fields = dict(zip(columns, row, strict=True))
            # A lock would hold the later rows out.
            fields |= dict.fromkeys(fields.keys() & {"locked"}, 0)
            await write(bench, register, **fields)
            assert await bench.read(register) == register.pack(**fields), register.name


@cocotb.test
async def any_build_keeps_each_bit_of_limits(dut):
    bench = await powered(dut, chip_id=6)
    rng = random.Random(cocotb.RANDOM_SEED)
    first = [rng.getrandbits(16) for _ in range(4)]
    for words in (first, [word ^ 0xFFFF for word in first], first):
        await bench.send(commands.limits(commands.Limits(*words)))
        assert await bench.read(registers.CHARGE_LIMITS) == words[0] << 16 | words[1]
        assert await bench.read(registers.TIME_LIMITS) == words[2] << 16 | words[3]
