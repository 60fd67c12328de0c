"""The settings that firmware gets from its register values are those in the run's link.bin."""

import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from neurocore.studies.benchmarks.driver_rig.replay import Job
from neurocore.studies.benchmarks.driver_rig.targets import STRICT_FLAGS
from neurocore.studies.instruments.harness import small_plan
from neurocore_model import front_ends
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.registers import REC_BUILD, REC_CHANNELS, REC_CODEC, SPIKE_SETUP
from neurocore_tb.board.host_recording import HostRecording
from neurocore_tb.tools import require

SPIKES = {"spikes.raw": [1, 17], "spikes.rates": [2, 19], "spikes.rate_window": "2ms"}
PLANS = {
    **{name: ("broadband", {"record.front_end": name}) for name in front_ends.known()},
    "unsigned codes": (
        "broadband",
        {"record.front_end": "dual-mode", "dual_mode.mode": "base-band"},
    ),
    "reference": (
        "lfp",
        {"record.spatial": "reference", "record.reference": 13, "record.first_sample": 2**32 - 5},
    ),
    "third order": ("lfp", {"record.decimator_order": 3, "record.codec": "adaptive"}),
    "spike band": ("spikes", SPIKES | {"record.first_sample": 77, "spikes.huffman": True}),
    "spikes on codes": ("spikes", SPIKES | {"record.front_end": "sar"}),
    "spikes unused": ("lfp", {"build.spikes": True, "link.fec": True}),
    "wireless": ("lfp", {"build.wireless": True, "link.code": "cook"}),
}


@pytest.fixture(scope="module")
def settings_of(library, tmp_path_factory):
    program = tmp_path_factory.mktemp("settings") / "print_settings"
    sources = Path(__file__).with_name("print_settings.c"), library / "neurocore_settings.c"
    command = [require("gcc", "gcc"), *STRICT_FLAGS, "-I", library, *sources, "-o", program]
    subprocess.run(command, check=True)

    def printed(values):
        arguments = [str(number) for pair in values.items() for number in pair]
        status, *numbers = subprocess.check_output([program, *arguments], text=True).splitlines()
        return status, list(map(int, numbers))

    return printed


def register_values(plan):
    """The chip's registers by address, once the host of a run has set the recording up."""
    values = {each.address: each.reset for each in front_ends.all_registers()}
    values[REC_BUILD.address] = registers.identity(plan.config)[REC_BUILD]
    site = SimpleNamespace(plan=plan, side=None, chip_id=0)
    for header, *data, _ in HostRecording(site, None, lambda package: [package])._set_up():
        if words.PACKAGE_TYPE.get(header) == words.PackageType.REG_WRITE:
            values[words.REGISTER_ADDRESS.get(data[0])] = data[1] << 16 | data[2]
    return values | {0: values.get(registers.setup_of(plan.config.converters).address, 0)}


@pytest.mark.parametrize(("scenario", "keys"), PLANS.values(), ids=PLANS)
def test_the_registers_give_the_settings_of_the_run(settings_of, scenario, keys):
    plan = small_plan(scenario, keys | {"duration": 0.2, "stim.pulses": 0})
    job = Job(plan.record.link_header, has_replies=plan.config.wireless, has_fec=plan.config.fec)
    assert settings_of(register_values(plan)) == ("the settings are valid", job.settings())


@pytest.mark.parametrize(
    ("register", "field", "value", "cause"),
    [
        (REC_BUILD, "front_end", 15, "unknown front end"),
        (REC_BUILD, "decimator_order", 0, "no chip takes"),
        (REC_CHANNELS, "channels", 0, "no chip takes"),
        (REC_CHANNELS, "channels", 1025, "no chip takes"),
        (REC_CODEC, "codec", 3, "no chip takes"),
        (REC_CODEC, "spatial", 3, "no chip takes"),
        (SPIKE_SETUP, "window", 101, "no chip takes"),
        (registers.SPIKE_RATES, "rate_window", 0, "no chip takes"),
    ],
)
def test_impossible_values_are_refused(settings_of, register, field, value, cause):
    values = register_values(small_plan("spikes", {}))
    fields = register.unpack(values[register.address]) | {field: value}
    assert cause in settings_of(values | {register.address: register.pack(**fields)})[0]
