"""The C driver meets what `neurocore serve` cannot make: flipped bits, and a word cut short."""

import socket
import subprocess
from contextlib import closing

import cocotb

from control.pin_level.deposits import DepositBench
from launch import bench_parameters, run_bench
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.words import SPI_CLOCK_HZ

CONFIG = ChipConfig(record_channels=16, stim_channels=3, huffman=False)


def test_driver_upsets(firmware, short_path):
    places = {"firmware": str(firmware), "socket": str(short_path)}
    run_bench(CONFIG, __file__, "icarus", parameters=places)


async def answer(bench, name, *fields):
    match name:
        case "send":
            await bench.send(int(field, 16) for field in fields)
        case "receive":
            words, bench.chip_words = bench.chip_words, []
            return " ".join(f"{each.word:04X}" for each in words)
        case "advance":
            await bench.clocks(int(fields[0]) * SPI_CLOCK_HZ // 10**9)
        case "break":
            await bench.send_break()
        case "get":
            return f"{getattr(bench.outputs, fields[0]):X}"
        case "reset":
            await bench.reset()
        case "flip":
            await bench.flip(bench.inner(fields[0]), 1)
        case "half_word":
            await bench.send_bits(0xD8, 8)
        case _:
            assert name == "quit"
            return "PASS"
    return ""


@cocotb.test
async def the_firmware_recovers(dut):
    bench, places = DepositBench(dut, CONFIG), bench_parameters()
    await bench.power_up()
    with closing(socket.create_server(places["socket"], family=socket.AF_UNIX)) as listener:
        listener.settimeout(60)
        cases = "a_word_is_cut_short", "recovering_from_upsets"
        client = subprocess.Popen([places["firmware"], places["socket"], "bus", *cases])
        with listener.accept()[0] as connection, connection.makefile() as requests:
            connection.sendall(b"neurocore 1\n")
            for request in requests:
                text = await answer(bench, *request.split())
                connection.sendall(f"ok {text}".rstrip().encode() + b"\n")
    assert client.wait(60) == 0
