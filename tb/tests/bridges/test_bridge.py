"""The bridge alone, with the resets that it has in the core."""

import cocotb
import pytest
from cocotb.triggers import Timer

from bridges.bridge_bench import FLAGS, BridgeBench
from bridges.spi_host import FASTEST_HALF_PS
from launch import each_simulator, run_bench
from neurocore_model.bridges import bridge as host
from neurocore_model.bridges.bridge import Status
from neurocore_model.protocol.blocks import bridge
from neurocore_model.protocol.blocks.bridge import MOST_WRITE_WORDS, REPLY_QUEUE_WORDS, Opcode
from neurocore_model.protocol.words import BREAK_CLOCKS, WORD_BITS
from neurocore_rtl.bridges.bridge.packets import CROSSING_WORDS
from neurocore_rtl.bridges.bridge.word_queue import WordQueue
from neurocore_rtl.implant import BlockAlone

AT_REST = Status(False, False, False, False, False, 0)
BREAK_BITS = "0" * BREAK_CLOCKS
#: The words that wait beside the RAM: in its read register, and in the queue behind it.
AHEAD_WORDS = 1 + CROSSING_WORDS


@each_simulator
def test_bridge(simulator):
    run_bench(BlockAlone(bridge.BLOCK), __file__, simulator)


@pytest.mark.usefixtures("refused_blocks")
def test_a_queue_refuses_a_depth_that_its_counts_cannot_have():
    with pytest.raises(ValueError, match="power of two from 4 on, not 12"):
        WordQueue(12)


async def started(dut, **options):
    bench = BridgeBench(dut)
    await bench.reset(**options)
    return bench, bench.spi


async def read_packets(spi, words, bits=None):
    """Returns the status and the data, and checks that only zeros follow the data."""
    miso = await spi.transfer(host.read_packets(words), bits)
    data = host.packet_bytes_in(miso)
    assert not any(host.to_words(miso[host.HEAD_BYTES + len(data) :]))
    return host.status_in(miso), data


@cocotb.test()
async def the_first_transaction_after_reset_works(dut):
    bench, spi = await started(dut)
    await spi.transfer(host.send_break())
    assert await spi.wait_until_sent() == AT_REST
    assert [each.bits for each in bench.selections] == [BREAK_BITS]
    await bench.reset()
    await spi.send(words := bench.words(2))
    assert bench.take_words() == words
    await bench.reset()
    bench.say(3, words)
    await bench.serialize([packet := bench.packet(9)])
    await bench.until_all_is_said()
    assert await read_packets(spi, 10) == (Status(False, False, False, True, False, 9), packet)


@cocotb.test()
async def the_status_shows_this_chip_and_the_cluster(dut):
    bench, spi = await started(dut)
    for pin in FLAGS:
        bench.set(**{each: each == pin for each in FLAGS})
        await bench.spi_clocks(1)
        assert await spi.status() == AT_REST._replace(**{pin.partition("_")[0]: True})
    for csb in (0, 1):
        bench.set(bridge_csb=csb)
        await Timer(1, "ns")
        assert (bench["bridge_miso_oe"], bench["bridge_miso"]) == (1 - csb, 0)


@cocotb.test()
async def a_write_goes_out_back_to_back_once_its_last_bit_is_in(dut):
    bench, spi = await started(dut)
    for count, spi.pauses in ((1, 0.2), (MOST_WRITE_WORDS, 0.002), (126, 0), (3, 0)):
        spi.half_ps = bench.rng.randrange(FASTEST_HALF_PS, 2 * FASTEST_HALF_PS)
        words = bench.words(count)
        await spi.transfer(host.write(words))
        last_bit_ps = spi.last_rise_ps
        if count > 1:
            assert not await spi.write([0xDEAD])
        await spi.wait_until_sent()
        first = bench.selections[0]
        assert 0 < first.start_ps - last_bit_ps < 12 * bench.spi_period_ps
        assert [s.first_edge - first.first_edge for s in bench.selections] == [
            24 * n for n in range(count)
        ]
        assert bench.take_words() == words
    await spi.transfer(host.write(words) + host.write([1]) + host.send_break())
    await spi.wait_until_sent()
    assert bench.take_words() == words


