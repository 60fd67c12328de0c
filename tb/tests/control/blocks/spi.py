"""The bus port: words, wrong lengths, breaks and silences in, and replies out."""

from collections import Counter

import cocotb

from control.block_bench import SteppedBench
from neurocore_model.reference.control.bus import BusEvent, Receiver, Transmitter
from neurocore_rtl.control.spi import BusEvents

FLAGS = {
    "is_break": BusEvent.BREAK,
    "wrong_length": BusEvent.WRONG_LENGTH,
    "silence": BusEvent.SILENCE,
}


def found(bench):
    events = bench.fields("events", BusEvents)
    if events["has_word"]:
        return events["word"]
    return next((event for flag, event in FLAGS.items() if events[flag]), None)


async def events_of(bench, first_edge, bits, length, clocks):
    """By the rise that finds them, for one run of low select after a reset."""
    await bench.reset()
    events = {}
    for edge in range(clocks):
        left = first_edge + length - edge
        low = 0 < left <= length
        await bench.clock(csb_i=not low, data_i=low and bits >> left - 1 & 1)
        if (event := found(bench)) is not None:
            events[edge] = event
    return events


@cocotb.test
async def spi_tells_words_wrong_lengths_and_breaks_apart(dut):
    bench = SteppedBench(dut, "spi")
    for length in range(1, 36):
        expected = {9 + length: 0xC5A3 if length == 16 else BusEvent.WRONG_LENGTH}
        if length >= 32:
            expected = {40: BusEvent.BREAK}
        assert await events_of(bench, 8, 0xC5A3, length, 48) == expected, length


@cocotb.test
async def spi_hears_only_a_break_outside_the_hosts_slot(dut):
    bench = SteppedBench(dut, "spi")
    for slot in range(1, 8):
        assert await events_of(bench, slot, 0xD000, 16, 28) == {}
        assert await events_of(bench, slot, 0, 32, 44) == {slot + 32: BusEvent.BREAK}


@cocotb.test
async def spi_reports_each_1024_clocks_of_silence(dut):
    events = await events_of(SteppedBench(dut, "spi"), 16, 0x8001, 16, 2100)
    assert events == {33: 0x8001, 32 + 1024: BusEvent.SILENCE, 32 + 2048: BusEvent.SILENCE}


@cocotb.test
async def spi_stalls_a_reply_until_its_slot_is_free(dut):
    bench = await SteppedBench.after_reset(dut, "spi")
    sent = {}
    for edge in range(44):
        await bench.clock(
            chip_id=5, csb_i=edge > 12, reply__valid=not sent and edge < 21, reply__payload=0xA653
        )
        if bench["csb_oe"]:
            sent[edge] = bench["data_o"]
    assert sent == dict(enumerate(map(int, f"{0xA653:016b}"), 21))


@cocotb.test
async def spi_follows_the_reference_on_a_crowded_bus(dut):
    bench = await SteppedBench.after_reset(dut, "spi")
    rng, receiver, transmitter = bench.rng, Receiver(), Transmitter()
    chip_id, low_left, seen = rng.randint(1, 7), 0, Counter()
    for now in range(4000):
        if not low_left and rng.random() < (0.01 if now % 8 else 0.5):
            low_left = rng.choice([16, 16, rng.randint(1, 31), rng.randint(31, 40)])
        transmitter.fall()
        select, data = int(not low_left and not transmitter.pulls_select), rng.getrandbits(1)
        low_left = max(0, low_left - 1)
        offered, word = rng.random() < 0.3, rng.getrandbits(16)
        await bench.clock(
            chip_id=chip_id, csb_i=select, data_i=data, reply__valid=offered, reply__payload=word
        )
        expected = receiver.rise(now, select, data)
        assert found(bench) == expected, now
        assert (bench["csb_oe"], bench["data_o"]) == (transmitter.pulls_select, transmitter.data)
        assert bench["reply__ready"] == transmitter.may_begin(now, select, chip_id), now
        if offered and bench["reply__ready"]:
            transmitter.begin(word)
            seen["reply"] += 1
        seen["word" if isinstance(expected, int) else expected] += 1
    assert seen.keys() >= {"word", "reply", BusEvent.BREAK, BusEvent.WRONG_LENGTH}
