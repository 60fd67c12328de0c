"""Which build each block is judged in, and the benches that drive that build."""

import json
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from neurocore_model.front_ends import usual_specs
from neurocore_model.protocol import blocks
from neurocore_rtl.export.variants import unshared

from .. import programs

BENCH_ROOT = programs.CHECKOUT / "tb" / "tests"
_MODULE = re.compile(r"^module \\?(\S+?) *[#(].*?^endmodule$", re.MULTILINE | re.DOTALL)
_WRAPPED = re.compile(r"^block\.inner(\.path)?")
_TOP_AND_NUMBERS = re.compile(r"^(neurocore|block)\.|_\d+(?=\.|$)")

_BESIDE_AN_UPLINK = [
    ("bit_crossing", "uplinks"),
    ("reply_relay", "uplinks"),
    ("aggregator", "uplinks"),
]
_BESIDE_THE_CORE = [(each.name, each.family) for each in blocks.all_blocks() if each.inputs]


class Choice(NamedTuple):
    #: Test IDs below tb/tests/. All of these tests must simulate the same Verilog.
    pytest_ids: tuple[str, ...]
    #: Matches the names of the blocks that are judged here.
    blocks: str
    #: The path in the core of the block that the bench has wrapped as `inner`.
    inner: str = "recording"


#: Blocks are judged together with their neighbours, where benches compare with the references.
CHOICES = {
    "core": Choice(
        ("control/test_control_pins.py::test_small_core[verilator]",),
        r"(?!recording).*",
    ),
    # The build "core" above already has the first kind of stimulator.
    **{
        name: Choice(
            (f"control/test_{name}_pins.py::test_{name}_core[verilator]",),
            rf"neurocore|{name}.*|tbcb\.attenuator_timer",
        )
        for name in (kind.name.lower() for kind in blocks.StimulatorKind if kind)
    },
    "fine_range": Choice(
        ("control/test_fine_range_pins.py::test_fine_range_core[verilator]",),
        r"stim\.scaler",
    ),
    "registers": Choice(
        ("control/test_control_blocks.py::test_control_blocks[verilator]",),
        r"optional_registers",
    ),
    "two_lanes": Choice(
        ("record/test_recording_path.py::test_recording_path[two_lanes-verilator]",),
        r"recording.*",
    ),
    "third_order": Choice(
        ("record/test_recording_path.py::test_recording_path[third_order-verilator]",),
        r"recording\.lane\.(decimator|huffman_encoder.*)",
    ),
    # A bench of the whole path cannot reach this encoder's extremes or fill its long memory.
    "adaptive": Choice(
        ("record/test_adaptive_encoder.py::test_adaptive_encoder[128-2-verilator]",),
        r"recording.*",
        inner="recording.lane.adaptive_encoder",
    ),
    "spikes": Choice(
        (
            "spikes/test_spike_path.py::test_spike_path[digital-verilator]",
            "loop/test_closed_loop.py::test_closed_loop[spikes-verilator]",
        ),
        r"recording(\.(spike.*|loop.*|lane\.arbiter))?",
    ),
    "analog_fifo": Choice(
        ("spikes/test_spike_path.py::test_spike_path[analog-verilator]",),
        r"recording\.(spike_timebase|spike_lane\.converter|spike_serializer.*)",
    ),
    "code_store": Choice(
        ("front_ends/test_code_store.py::test_code_store[verilator]",),
        r"recording.*",
        inner="recording.lane.store",
    ),
    "direction": Choice(
        ("controller/test_direction.py::test_direction[verilator]",),
        r"recording.*",
        inner="recording.controller",
    ),
    "ramp": Choice(("controller/test_ramp.py::test_ramp[5-verilator]",), r"ramp.*", inner="ramp"),
    "fec": Choice(
        ("packets/test_fec.py::test_fec[verilator]",), r"recording.*", inner="recording.lane.fec"
    ),
    "snippet_coder": Choice(
        ("spikes/test_snippet_coder.py::test_snippet_coder[verilator]",),
        r"recording.*",
        inner="recording.spike_lane.snippet_coder",
    ),
    "code_filter": Choice(
        ("spikes/test_code_filter.py::test_code_filter[verilator]",),
        r"recording.*",
        inner="recording.spike_lane.code_filter",
    ),
    **{
        name: Choice((f"{folder}/test_{name}.py::test_{name}[verilator]",), f"{name}.*", inner=name)
        for name, folder in [*_BESIDE_AN_UPLINK, *_BESIDE_THE_CORE]
    },
    "miller_node": Choice(
        ("uplinks/test_miller_node.py::test_miller_node[verilator]",),
        r"miller_node(?!\.uplink).*",
        inner="miller_node",
    ),
    "sensor_node": Choice(
        ("uplinks/test_sensor_node.py::test_sensor_node[verilator]",),
        r"sensor_node(\.(loop|settings_reader))?",
        inner="sensor_node",
    ),
    # Each front end's bench has a test of its name, with this case.
    **{
        name: Choice(
            (f"front_ends/test_{name}.py::test_{name}[verilator]",),
            r"recording.*",
            inner="recording.front_end",
        )
        for name in (spec.identifier for spec in usual_specs() if spec.is_shared)
    },
}


class Bench(NamedTuple):
    """The arguments of a launcher in tb/tests/."""

    file: str
    only: str | None
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Build:
    name: str
    top: str
    verilog: str
    benches: tuple[Bench, ...]

    @property
    def judged_modules(self) -> dict[str, str]:
        """The Verilog of each module that is judged in this build, by the module's name."""
        modules = modules_of(self.verilog)
        # Where the recording path lies deeper, `block.inner` holds the bench's converters.
        if "block.inner.path" in modules:
            del modules["block.inner"]
        return {
            name: text
            for name, text in modules.items()
            if re.fullmatch(CHOICES[self.name].blocks, self.block_name(name))
        }

    def block_name(self, module: str) -> str:
        """The module's path in the core, such as `recording.lane.marker`, without wrappers."""
        return core_block_name(_WRAPPED.sub(CHOICES[self.name].inner, module))


def core_block_name(module: str) -> str:
    """Each clock has the same synchronizer for its reset, so all of them get one name."""
    return re.sub(r"^\w+(?=_reset_synchronizer$)", "rec", _TOP_AND_NUMBERS.sub("", module))


def modules_of(verilog: str) -> dict[str, str]:
    return {module[1]: module[0] for module in _MODULE.finditer(verilog)}


def describe(name: str, folder: Path) -> Build:
    """Asks the test launchers for a build, so that the sign-off runs just what `make test` runs."""
    pytest_ids = [f"{BENCH_ROOT}/{each}" for each in CHOICES[name].pytest_ids]
    descriptions = folder / "benches.jsonl"
    descriptions.unlink(missing_ok=True)
    programs.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *pytest_ids],
        folder / "describe.log",
        variables={"NEUROCORE_DESCRIBE_BENCHES": str(descriptions), "PYTEST_ADDOPTS": ""},
    )
    found = [json.loads(line) for line in descriptions.read_text("utf-8").splitlines()]
    descriptions.unlink()
    designs = {(each["top"], each["verilog"]) for each in found}
    if len(designs) != 1:
        raise programs.ProgramError(f"the benches of {name} do not simulate the same Verilog")
    top, verilog = designs.pop()
    return Build(name, top, unshared(verilog, top), tuple(Bench(**each["bench"]) for each in found))