@cocotb.test()
async def what_is_cut_or_unknown_or_for_another_device_does_nothing(dut):
    bench, spi = await started(dut)
    write = host.write(bench.words(2))
    for bits in range(8 * len(write)):
        await spi.transfer(write, bits)
        await spi.transfer(host.send_break(), bits % WORD_BITS)
    for place in range(WORD_BITS):
        for opcode in (Opcode.WRITE, Opcode.BREAK):
            miso = await spi.transfer(host.to_bytes([opcode ^ 1 << place, 1, 0xFFFF]))
            assert host.to_words(miso) == [bridge.SIGNATURE, 0, 0]
        if place > 7:
            await spi.transfer(host.to_bytes([Opcode.WRITE, 1 << place | 1, 1]))
    for count in (0, MOST_WRITE_WORDS + 1):
        await spi.transfer(host.to_bytes([Opcode.WRITE, count, *[0] * (count or 256)]))
    await spi.shift(host.send_break() + write)
    assert await spi.status() == AT_REST
    await spi.send(words := bench.words(3))
    assert bench.take_words() == words


@cocotb.test()
async def a_reset_within_a_transaction_makes_no_opcode_of_its_data(dut):
    bench, spi = await started(dut)
    bench.set(bridge_csb=0)
    await spi.shift(host.to_bytes([Opcode.WRITE, 4, 0]))
    await bench.reset(selects=True)
    await spi.shift(host.write([1]) + host.send_break())
    await spi.deselect()
    assert await spi.status() == AT_REST
    await bench.spi_clocks(50)
    assert bench.selections == []


@cocotb.test()
async def a_write_is_done_when_seven_chips_have_answered(dut):
    bench, spi = await started(dut)
    answers = {chip: [chip << 8 | n for n in range(4)] for chip in range(1, 8)}
    assert await spi.write(words := bench.words(3))
    for chip, answer in answers.items():
        bench.say(chip, answer)
    assert await spi.wait_until_sent() == AT_REST._replace(reply_waiting=True)
    assert not any(bench.to_say)
    assert (bench.take_words(), bench["bridge_ready"]) == (words, 1)
    heard = []
    for bits in (47, 48, 49, 31, 100, 8 * len(host.read_replies(30))):
        heard += host.replies_in(await spi.transfer(host.read_replies(30), max(32, bits)))
    assert sorted(heard, key=lambda word: word >> 8) == [w for a in answers.values() for w in a]
    assert (await spi.status(), bench["bridge_ready"]) == (AT_REST, 0)


@cocotb.test()
async def replies_may_come_during_their_read_and_other_selections_are_none(dut):
    bench, spi = await started(dut)
    bench.say(0, [0xC000])
    bench.to_say[2].extend("1" * clocks for clocks in (1, 15, 17, 32, 48))
    bench.say(2, words := bench.words(12))
    assert await spi.replies(110) == words


@cocotb.test()
async def a_flood_of_replies_keeps_the_oldest_and_is_flagged_once(dut):
    bench, spi = await started(dut)
    for extra in (0, 1, 2):
        bench.say(5, words := bench.words(REPLY_QUEUE_WORDS + extra))
        await bench.until_all_is_said()
        assert not (await read_packets(spi, 0))[0].dropped
        await spi.transfer(host.read_replies(0), 31)
        assert (await spi.status()).dropped == bool(extra)
        miso = await spi.transfer(host.read_replies(len(words)))
        assert host.status_in(miso).dropped == bool(extra)
        assert host.replies_in(miso) == words[:REPLY_QUEUE_WORDS]
        assert await spi.status() == AT_REST


@cocotb.test()
async def packets_come_whole_at_any_pace_and_through_any_cuts(dut):
    bench = BridgeBench(dut)
    slowest_ps = 2 * FASTEST_HALF_PS * bridge.MOST_SCK_PER_REC_CLK
    for rec_period_ps, pace, words in ((slowest_ps, 1, 9), (None, 0.4, 10), (2_454, 1, 40)):
        await bench.reset(rec_period_ps)
        packets = [bench.packet(each) for each in (7, words, 8)]
        serializer, heard = cocotb.start_soon(bench.serialize(packets, pace)), b""
        while not serializer.done() or bench["bridge_ready"]:
            await bench.rec_clocks(bench.rng.randrange(1, 100))
            status, data = await read_packets(bench.spi, 12, bench.rng.randint(32, 14 * WORD_BITS))
            assert not status.dropped
            heard += data
        assert heard == b"".join(packets)


