from itertools import count

import cocotb
import numpy as np
import pytest

from launch import each_simulator
from neurocore_model.uplinks.miller import Interrogator, Oscillators, node_codes
from neurocore_rtl.uplinks.miller import MillerNode
from record.clocked_bench import run_clocked_bench
from uplinks import test_miller as uplink_tests
from uplinks.miller_bench import MillerBench

# The node must pass these of the uplink's tests too, with its oscillators toggling at random.
each_subcarrier_has_its_own_target = uplink_tests.each_subcarrier_has_its_own_target
a_query_is_answered_by_its_node_alone = uplink_tests.a_query_is_answered_by_its_node_alone
a_command_sets_the_subcarrier = uplink_tests.a_command_sets_the_subcarrier_and_ends_the_lock
other_commands = uplink_tests.commands_that_are_damaged_early_or_for_others_change_nothing
the_lock_needs_a_slot_within_31_clocks = uplink_tests.the_lock_needs_a_slot_within_31_clocks
lost_beacons_end_the_lock = uplink_tests.lost_beacons_end_the_lock_and_leave_the_code
the_code_stops_at_both_ends = uplink_tests.the_code_stops_at_both_ends
random_envelopes_match_the_reference = uplink_tests.random_envelopes_match_the_reference


@each_simulator
def test_miller_node(simulator):
    only = "counts_stop" if simulator == "icarus" else None
    run_clocked_bench(MillerNode(), __file__, simulator, only=only)


def toggling(plus, minus):
    """These oscillators have an edge in each clock."""
    clocks = count()
    return lambda: (plus, minus) if next(clocks) % 2 else (0, 0)


@cocotb.test()
async def counts_stop_at_511_either_way(dut):
    bench = MillerBench(dut)
    await bench.start(3)
    for plus, minus, codes in (
        (0b0101, 0b0110, [511, -511, 0, 0]),
        (0b0110, 0b1001, [-511, 511, 511, -511]),
        (0b1000, 0b0100, [0, 0, -511, 511]),
    ):
        bench.oscillators = toggling(plus, minus)
        await bench.slot()
        assert node_codes(np.array(await bench.slot())).tolist() == [codes]


@cocotb.test()
async def each_burst_carries_the_inputs_of_the_slot_before(dut):
    bench = MillerBench(dut)
    await bench.start(2)
    microvolts = np.array([[300, -120, 7, 0], [-45, 480, -333, 150], [0, 0, 0, 0]])
    # A count ends three clocks into a beacon, and the oscillators are two clocks late.
    oscillators = Oscillators(lambda s: 1e-6 * microvolts[((s - 60e-9) / 50e-6).astype(int)])
    await bench.run_on_dco(Interrogator(3), 1, oscillators)
    # Each of the two oscillators rounds by up to an edge.
    assert node_codes(np.array(bench.heard())) == pytest.approx(microvolts[:2], abs=2)
