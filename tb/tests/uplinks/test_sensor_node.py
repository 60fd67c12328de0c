"""The whole node at its pins. sim/tests/test_nodes.py runs it with its analog side."""

import cocotb
import numpy as np

from launch import each_simulator_with_icarus_nightly
from neurocore_model.front_ends import vco
from neurocore_model.uplinks.miller import node_codes
from neurocore_model.uplinks.miller.interrogator import channel_setup, offset_setup
from neurocore_rtl.uplinks.miller import SensorNode
from record.clocked_bench import run_clocked_bench
from uplinks import test_miller_node as node_tests
from uplinks.miller_bench import MillerBench
from uplinks.test_miller_node import toggling

# The loops only add outputs, so the whole node must pass the plain node's tests.
counts_stop_at_511_either_way = node_tests.counts_stop_at_511_either_way
a_query_is_answered_by_its_node_alone = node_tests.a_query_is_answered_by_its_node_alone
a_command_sets_the_subcarrier = node_tests.a_command_sets_the_subcarrier
random_envelopes_match_the_reference = node_tests.random_envelopes_match_the_reference

ID = 0xA6
USUAL = {"gain": 2, "shift": 6, "stepping": 1, "loop": 1}


@each_simulator_with_icarus_nightly
def test_sensor_node(simulator):
    run_clocked_bench(SensorNode(), __file__, simulator)


class SensorBench(MillerBench):
    async def lock(self):
        await self.start(2, ID)
        self.oscillators = lambda: (0, 0)
        for _ in range(3):
            await self.slot()

    def channels(self, pin):
        return [((self[pin] >> 6 * n & 63) ^ 32) - 32 for n in range(4)]

    async def words(self):
        """The integrators' words: the sums of 32 outputs of each modulator."""
        sums = np.zeros(4, int)
        await self.pulse(100)
        for _ in range(32):
            await self.hold(1, 8)
            sums += self.channels("adc_dac")
        await self.hold(1, 800 - 100 - 256)
        return sums.tolist()


@cocotb.test()
async def a_setting_takes_effect_at_the_next_beacon_of_its_node_alone(dut):
    bench = SensorBench(dut)
    await bench.lock()
    assert (bench["adc_gain"], bench["adc_offset"], bench["adc_dac"]) == (2, 0, 0)
    for gain in (1, 3, 0):
        before = bench["adc_gain"]
        await bench.silent_slot(channel_setup(ID, **USUAL | {"gain": gain}))
        assert bench["adc_gain"] == before
        await bench.data_slot()
        assert bench["adc_gain"] == gain
    for offset in (0, 63, 21, 42):
        await bench.silent_slot(offset_setup(ID, offset))
        await bench.data_slot()
        assert (bench.channels("adc_offset"), bench["adc_gain"]) == ([offset - 32] * 4, 0)
    good = channel_setup(ID, **USUAL)
    for ignored in (
        *(channel_setup(ID ^ 1 << bit, **USUAL) for bit in range(8)),
        channel_setup(ID, **USUAL | {"shift": 9}),
        [*good[:-1], 1 - good[-1]],
        [*good, 0],
        [0, *good],
    ):
        await bench.silent_slot(ignored)
        await bench.data_slot()
        assert bench["adc_gain"] == 0


@cocotb.test()
async def a_node_without_its_lock_takes_no_setting(dut):
    bench = SensorBench(dut)
    await bench.lock()
    await bench.slot(clocks=900)
    await bench.silent_slot(channel_setup(ID, **USUAL | {"gain": 0}))
    await bench.slot()
    assert bench["adc_gain"] == 2


@cocotb.test()
async def the_loops_integrate_the_codes_and_step_the_offsets(dut):
    bench = SensorBench(dut)
    await bench.lock()
    for shift, stepping, loop, offset in (
        (8, 1, 1, 32), (8, 1, 1, 62), (8, 1, 1, 1), (8, 0, 1, 32), (7, 1, 0, 32),
        *((shift, 1, 1, 32) for shift in range(8)),
    ):  # fmt: skip
        await bench.slot(channel_setup(ID, gain=2, shift=shift, stepping=stepping, loop=loop))
        await bench.slot(offset_setup(ID, offset))
        await bench.slot()
        states = [(0, offset - 32)] * 4
        slots = 10 if shift == 8 else 2
        # The random pins of channels 2 and 3 give small codes.
        steady = toggling(0b01, 0b10)
        for slot in range(slots + 2):
            bench.oscillators = (
                (lambda s=steady: [pins | bench.rng.getrandbits(2) << 2 for pins in s()])
                if slot < slots
                else lambda: (0, 0)
            )
            codes = node_codes(np.array(await bench.slot()))[0].tolist()
            states = [
                vco.integrated(total + loop * (code << shift), at, stepping)
                for (total, at), code in zip(states, codes, strict=True)
            ]
            assert bench.channels("adc_offset") == [at for _, at in states]
        assert await bench.words() == [total >> vco.FRACTION_BITS for total, _ in states]
