"""cocotb tests that use each generated block as its manual says; test_blocks.py runs them.

They show that each port is wired to the right place. The logic has its benches in tb/tests, and the
decimator is used in examples/own_verilog.
"""

import cocotb
import numpy as np

from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import Flag, PacketKind, Spatial, StreamSettings, count_idle
from neurocore_model.reference.adaptive import AdaptiveEncoder
from neurocore_model.reference.decimator import Decimator
from neurocore_model.reference.encoder import encode_frames
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.packets import Packetizer
from neurocore_tb.bench.block_bench import BlockBench

CHANNELS = 20


class Block(BlockBench):
    def __init__(self, name):
        super().__init__(cocotb.tops[f"neurocore_{name}"])

    async def reset(self, low="", **inputs):
        await self.clock(resetb=1, **dict.fromkeys(low.split(), 0) | inputs)
        await self.clock(resetb=0)
        await self.clock(resetb=1)

    async def watch(self, clocks, *ports, **inputs):
        """Each port's levels, as a string."""
        levels = []
        for _ in range(clocks):
            await self.clock(**inputs)
            levels.append([str(self[port]) for port in ports])
        return ["".join(column) for column in zip(*levels, strict=True)]


def bits_of(data):
    return "".join(f"{byte:08b}" for byte in data)


def some_counts(frames, order=2):
    return count_idle(order) + np.random.default_rng(1).integers(-6, 7, (frames, CHANNELS))


async def encoded(block, counts, **inputs):
    await block.clock(start=1, **inputs)
    bits = ""
    for _ in range(4 * CHANNELS + 6):
        count = counts[block["count_channel"]] if block["count_enable"] else 0
        await block.clock(start=0, count=count)
        if block["symbol_valid"]:
            bits += f"{block['symbol_bits']:016b}"[16 - block["symbol_length"] :]
            if block["symbol_last"]:
                return bits
    raise AssertionError("the frame has no end")


@cocotb.test
@cocotb.parametrize((("name", "order"), [("huffman_encoder", 2), ("huffman_encoder_3", 3)]))
async def huffman_encoder(_, name, order):
    block, counts = Block(name), some_counts(1, order)
    await block.reset("start count", last_channel=CHANNELS - 1, spatial=2, reference_channel=3)
    settings = StreamSettings(CHANNELS, spatial=Spatial.REFERENCE, reference=3, order=order)
    assert await encoded(block, counts[0]) == "".join(
        map(str, encode_frames(counts, settings).bits)
    )


@cocotb.test
async def adaptive_encoder(_):
    block, counts, keys = Block("adaptive_encoder"), some_counts(4), np.array([1, 0, 0, 1], bool)
    await block.reset("start key count", last_channel=CHANNELS - 1)
    frames = [await encoded(block, row, key=key) for row, key in zip(counts, keys, strict=True)]
    expected = AdaptiveEncoder(CHANNELS, 2).encode(counts, keys).bits
    assert "".join(frames) == "".join(map(str, expected))


@cocotb.test
async def serializer(_):
    block, packet = Block("serializer"), Packet(PacketKind.SAMPLES, 1, 2, 3, b"data").to_bytes()
    words = list(np.frombuffer(packet[2:-4], ">u2"))
    await block.reset(word=words[0], word_valid=1, link_hold=1)
    assert await block.watch(5, "link_data") == ["00000"]
    sent = ""
    for _ in range(2 + 8 * len(packet)):
        await block.clock(link_hold=0, word_valid=bool(words), word=words[0] if words else 0)
        words = words[block["word_ready"] :]
        sent += str(block["link_data"])
    assert sent == "00" + bits_of(packet)


@cocotb.test
async def recording_path(_):
    frames, block = 3, Block("recording_path")
    bits = np.random.default_rng(1).integers(0, 2, (32 * frames, CHANNELS), np.uint8)
    values = {"channels": CHANNELS, "codec": 1, "spatial": 2}
    values |= {"key_interval": 2, "first_sample": 70_000}
    inputs = {"reference_channel": 3, "stimulating": 1, "blanked": 0b010}
    await block.reset("run pulse mod_bits link_hold", **inputs, **values)
    rows, sent, was_high = list(bits), "", False
    for _ in range(16 * 32 * (frames + 3)):
        inputs = {"run": len(rows) > 8}
        if block["mod_clk"] and block["mod_run"] and not was_high:
            inputs["mod_bits"] = int.from_bytes(
                np.packbits(rows.pop(0), bitorder="little"), "little"
            )
        was_high = block["mod_clk"]
        await block.clock(**inputs)
        sent += str(block["link_data"])

    marks = Marks.none(frames, CHANNELS)
    marks.flags[:] = Flag.STIMULATION
    marks.flags[:, 1] = Flag.STIMULATION | Flag.BLANKING
    reference = Packetizer(StreamSettings(reference=3, **values))
    packets = reference.start(70_000) + reference.feed(Decimator(CHANNELS).feed(bits), marks=marks)
    for packet in packets + reference.stop():
        assert sent.lstrip("0").startswith(bits_of(packet.to_bytes()))
        sent = sent.lstrip("0")[packet.link_bits :]


