"""The trains in which bits are flipped.

Each pulse takes its electrodes to about three quarters of the water window, so that a little more
charge does harm. The electrodes are small and the balancing is fast, so that a run is short.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from neurocore.integration.core import core_verilog
from neurocore.planning import analog_parts
from neurocore.planning.stimulation import StimPlanner
from neurocore.scenario import Scenario, load_scenario
from neurocore_model import analog
from neurocore_model.host import commands
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig, StimulatorKind
from neurocore_tb.bench.stim_rig import MonitoredElectrodes
from neurocore_tb.engines.control_simulator import CHIP_ID

PASSES = 3
TICK_CLOCKS = 4
LOOP_GAIN = 0.8

_KEYS = {
    "electrode.c_dl": "47 nF",
    "electrode.r_s": 200,
    "stim.current": "2.08 mA",
    "stim.phase": "10 µs",
    "stim.gap": "2 µs",
    "stim.period": "80 µs",
    "stim.mismatch": "5 %",
    "stim.balance_current": "375 µA",
}
_UPSET_DETECTOR = re.compile(r"^  assign upset = .*;$", re.MULTILINE)


@dataclass(frozen=True)
class Train:
    name: str
    config: ChipConfig
    #: Scenario keys, beside those that all trains share.
    keys: Mapping[str, object] = field(default_factory=dict)
    #: If False, the parity checks are cut out of the Verilog.
    detects_upsets: bool = True
    #: If False, the host sets all limits as wide as they go.
    declares_limits: bool = True

    @property
    def protected(self) -> bool:
        return self.detects_upsets and self.declares_limits

    @cached_property
    def scenario(self) -> Scenario:
        kind = {"stim.stimulator": self.config.stimulator.name.lower()}
        return load_scenario("stim", {**_KEYS, **kind, **self.keys})

    @cached_property
    def plan(self) -> Stimulation:
        plan = StimPlanner(self.scenario, self.config, note=lambda _: None).train(PASSES)
        return replace(plan, balancing=plan.balancing._replace(tick_clocks=TICK_CLOCKS))

    def verilog(self) -> str:
        verilog = core_verilog(self.config)
        if self.detects_upsets:
            return verilog
        return _UPSET_DETECTOR.sub("  assign upset = 0;", verilog)

    def commands(self) -> list[list[int]]:
        """All commands that precede START_STIM."""
        widest = commands.Limits(0xFFFF, 0xFFFF, 0xFFFF, shortest_rest_us=0)
        built = registers.built(self.config)
        guard_registers = [
            r for r in (*registers.HISTORY_REGISTERS, registers.CEILINGS) if r in built
        ]
        unguarding = [commands.limits(widest), *map(commands.reg_write, guard_registers)]
        planned = self.plan.packages(self.config, CHIP_ID)
        return planned if self.declares_limits else planned + unguarding

    def electrodes(self) -> MonitoredElectrodes:
        scenario, config = self.scenario, self.config
        tbcb = analog_parts.tbcb(scenario, config)
        gain = tbcb.loop_gain(scenario.stim.balance_current, scenario.electrode.c_dl)
        array = analog.ElectrodeArray(
            config.electrodes,
            analog_parts.electrodes(scenario, config),
            analog_parts.stimulator(scenario, config),
            replace(tbcb, ramp_v_per_s=tbcb.ramp_v_per_s * gain / LOOP_GAIN),
        )
        return MonitoredElectrodes(array, analog_parts.safety_limits(scenario))


_SMALL = ChipConfig(16, 2, huffman=False)
_DIPOLE = {"stim.electrodes": [0], "stim.returns": [1]}
SMALL = Train("2 stimulators, TBCB", _SMALL, _DIPOLE)
UNPROTECTED = replace(
    SMALL, name="2 stimulators, unprotected", detects_upsets=False, declares_limits=False
)
#: The train that takes longest comes first.
TRAINS = (
    Train(
        "32 stimulators, TBCB",
        ChipConfig(32, 32, huffman=False),
        {"stim.electrodes": [0, 13], "stim.returns": [6, 31]},
    ),
    Train(
        "multipolar, TBCB",
        ChipConfig(16, 4, huffman=False, stimulator=StimulatorKind.MULTIPOLAR),
        {"stim.electrodes": [1, 10], "stim.returns": [5, 15]},
    ),
    # This discharge is too short to be evidence, so each pass is booked and accounts hold charge.
    Train(
        "2 stimulators, short discharge",
        _SMALL,
        _DIPOLE | {"stim.balance": "passive", "stim.discharge_time": "5 µs"},
    ),
    Train(
        "2 stimulators, voltage mode",
        _SMALL,
        _DIPOLE | {"stim.mode": "voltage", "stim.voltage": "0.5 V", "stim.loop_fast": True},
    ),
)
