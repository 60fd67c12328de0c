"""The keys of a scenario, with their defaults and ranges.

docs/reference/scenarios.md is made from them.
"""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import create_model

from neurocore_model import power
from neurocore_model.protocol import blocks, stream
from neurocore_model.protocol.block import BlockError
from neurocore_model.protocol.config import DEFAULT_FRONT_END, MAX_RECORD_CHANNELS

from .block_keys import CHOICES, fields_of, section_of
from .keys import (
    LONGEST_RUN_S,
    Amperes,
    Channels,
    Farads,
    Hertz,
    Metres,
    Ohms,
    Pairs,
    Parameters,
    Ratio,
    Seconds,
    Section,
    SiemensPerMetre,
    Volts,
    key,
    model_key,
    parameters_key,
)
from .spike_sections import Controller, Loop, Spikes
from .stim_sections import Electrode, Events, Limits, Safety, Stim

FORMAT_VERSION = 1

if TYPE_CHECKING:
    FrontEndName = str
    UplinkName = str
    ConverterName = str
else:
    FrontEndName = Literal[tuple(CHOICES["record.front_end"])]
    UplinkName = Literal[tuple(CHOICES["link.code"])]
    ConverterName = Literal[("none", *power.known())]


class Signal(Section):
    kind: Literal["brain", "tone", "silence"] = key("brain", "the signal, if there is no `--input`")
    frequency: Hertz = key(1e3, "frequency of the `tone` signal", 0.01, 50e3)
    peak: Volts = key(1.5e-3, "peak voltage of the `tone` signal", 0, 1)
    firing_rate: Hertz = key(10.0, "firing rate of each neuron in the `brain` signal", 0, 300)
    spike_height: Volts | None = key(None, "`brain` spike height; unset, 100 to 200 µV", 0, 1)
    common_mode: Volts = key(0.0, "peak of the mains on all contacts and the reference", 0, 10)
    mains: Hertz = key(50.0, "frequency of `signal.common_mode`", 1, 1e3)
    model: str | None = model_key("signal")
    parameters: Parameters = parameters_key()


class Amplifier(Section):
    cmrr_db: float = key(70.0, "common-mode rejection with two equal contacts", 0, 200)
    input_impedance: Ohms = key(10e6, "impedance of each input at 1 kHz", 1e3, 1e15)
    model: str | None = model_key("amplifier")
    parameters: Parameters = parameters_key()


class Record(Section):
    channels: int = key(128, "channels that are sent; `--input` sets it", 1, MAX_RECORD_CHANNELS)
    front_end: FrontEndName = key(
        DEFAULT_FRONT_END.name, "the kind of [front end](../blocks/front-ends.md)"
    )
    band: Literal["lfp", "broadband"] = key(
        "lfp",
        "the LFP band behind a low-pass, or the full band; unset, the full band if the front end "
        "or spike detection needs it",
    )
    gain_step: int | None = key(None, "gain step `AFE_SETUP.gain`; unset, the usual step", 0, 3)
    lowpass: Hertz = key(300.0, "upper corner of the LFP band: 150, 200, 250 or 300 Hz")
    decimator_order: Literal[2, 3] = key(2, "order of the decimator's sinc filter")
    codec: Literal["raw", "huffman", "adaptive"] = key("huffman", "how samples are packed")
    spatial: Literal["none", "adjacent", "reference"] = key(
        "adjacent", "the channel that the Huffman codec subtracts from each channel"
    )
    reference: int = key(0, "reference channel in each group", 0, stream.GROUP_CHANNELS - 1)
    key_interval: int | None = key(
        None,
        "samples between key frames; unset, [chosen from the link](../blocks/fec.md#key-frames)",
        1,
        25_000,
    )
    pairs: Pairs = key([], "[bipolar pairs](../guide/electrodes.md#bipolar-pairs), as `[[0, 2]]`")
    first_sample: int = key(0, "where the sample counter starts", 0, 2**32 - 1)
    tail: Seconds | None = key(
        None,
        "time after a stimulation that is flagged too; unset, the "
        "[artifact's length](link-format.md#the-tail)",
        0,
        10,
    )
    ideal: bool = key(False, "turns off the recorder's noise, mismatch and distortion")
    remove_artifacts: Literal["none", "interpolate", "template"] = key(
        "none", "how the host [removes artifacts](../guide/artifacts.md) from a copy of the samples"
    )
    artifact_margin: int = key(0, "samples after each flagged stretch that are cleaned too", 0, 500)
    error_channels: Channels = key(
        [],
        "channels that `record.error_uv_rms` judges; unset, the pairs, or all that are not pulsed",
    )


class Link(Section):
    code: UplinkName = key("nrz", "the uplink: a wire, or a [radio link](../blocks/implant.md)")
    fec: bool = key(False, "build [forward error correction](../blocks/fec.md) into the link")


class Supply(Section):
    converter: ConverterName = key(
        "none", "the [converter](../blocks/implant.md#the-supply) that is built to feed the chip"
    )
    field: Volts = key(1.1, "amplitude of the unloaded tank, if the converter has a coil", 0.1, 1.8)
    storage: Farads = key(100e-9, "capacitance that is added to the converter's", 47e-9, 4.7e-6)
    core_current: Amperes | None = key(
        None, "load without the stimulators; unset, that of the converter's published chip", 0, 0.1
    )