@cocotb.test
async def spi(_):
    block, flags = Block("spi"), ("word_valid", "wrong_length", "bus_break", "silence")
    await block.reset("data_i reply reply_valid", csb_i=1, chip_id=2)
    await block.watch(15, "csb_oe")

    async def flags_after(bits):
        """Takes whole turns of the slots."""
        for bit in bits:
            await block.clock(csb_i=0, data_i=bit)
        levels = await block.watch(8 + -len(bits) % 8, *flags, csb_i=1)
        return [flag for flag, level in zip(flags, levels, strict=True) if "1" in level]

    assert await flags_after(f"{0xC35A:016b}") == ["word_valid"]
    assert block["word"] == 0xC35A
    assert await flags_after("101") == ["wrong_length"]
    assert await flags_after("0" * 32) == ["bus_break"]
    assert await block.watch(2, "reply_ready", reply=0x8421, reply_valid=1) == ["01"]
    sent = await block.watch(17, "csb_oe", "data_o", reply_valid=0)
    assert sent == ["1" * 16 + "0", f"{0x8421:016b}0"]
    assert (await block.watch(1024, "silence"))[0].count("1") == 1


@cocotb.test
@cocotb.parametrize(
    (
        ("inputs", "trip", "granted_clocks"),
        [
            ({"limit_phase_charge": 9}, "phase_charge", 3),
            ({"limit_running_charge": 12}, "net_charge", 4),
            ({"limit_phase_clocks": 5}, "phase_time", 5),
            ({"too_soon": 1}, "rest", 0),
            ({"at_compliance": 1}, "compliance", 2),
        ],
    )
)
async def guard_trips(_, inputs, trip, granted_clocks):
    block = await cathodic_guard(**inputs)
    trips, pin = await block.watch(granted_clocks + 2, f"trip_{trip}", "stim_cathodic", asks=1)
    assert (trips.index("1"), pin) == (granted_clocks, f"0{'1' * granted_clocks}0")


async def cathodic_guard(**inputs):
    block = Block("guard")
    limits = ("phase_charge", "net_charge", "running_charge", "phase_clocks")
    await block.reset(
        "begin_pass end_pass too_soon fault at_compliance asks phase_is_anodic pin_is_anodic",
        **{f"limit_{name}": 99 for name in limits} | {"current": -3, "pin_is_cathodic": 1} | inputs,
    )
    return block


@cocotb.test
async def guard_judges_a_pass(_):
    block = await cathodic_guard(limit_net_charge=5, limit_phase_clocks=3)
    await block.watch(3, "driving", asks=1)
    anodic = {"current": 1, "phase_is_anodic": 1, "pin_is_anodic": 1, "pin_is_cathodic": 0}
    assert await block.watch(2, "stim_anodic", "driving", **anodic) == ["01", "11"]
    assert await block.watch(2, "stim_anodic", fault=1) == ["10"]
    assert await block.watch(1, "trip_net_charge", asks=0, end_pass=1) == ["1"]
    assert await block.watch(2, "trip_net_charge", begin_pass=1) == ["10"]


@cocotb.test
async def tbcb(_):
    block = Block("tbcb")
    # Channel 0 is negative, 1 positive and 2 balanced.
    await block.reset(
        "start cancel begin_train packs", adaptive=1, channels=0b111, cb_cp1=0b110, cb_cp2=0b010,
        tick_clocks=4, convert_ticks=3, max_cycles=2,
    )  # fmt: skip
    await block.clock(start=1)
    phases = await block.watch(20, "cb_reset", "cb_sample", "cb_convert", start=0)
    assert phases == ["1" * 4 + "0" * 16, "0" * 4 + "1" * 4 + "0" * 12, "0" * 8 + "1" * 12]
    assert [block[f"cb_{pin}"] for pin in ("enable", "anodic", "cathodic")] == [0b011, 0b001, 0b010]
    assert await block.watch(21, "timed_out") == ["0" * 19 + "10"]
    assert (block["timeouts"], block["cb_shift"]) == (0b011, 0o766)
    assert await block.watch(2, "timeouts", begin_train=1) == ["30"]

    await block.clock(start=1, begin_train=0, adaptive=0, packs=1)
    await block.watch(14, "done", start=0)
    assert await block.watch(1, "cb_anodic", cb_cp1=0b111) == ["1"]
    assert await block.watch(2, "cb_enable", cancel=1) == ["30"]
    await block.clock(start=1, cancel=0, channels=0b100)
    assert await block.watch(14, "done", start=0) == ["0" * 12 + "10"]


@cocotb.test
async def aggregator(_):
    block = Block("aggregator")
    await block.reset("lanes", link_take=1)
    packet = Packet(PacketKind.SPIKES, 0, 1, 5, b"ab").to_bytes()
    link = ""
    for bit in f"{int.from_bytes(packet):b}" + "0" * 80:
        link += (await block.watch(1, "link_data", lanes=int(bit) << 3))[0]
    assert f"{int.from_bytes(packet) ^ 0x3333_3333:b}" in link
    assert block["dropped"] == 0
