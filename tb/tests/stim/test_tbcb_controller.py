"""The TBCB controller."""

from collections import Counter

import cocotb

from control.block_bench import SteppedBench, run_blocks
from launch import each_simulator
from neurocore_model.protocol.registers import TBCB_TIMING
from neurocore_model.reference.control.tbcb import Tbcb, TbcbPins, TbcbTiming
from neurocore_rtl.control.stimulation.tbcb import TbcbController

CHANNELS = 4


@each_simulator
def test_tbcb_controller(simulator):
    run_blocks(__file__, simulator, tbcb=TbcbController(CHANNELS))


async def started(dut, max_cycles, **comparators):
    """All channels, in cycles of 2 + 3 ticks of 4 clocks."""
    bench = await SteppedBench.after_reset(dut, "tbcb")
    timing = TBCB_TIMING.pack(max_cycles=max_cycles, convert_ticks=3, tick_clocks=4)
    await bench.clock(timing=timing, channels=0b1111, **comparators)
    await bench.pulse(start=1)
    return bench


@cocotb.test
async def each_comparator_reading_has_its_effect_until_the_time_out(dut):
    # Channel 0 is negative, 1 positive, 2 balanced and 3 unknown.
    bench = await started(dut, 2, cp1=0b0110, cp2=0b1010)
    trace = []
    for _ in range(42):
        await bench.clock()
        trace.append({port: bench[port] for port in (*TbcbPins._fields, "timed_out", "done")})
    for port, levels in {
        "reset": ([1] * 4 + [0] * 16) * 2,
        "sample": ([0] * 4 + [1] * 4 + [0] * 12) * 2,
        "convert": ([0] * 8 + [1] * 12) * 2,
        "anodic": ([0] * 12 + [0b0001] * 8) * 2,
        "cathodic": ([0] * 12 + [0b0010] * 8) * 2,
        "enable": [0b1111] * 12 + [0b1011] * 28,
        "timed_out": [0] * 39 + [1],
        "done": [0] * 40,
    }.items():
        assert [each[port] for each in trace] == [*levels, 0, 0], port
    assert bench["timeouts"] == 0b1011


@cocotb.test
async def a_comparator_ends_the_current_with_no_clock_and_cannot_restart_it(dut):
    bench = await started(dut, 1, cp1=0b1100, cp2=0b1100)
    for _ in range(13):
        await bench.clock()
    assert (bench["anodic"], bench["cathodic"]) == (0b0011, 0b1100)
    await bench.drive(cp1=0b1101, cp2=0b1000)
    assert (bench["anodic"], bench["cathodic"]) == (0b0010, 0b1000)
    for _ in range(3):
        await bench.clock()
    await bench.drive(cp1=0b1100, cp2=0b1100)
    assert (bench["anodic"], bench["cathodic"]) == (0b0010, 0b1000)


@cocotb.test
async def random_comparators_and_aborts_follow_the_reference(dut):
    bench = await SteppedBench.after_reset(dut, "tbcb")
    rng, reference, endings = bench.rng, Tbcb(), Counter()
    running, timeouts, cp1, cp2 = False, 0, 0, 0
    timing, packs = TbcbTiming(1, 2, 4), False
    for now in range(4000):
        if not running:
            packs = rng.random() < 0.3
            timing = TbcbTiming(rng.randint(1, 4), rng.choice([2, 3, 4, 15]), rng.randint(4, 6))
        if rng.random() < 0.3:
            cp1, cp2 = rng.getrandbits(CHANNELS), rng.getrandbits(CHANNELS)
        start, clear = (not running and rng.random() < odds for odds in (0.5, 0.3))
        abort, channels = rng.random() < 0.01, rng.getrandbits(CHANNELS) & rng.getrandbits(CHANNELS)
        await bench.clock(
            timing=TBCB_TIMING.pack(**timing._asdict()),
            channels=channels,
            start=start,
            abort=abort,
            packs=packs,
            begin_train=clear,
            cp1=cp1,
            cp2=cp2,
        )
        assert TbcbPins._make(bench[pin] for pin in TbcbPins._fields) == reference.pins(cp1, cp2)
        assert bench["timeouts"] == timeouts
        left_over = reference.rise(now, cp1, cp2)
        assert (bench["done"], bench["timed_out"]) == (left_over == 0, bool(left_over)), now
        timeouts = 0 if clear else timeouts
        if abort:
            endings["abort"] += running
            reference.stop()
            running = False
        elif start:
            reference.start(now, channels, timing, packs)
            running = True
        elif left_over is not None:
            endings["time-out" if left_over else "done"] += 1
            timeouts |= left_over
            running = False
    assert all(endings[ending] for ending in ("abort", "time-out", "done"))