class Tissue(Section):
    conductivity: SiemensPerMetre = key(0.3, "electrical conductivity of the tissue", 1e-4, 100)
    pitch: Metres = key(10e-3, "distance between neighbouring electrodes", 1e-6, 1)
    columns: int = key(8, "electrodes in a row of the grid", 1, MAX_RECORD_CHANNELS)
    space: Literal["half", "full"] = key(
        "half", "the tissue lies on one side of the electrodes, or all round them"
    )
    beta: Volts = key(
        0.0, "rms of the [beta bursts](../guide/answering-tissue.md) that are added", 0, 0.01
    )
    suppression: Amperes | None = key(
        None, "mean cathodic current that halves the beta; unset, none does", 1e-9, 1
    )
    evoked_spike: Volts = key(0.0, "height of the spikes that a pulse evokes; 0 for none", 0, 0.01)


class Build(Section):
    huffman: bool = key(True, "build the Huffman encoder")
    adaptive: bool = key(False, "build the adaptive encoder even if the run does not use it")
    spikes: bool = key(False, "build the spike path even if the run does not use it")
    closed_loop: bool = key(False, "build the closed loop even if the run does not use it")
    controller: bool = key(False, "build the adaptive controller even if the run does not use it")
    tbcb: bool = key(True, "build the controller for time-based charge balancing (TBCB)")
    voltage_mode: bool = key(True, "build the standard stimulator's voltage loop")
    fine_range: bool | None = key(
        None, "build the [finer ranges](../blocks/fine-range.md) of current; unset, if needed"
    )
    wireless: bool = key(
        False, "take commands by the downlink, and [reply by the uplink](../blocks/implant.md)"
    )
    dft: bool = key(False, "add the [inputs for a scan test](../guide/scan-test.md)")
    node: bool = key(False, "build [sensor nodes](../chips/yeager-node.md) in place of the core")


class Nodes(Section):
    ids: list[int] = key([27, 64, 65, 158, 243], "each node's ID, in the order of the channels")
    speeds: list[Ratio] = key(
        [0.93, 1.12, 1.0, 0.87, 1.06], "each node's process corner, as a factor on its clock"
    )


class Host(Section):
    park_clock: bool = key(True, "stop `spi_clk` while idle; only the simulation's speed changes")


class Waves(Section):
    start: Seconds = key(0.0, "time from power-up until `--waves` begins", 0, LONGEST_RUN_S)
    duration: Seconds = key(20e-3, "length of time that `--waves` records", 1e-6, 10)


class _CommonKeys(Section):
    format_version: int = key(FORMAT_VERSION, "version of the scenario format", 1)
    seed: int = key(1, "random seed for signal, noise, mismatch and power-up state", 0, 2**63)
    duration: Seconds | None = key(None, "length of the recording", 1e-6, LONGEST_RUN_S)
    signal: Signal = Signal()
    record: Record = Record()
    amplifier: Amplifier = Amplifier()
    spikes: Spikes = Spikes()
    link: Link = Link()
    supply: Supply = Supply()
    loop: Loop = Loop()
    controller: Controller = Controller()
    stim: Stim = Stim()
    electrode: Electrode = Electrode()
    safety: Safety = Safety()
    limits: Limits = Limits()
    events: Events = Events()
    tissue: Tissue = Tissue()
    build: Build = Build()
    nodes: Nodes = Nodes()
    host: Host = Host()
    waves: Waves = Waves()


def _block_sections() -> dict[str, type[Section]]:
    """The sections that the descriptions of the blocks add or extend."""
    front_ends = {name: fields_of(keys) for name, keys in CHOICES["record.front_end"].values()}
    link: dict[str, Any] = {}
    for name, (_, keys) in CHOICES["link.code"].items():
        if shared := link.keys() & (fields := fields_of(keys, f"`{name}`: ")).keys():
            raise BlockError(f"two uplinks have the key link.{shared.pop()}. Rename it in {name}")
        link |= fields
    optional = map(blocks.describe, blocks.OPTIONAL)
    build = {each.name: (bool, key(False, f"build the {each.title}")) for each in optional}
    return {
        "link": section_of("link", link, Link),
        "build": section_of("build", build, Build),
        **{name: section_of(name, fields) for name, fields in front_ends.items() if fields},
    }


if TYPE_CHECKING:
    Scenario = _CommonKeys
else:
    Scenario = create_model(
        "Scenario",
        __base__=_CommonKeys,
        __module__=__name__,
        **{name: (section, section()) for name, section in _block_sections().items()},
    )


def all_keys() -> dict[str, Any]:
    """Each dotted key with its pydantic field."""
    keys: dict[str, Any] = {}
    for name, field in Scenario.model_fields.items():
        if isinstance(field.default, Section):
            inner = type(field.default).model_fields
            keys |= {f"{name}.{inner_name}": inner[inner_name] for inner_name in inner}
        else:
            keys[name] = field
    return keys
