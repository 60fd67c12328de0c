"""Draws an electrode and an intended pulse, and lets the planner derive the limits."""

import math
from dataclasses import dataclass, replace
from functools import cache
from unittest import mock

from neurocore.errors import InputError
from neurocore.integration.core import core_verilog
from neurocore.planning import analog_parts
from neurocore.planning.stimulation import StimPlanner
from neurocore.scenario import Scenario, load_scenario
from neurocore_model import analog
from neurocore_model.host import limits
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.protocol.config import ChipConfig, StimulatorKind
from neurocore_model.protocol.words import SPI_CLOCK_HZ
from neurocore_model.safety import MATERIALS
from neurocore_tb.engines.control_simulator import ControlSimulator

OPEN_OHM = 1e12
BUILDS = {
    "standard": ChipConfig(16, 2, huffman=False),
    "multipolar": ChipConfig(16, 4, huffman=False, stimulator=StimulatorKind.MULTIPOLAR),
    "adiabatic": ChipConfig(16, 2, huffman=False, stimulator=StimulatorKind.ADIABATIC),
}


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


@cache
def _core(config):
    return ControlSimulator(core_verilog(config), config)


@dataclass(frozen=True)
class Case:
    config: ChipConfig
    keys: dict
    scenario: Scenario
    plan: Stimulation
    derived: limits.DerivedLimits
    seed: int
    #: If not, R_F is open, although the limits are those for the real one.
    leaks: bool = True

    @property
    def safety(self):
        return analog_parts.safety_limits(self.scenario)

    def core(self):
        return _core(self.config).powered_up(self.seed)

    def array(self, stuck):
        scenario, config = self.scenario, self.config
        electrodes = analog_parts.electrodes(scenario, config)
        return analog.ElectrodeArray(
            config.electrodes,
            [each if self.leaks else replace(each, r_f_ohm=OPEN_OHM) for each in electrodes],
            analog_parts.stimulator(scenario, config),
            replace(analog_parts.tbcb(scenario, config), stuck=tuple(stuck)),
            self.seed,
        )


def any_case(build, rng):
    """The pulse may be more than the electrode can take, since the planner sends that too."""

    def keys():
        c_dl_f = log_uniform(rng, 5e-9, 2e-6)
        electrode = {
            "electrode.c_dl": c_dl_f,
            "electrode.r_s": log_uniform(rng, 50, 5e3),
            "electrode.r_f": log_uniform(rng, 2e5, 1e8),
            # Either the water window or the charge density is the tighter limit.
            "electrode.area": c_dl_f / log_uniform(rng, 0.1, 2),
            "electrode.material": rng.choices(["platinum", "dielectric"], [6, 1])[0],
        }
        share = rng.uniform(*rng.choice([(0.03, 0.3), (0.3, 0.8), (0.8, 1.3)]))
        pulse = _pulse(build, rng, electrode, share)
        in_volts = build == "standard" and rng.random() < 0.15
        shapes = ["rectangular"] * 3 + ["monophasic", "triphasic", "asymmetric"]
        return electrode | pulse | {
            "stim.mode": "voltage" if in_volts else "current",
            "stim.voltage": rng.choice([0.25, 0.5, 1.0, 3.0]),
            "stim.shape": rng.choice(shapes),
            "stim.period": 6 * pulse["stim.phase"] + log_uniform(rng, 100e-6, 5e-3),
            "stim.mismatch": rng.choice([0, rng.uniform(-0.3, 0.3), rng.uniform(-0.5, 1)]),
            "stim.mismatch_sigma": rng.choice([0, rng.uniform(0, 0.05)]),
            "stim.balance": rng.choice(["tbcb", "tbcb", "passive", "charge-packs", "none"]),
            "stim.adaptive": rng.random() < 0.6,
            "stim.balance_current": 25e-6 * rng.randint(1, 15),
            "stim.balance_cycles": rng.choice([8, 32, 128]),
        }  # fmt: skip

    return _planned(build, rng, keys)


def sound_case(build, rng):
    """A biphasic pulse of at most half of what the electrode takes, with time to balance it."""

    def keys():
        # docs/blocks/multipolar.md says why that build's balancer needs a larger electrode.
        c_dl_f = log_uniform(rng, 200e-9 if build == "multipolar" else 20e-9, 2e-6)
        electrode = {
            "electrode.c_dl": c_dl_f,
            "electrode.r_s": log_uniform(rng, 100, 1e3),
            "electrode.r_f": log_uniform(rng, 2e6, 1e8),
            "electrode.area": c_dl_f / log_uniform(rng, 0.1, 1),
            "electrode.material": "platinum",
        }
        return electrode | _pulse(build, rng, electrode, share=rng.uniform(0.1, 0.5)) | {
            "stim.period": 20e-3,
            "stim.mismatch": rng.uniform(-0.1, 0.1),
            "stim.balance": rng.choice(["tbcb", "tbcb", "passive"]),
        }  # fmt: skip

    return _planned(build, rng, keys)


def _pulse(build, rng, electrode, share):
    """`share` is of the charge that the electrode can take."""
    config = BUILDS[build]
    safety = MATERIALS[electrode["electrode.material"]]
    charge_c = share * min(
        safety.phase_charge_c(electrode["electrode.area"]),
        -safety.window_low_v * electrode["electrode.c_dl"],
    )
    step_a = rng.choice(config.stim.steps_a)
    compliant_a = config.stim.compliance_v / 2 / electrode["electrode.r_s"]
    wanted_a = min(charge_c / log_uniform(rng, 5e-6, 300e-6), compliant_a)
    current_a = step_a * min(max(1, int(wanted_a / step_a)), (1 << config.stim_code_bits) - 1)
    clocks = min(max(8, int(charge_c / current_a * SPI_CLOCK_HZ)), 8000)
    pulsed, returning = rng.sample(range(config.electrodes), 2)
    return {
        "stim.stimulator": build,
        "stim.electrodes": [pulsed],
        "stim.returns": [returning] * rng.randint(0, 1),
        "stim.current": current_a,
        "stim.phase": clocks / SPI_CLOCK_HZ,
        "stim.gap": rng.choice([2e-6, 20e-6]),
        "stim.anodic_first": rng.random() < 0.4,
        "stim.pulses": 3,
    }


def _planned(build, rng, draw_keys):
    """Draws again if the planner refuses the pulse, as it does one that fits no table."""
    config = BUILDS[build]
    while True:
        keys = draw_keys()
        scenario = load_scenario("stim", keys)
        try:
            with mock.patch.object(limits, "derive_limits", wraps=limits.derive_limits) as derive:
                plan = StimPlanner(scenario, config, lambda _: None).train(scenario.stim.pulses)
        except InputError:
            continue
        derived = limits.derive_limits(*derive.call_args.args)
        seed = _seed_within_spread(rng, scenario, config)
        return Case(config, keys, scenario, plan, derived, seed)


def _seed_within_spread(rng, scenario, config):
    """The planner allows for a mismatch of so many σ, and the guards cannot see a larger one."""
    stimulator = analog_parts.stimulator(scenario, config)
    while True:
        seed = rng.getrandbits(31)
        off = abs(stimulator.anodic_gains(config.stim_channels, seed) - (1 + stimulator.mismatch))
        if off.max() <= limits.MISMATCH_SIGMAS * stimulator.mismatch_sigma:
            return seed
