import cocotb

from launch import each_simulator
from neurocore_model.uplinks.miller import Interrogator, assignment, query
from neurocore_rtl.uplinks.miller import MillerUplink
from record.clocked_bench import run_clocked_bench
from uplinks.miller_bench import SLOT, MillerBench


@each_simulator
def test_miller(simulator):
    only = "a_burst_of|a_query_is" if simulator == "icarus" else None
    run_clocked_bench(MillerUplink(), __file__, simulator, only=only)


def id_bits(node_id):
    return [int(bit) for bit in f"{node_id:08b}"] * 5


@cocotb.test()
async def a_burst_of_an_id_has_these_levels(dut):
    bench = MillerBench(dut)
    await bench.start(3, node_id=0b00110100)
    await bench.silent_slot()
    await bench.silent_slot([0, 0, 1, 1, 0, 1, 0, 0, 1, 1, 1, 1])
    await bench.slot()
    levels = "".join(str(sample & 1) for sample in bench.samples)
    # The preamble 0101, and 0011.
    halves = "++ +- -- -+ ++ -- -+ +-".replace(" ", "")
    assert levels.startswith("0" * 24 + halves.replace("+", "101010").replace("-", "010101"))
    assert set(levels[24 + 44 * 12 :]) == {"0"}


@cocotb.test()
async def it_locks_its_dco_and_only_then_talks(dut):
    bench = MillerBench(dut)
    # Slots of silence, and the codes on either side of the target.
    for subcarrier, speed, silent, codes in ((1, 1, 1, {15, 16}), (5, 1.15, 2, {17, 18})):
        await bench.start(subcarrier)
        await bench.run_on_dco(Interrogator(silent + 2), speed)
        assert len(bench.heard()) == 80
        assert bench.is_node or bench.heard() == bench.taken
        assert not any(sample & 1 for sample in bench.samples[:800])
        assert bench.dco in codes


@cocotb.test()
async def each_subcarrier_has_its_own_target(dut):
    bench = MillerBench(dut)
    for subcarrier in (0, 1, 2, 3, 4, 5, 6, 7):
        await bench.start(subcarrier)
        await bench.silent_slot(clocks=SLOT[subcarrier] - 1)
        await (bench.data_slot() if 1 <= subcarrier <= 5 else bench.silent_slot())
        assert (bench.dco, bench.locked) == (17, 1)
        await bench.pulse(8)
        assert (bench.dco, bench.locked) == (16, 1)


@cocotb.test()
async def the_lock_needs_a_slot_within_31_clocks(dut):
    bench = MillerBench(dut)
    await bench.start(3)
    locks = []
    # Each slot's length shows in the next one's lock.
    for clocks in (568, 569, 632, 631, 600 + 1024, 600 - 512, 600 - 64, 600 + 128, 600 + 256, 8):
        await bench.pulse(clocks)
        locks.append(bench.locked)
    assert locks == [0, 0, 1, 0, 1, 0, 0, 0, 0, 0]


@cocotb.test()
async def lost_beacons_end_the_lock_and_leave_the_code(dut):
    bench = MillerBench(dut)
    await bench.start(0)
    await bench.pulse(800)
    await bench.pulse(2046)
    assert (bench.dco, bench.locked) == (15, 1)
    await bench.pulse(800)
    assert (bench.dco, bench.locked) == (14, 0)
    await bench.pulse(2100)
    assert (bench.dco, bench.locked) == (13, 0)
    await bench.pulse(8)
    assert (bench.dco, bench.locked) == (13, 0)


@cocotb.test()
async def the_code_stops_at_both_ends(dut):
    bench = MillerBench(dut)
    for clocks, end in ((64, 31), (632, 0)):
        await bench.start(3)
        for _ in range(19):
            await bench.pulse(clocks)
        assert (bench.dco, bench.locked) == (end, 0)


@cocotb.test()
async def a_query_is_answered_by_its_node_alone(dut):
    bench = MillerBench(dut)
    for subcarrier, node_id in ((0, 0x59), (3, 0xA6)):
        await bench.start(subcarrier, node_id)
        await bench.silent_slot()
        await bench.silent_slot(query(node_id))
        assert await bench.slot() == id_bits(node_id)
        assert not bench.taken
    await bench.data_slot()
    await bench.silent_slot(query(node_id ^ 0x10))
    await bench.silent_slot()
    await bench.data_slot()
    # A command in the answer's slot cancels the query.
    await bench.silent_slot(query(node_id))
    await bench.silent_slot([])
    await bench.data_slot()


@cocotb.test()
async def a_command_sets_the_subcarrier_and_ends_the_lock(dut):
    bench = MillerBench(dut)
    await bench.start(0, node_id=0xFF)
    await bench.silent_slot()
    for subcarrier in (5, 2, 3, 4, 0):
        await bench.silent_slot(assignment(0xFF, subcarrier), clocks=SLOT[subcarrier] + 20)
        assert not bench.locked
        bench.subcarrier = subcarrier
        await (bench.data_slot() if subcarrier else bench.silent_slot())


@cocotb.test()
async def a_told_subcarrier_outlasts_commands_that_do_not_set_it(dut):
    bench = MillerBench(dut)
    for subcarrier in range(1, 6):
        await bench.start(0, node_id=0x21)
        await bench.silent_slot()
        await bench.silent_slot(assignment(0x21, subcarrier), clocks=SLOT[subcarrier])
        bench.subcarrier = subcarrier
        for command in (assignment(0x20, 0), assignment(0x21, 0)[1:], query(0x21)):
            await bench.silent_slot(command)
        assert await bench.slot() == id_bits(0x21)
        await bench.data_slot()


@cocotb.test()
async def commands_that_are_damaged_early_or_for_others_change_nothing(dut):
    bench = MillerBench(dut)
    await bench.start(3, node_id=0x21)
    good = assignment(0x21, 0)
    await bench.silent_slot(good)
    others = [assignment(0x21 ^ 1 << bit, 0) for bit in range(8)]
    too_long = [[*good, 0], [0, *good], [*[0] * 16, *good]]
    for command in [*others, [*good[:-1], 1 - good[-1]], good[1:], *too_long]:
        await bench.silent_slot(command)
        assert bench.locked
    await bench.data_slot()


@cocotb.test()
async def random_envelopes_match_the_reference(dut):
    bench = MillerBench(dut)
    rng = bench.rng
    for subcarrier in rng.sample(range(1, 6), 2):
        await bench.start(subcarrier, rng.getrandbits(8))
        await bench.pulse(SLOT[subcarrier])
        # Noise all through a burst and past its end, then gaps around each limit.
        await bench.pulse(50)
        for _ in range(SLOT[subcarrier]):
            await bench.step(rng.getrandbits(1))
        for _ in range(40):
            await bench.hold(0, rng.choice([1, 2, 3]))
            await bench.hold(1, rng.choice([1, rng.randint(14, 32), rng.randint(59, 64)]))
