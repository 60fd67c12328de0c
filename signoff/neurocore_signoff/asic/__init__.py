"""Area, timing and power in an open 180 nm library, and the system bench on that netlist."""

from pathlib import Path

from neurocore.integration.core import core_verilog
from neurocore_model.protocol.config import ChipConfig, StimulatorKind
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_tb import tools

from .. import programs
from ..result import Check, StepResult
from ..structure import IMPLANT_BUILDS
from .area import compare_areas, rams_of, report_area, report_options
from .bench import Trial, run_counting, run_from_x
from .implant import report_implant
from .library import Library
from .netlist import Netlist
from .osu018 import installed_library
from .power import report_power
from .synthesis import synthesize
from .timing import analyse_timing, require_opensta

FROM_X = Trial("bidirectional", {"duration": "2 ms", "stim.pulses": 1, "stim.phase": "50 us"})
#: Each trial, and the frames whose activity counts: one period of the train, or six raw packets.
POWER_TRIALS = (
    (Trial("bidirectional", {"duration": "32 ms", "stim.start": "9 ms"}), range(20, 60)),
    (Trial("broadband", {"duration": "2.4 ms"}), range(18, 54)),
)
OPTIONAL_BUILDS = {
    "third-order": ChipConfig(decimator_order=3),
    "all-options": ChipConfig(
        stim_channels=4,
        stimulator=StimulatorKind.MULTIPOLAR,
        adaptive=True,
        spike_buffer=SpikeBuffer.DIGITAL,
        closed_loop=True,
    ),
}
NOT_DONE = (
    "Nothing is placed or routed for an ASIC: area, timing and power are those of the cells, "
    "without wires, pads, level shifters or scan.",
    "Timing has ideal clocks and the library's one corner. Hold must be closed again once the "
    "gated clock tree is balanced.",
    "The netlist is simulated without delays, so glitches are neither counted in the power nor "
    "shown to be absent from the stimulators' pins.",
    "Park 2016's power includes sending the data off the chip and ours does not, so a lower "
    "figure here shows no saving.",
    "The netlist is not proved equivalent to the RTL. Three short system runs compare them, "
    "which pulse one stimulator in current mode and trip no guard.",
    "The optional blocks have no power and no gate-level run, and of them only the radio links, "
    "the bridge and the converters' controllers are timed.",
    "The other front ends are not synthesised in this library.",
)


def run(folder: Path) -> StepResult:
    library = installed_library()
    require_opensta()
    tools.find_icarus()
    config = FROM_X.plan().config
    builds = {"default": config} | OPTIONAL_BUILDS | IMPLANT_BUILDS
    verilog = {name: core_verilog(build) for name, build in builds.items()}
    synthesized = programs.side_by_side(
        lambda name: synthesize(verilog[name], library, folder / name), builds
    )
    netlists = dict(zip(builds, synthesized, strict=True))
    netlist, all_options = netlists["default"], netlists["all-options"]
    parts = [
        report_area(netlist),
        compare_areas(netlist, config, all_options, rams_of(verilog["all-options"])),
        report_options(netlist, netlists["third-order"], all_options),
        analyse_timing(netlist, config, library, folder / "default"),
        report_implant(IMPLANT_BUILDS, netlists, library, folder),
        _simulate(netlist, config, library, folder),
    ]
    return StepResult(
        [check for part in parts for check in part.checks],
        {name: figure for part in parts for name, figure in part.figures.items()},
        [table for part in parts for table in part.tables],
        [*(sentence for part in parts for sentence in part.not_done), *NOT_DONE],
    )


def _simulate(netlist: Netlist, config: ChipConfig, library: Library, folder: Path) -> StepResult:
    checks, activities = [run_from_x(FROM_X, netlist, folder / "from-x")], {}
    for trial, frames in POWER_TRIALS:
        check, activity = run_counting(trial, frames, netlist, folder / trial.scenario)
        checks.append(check)
        if check.passed and activity:
            activities[trial.scenario] = activity
    if len(activities) < len(POWER_TRIALS):
        return StepResult([*checks, Check("Power is estimated", False, "a run gave no activity")])
    power = report_power(netlist, config, activities, library.supply_v)
    return StepResult(checks, power.figures, power.tables, power.not_done)
