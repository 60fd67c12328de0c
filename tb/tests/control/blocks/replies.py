"""The queue of words that wait for the chip's slot."""

import cocotb

from control.block_bench import SteppedBench
from neurocore_model.reference.control.bus import Replies


@cocotb.test
async def replies_wait_for_the_bus_and_the_latest_error_goes_first(dut):
    bench = await SteppedBench.after_reset(dut, "replies")
    await bench.clock(chip_id=3)
    await bench.pulse(read=1, read_value=0x12345678)
    assert not bench["reply__valid"]
    await bench.pulse(error=1, error_word=0xA040)
    assert bench["reply__valid"]
    await bench.pulse(error=1, error_word=0xAC06)
    taken = []
    for clock in range(30):
        await bench.clock(reply__ready=clock % 4 == 3)
        if clock % 4 == 3 and bench["reply__valid"]:
            taken.append(bench["reply__payload"])
    assert taken == [0xAC06, 0x8F12, 0x8E34, 0x8D56, 0x8C78]


@cocotb.test
async def replies_follow_the_reference_through_stalls_and_flushes(dut):
    bench = await SteppedBench.after_reset(dut, "replies")
    rng, reference, taken = bench.rng, Replies(), 0
    for _ in range(1000):
        flush, error, ready, read = (rng.random() < odds for odds in (0.03, 0.1, 0.4, 0.2))
        read &= not reference.reply_words
        value, error_word = rng.getrandbits(32), rng.getrandbits(16)
        await bench.clock(
            chip_id=6,
            flush=flush,
            error=error,
            error_word=error_word,
            read=read,
            read_value=value,
            reply__ready=ready,
        )
        assert bench["answering"] == bool(reference.reply_words)
        assert bench["reply__valid"] == (reference.waiting and not flush)
        if flush:
            reference.drop()
            continue
        if ready and reference.waiting:
            assert bench["reply__payload"] == reference.take()
            taken += 1
        if error:
            reference.error_word = error_word
        if read:
            reference.queue_reply(6, value)
    assert taken > 100
