"""Runs benches on `WithConverters`. They are long, so they share their exports and builds."""

from dataclasses import asdict
from functools import cache
from pathlib import Path
from unittest import mock

from filelock import FileLock

import launch
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_rtl.record.path import RecordingPath
from neurocore_rtl.verilog import to_verilog
from record.clocked_bench import WithAsyncReset
from spikes.converter_wrapper import WithConverters

SMALL_DIGITAL = ChipConfig(16, huffman=False, spike_buffer=SpikeBuffer.DIGITAL, closed_loop=True)


class PortsOnlyVerilator(launch.CachedVerilator):
    """With every signal open to cocotb, Verilator evaluates them all in each step."""

    def __init__(self, **options):
        verilog = Path(options["verilog_sources"][0]).read_text()
        self._folder = launch.BUILD_DIR / f"ports-only-{launch.digest(verilog)}"
        super().__init__(**options | {"sim_build": str(self._folder)})

    def build_command(self):
        verilate, make, simulate = super().build_command()
        rules, top = self._folder / "ports.vlt", self.toplevel_module
        rules.write_text(f'`verilator_config\npublic_flat_rw -module "{top}" -var "*"\n')
        verilate[verilate.index("--public-flat-rw")] = str(rules)
        return [verilate, [*make, "OPT_FAST=-Og"], simulate]

    def run(self):
        with FileLock(f"{self._folder}.lock"):
            return super().run()


@cache
def _export(config, top):
    return to_verilog(WithAsyncReset(WithConverters(RecordingPath(config), config)), top)


def run_spike_bench(config, bench_file, simulator, only=None):
    with mock.patch.multiple(launch, CachedVerilator=PortsOnlyVerilator, to_verilog=_export):
        launch.run_bench(config, bench_file, simulator, parameters=asdict(config), only=only)