@cocotb.test()
async def a_packet_without_room_is_dropped_whole_and_the_ram_keeps_up_with_the_fastest_sck(dut):
    bench, spi = await started(dut, rec_period_ps=2 * FASTEST_HALF_PS * WORD_BITS)
    bench.stop_spi_clk()
    room = bridge.PACKET_RAM_WORDS + AHEAD_WORDS
    first, too_long, last = (bench.packet(n, is_sparse=True) for n in (room - 30, 31, 30))
    await bench.serialize([first])
    assert not (await spi.status()).dropped
    await bench.serialize([too_long, last, bench.packet(7)])
    assert not host.status_in(await spi.transfer(host.read_replies(0))).dropped
    full = AT_REST._replace(dropped=True, packet_words=room)
    assert await spi.status() == full
    assert await read_packets(spi, room + 1) == (full, first + last)
    await bench.serialize([too_long])
    assert await read_packets(spi, 31) == (AT_REST._replace(packet_words=31), too_long)


@cocotb.test()
async def the_status_counts_the_waiting_words_with_each_bit_set_and_clear(dut):
    bench, spi = await started(dut, rec_period_ps=20_000)
    bench.stop_spi_clk()
    waiting = 0
    for total in (0x00F, 0x033, 0x055, 0x0AA, 0x0F0, 0x155, 0x2AA, 0x3FF):
        await bench.serialize([bench.packet(total - waiting, is_sparse=True)])
        waiting = total
        assert await spi.status() == AT_REST._replace(packet_words=total)


@cocotb.test()
async def an_sck_that_outruns_the_ram_is_flagged_and_takes_no_word_away(dut):
    bench, spi = await started(dut, rec_period_ps=20_000_000)
    bench.stop_spi_clk()
    await bench.serialize([packet := bench.packet(12)])
    early = 2 * CROSSING_WORDS
    assert (await read_packets(spi, 12))[1] == packet[:early].ljust(len(packet), b"\0")
    await bench.rec_clocks(8)
    assert not host.status_in(await spi.transfer(host.read_replies(0))).dropped
    status, data = await read_packets(spi, 12)
    assert (status.dropped, data) == (True, packet[early:])
    assert await spi.status() == AT_REST


@cocotb.test()
async def a_break_cuts_into_a_write_and_drops_the_rest(dut):
    bench, spi = await started(dut)
    for delay_clocks in range(0, 60, 3):
        assert await spi.write(words := bench.words(4))
        await Timer(1 + int((delay_clocks + 3 * bench.rng.random()) * bench.spi_period_ps), "ps")
        await spi.transfer(host.send_break())
        asked_ps = spi.last_rise_ps
        assert not await spi.write([0xDEAD])
        await spi.wait_until_sent()
        low = bench.selections.pop()
        end_ps = low.start_ps + len(low.bits) * bench.spi_period_ps
        assert low.bits.endswith(BREAK_BITS)
        assert end_ps - asked_ps <= (bridge.STOP_CLOCKS - 0.5) * bench.spi_period_ps
        sent = bench.take_words()
        assert sent == words[: len(sent)]


@cocotb.test()
async def breaks_wait_for_a_stopped_clock_and_do_not_cancel_each_other(dut):
    bench, spi = await started(dut)
    for breaks in (1, 2, 4):
        bench.stop_spi_clk()
        assert await spi.write(bench.words(2))
        for _ in range(breaks):
            await spi.transfer(host.send_break())
        bench.start_spi_clk()
        await spi.wait_until_sent()
        assert [each.bits for each in bench.selections] == [BREAK_BITS]
        bench.selections.clear()


@cocotb.test()
async def after_a_flood_of_anything_a_break_works_on_a_bus_that_is_never_free(dut):
    bench, spi = await started(dut)
    bench.to_say[1].append("0" * 10**5)
    for _ in range(60):
        head = [bench.rng.choice([*Opcode]), bench.rng.randrange(4)]
        await spi.transfer(host.to_bytes(head + bench.words(3)), bench.rng.randint(0, 80))
    await bench.spi_clocks(bridge.STOP_CLOCKS)
    bench.selections.clear()
    for _ in range(8):
        await spi.transfer(host.send_break())
    await bench.spi_clocks(bridge.STOP_CLOCKS + 1)
    (low,) = bench.selections
    assert low.bits.startswith(BREAK_BITS)
