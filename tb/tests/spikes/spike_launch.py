"""Runs benches on `WithConverters`. They are long, so they share their exports and builds."""

from dataclasses import asdict
from functools import cache

from launch import run_bench
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_rtl.export.verilog import to_verilog
from neurocore_rtl.record.path import RecordingPath
from record.clocked_bench import WithAsyncReset
from spikes.converter_wrapper import WithConverters

SMALL_DIGITAL = ChipConfig(16, huffman=False, spike_buffer=SpikeBuffer.DIGITAL, closed_loop=True)


@cache
def _export(config):
    return to_verilog(WithAsyncReset(WithConverters(RecordingPath(config), config)), "block")


def run_spike_bench(config, bench_file, simulator, only=None):
    run_bench(_export(config), bench_file, simulator, parameters=asdict(config), only=only)
