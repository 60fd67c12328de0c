"""The keys of a scenario, with their defaults and ranges. docs/scenarios.md is made from them."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from neurocore_model.protocol import stream
from neurocore_model.protocol.config import MAX_RECORD_CHANNELS, MAX_STIM_CHANNELS

from . import quantities
from .channel_lists import parse_channels

FORMAT_VERSION = 1
LONGEST_RUN_S = 24 * 3600.0


@dataclass(frozen=True)
class Unit:
    symbol: str


def _in(unit: str) -> BeforeValidator:
    return BeforeValidator(partial(quantities.parse, unit=unit))


def _electrode_list(value: object) -> object:
    if isinstance(value, str):
        return parse_channels(value, [str(number) for number in range(MAX_STIM_CHANNELS)])
    return [value] if isinstance(value, int) else value


Seconds = Annotated[float, _in("s"), Unit("s")]
Amperes = Annotated[float, _in("A"), Unit("A")]
Volts = Annotated[float, _in("V"), Unit("V")]
Farads = Annotated[float, _in("F"), Unit("F")]
Ohms = Annotated[float, _in("Ω"), Unit("Ω")]
Hertz = Annotated[float, _in("Hz"), Unit("Hz")]
Metres = Annotated[float, _in("m"), Unit("m")]
SquareMetres = Annotated[float, _in("m²"), Unit("m²")]
SiemensPerMetre = Annotated[float, _in("S/m"), Unit("S/m")]
BitsPerSecond = Annotated[float, _in("b/s"), Unit("b/s")]
Ratio = Annotated[float, _in(""), Unit("")]
Electrodes = Annotated[list[int], BeforeValidator(_electrode_list)]


def key(default: object, meaning: str, low: float | None = None, high: float | None = None) -> Any:  # noqa: ANN401
    return Field(default, description=meaning, ge=low, le=high)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Signal(Section):
    kind: Literal["brain", "tone", "silence"] = key("brain", "what is recorded without `--input`")
    frequency: Hertz = key(1e3, "of the tone", 0.01, 50e3)
    peak: Volts = key(1.5e-3, "of the tone", 0, 1)


class Record(Section):
    channels: int = key(128, "channels that are sent; `--input` sets it", 1, MAX_RECORD_CHANNELS)
    front_end: Literal["delta-sigma"] = key("delta-sigma", "the converter")
    band: Literal["lfp", "broadband"] = key("lfp", "2 kS/s behind a low-pass, or 25 kS/s")
    gain_step: int | None = key(None, "`AFE_SETUP.gain`; unset, 47.6 dB or 46.7 dB by band", 0, 3)
    lowpass: Hertz = key(300.0, "corner of the LFP band: 150, 200, 250 or 300 Hz")
    decimator_order: Literal[2] = key(2, "order of the sinc filter")
    codec: Literal["raw", "huffman"] = key("huffman", "how samples are packed")
    spatial: Literal["none", "adjacent", "reference"] = key(
        "adjacent", "the difference that the Huffman codec takes"
    )
    reference: int = key(0, "reference channel in each group", 0, stream.GROUP_CHANNELS - 1)
    key_interval: int = key(
        stream.DEFAULT_KEY_INTERVAL, "samples between key frames", 1, stream.PACKET_FRAMES.mask
    )
    first_sample: int = key(0, "where the sample counter starts", 0, 2**32 - 1)
    ideal: bool = key(False, "turns off the recorder's noise, mismatch and distortion")


class Link(Section):
    code: Literal["nrz"] = key("nrz", "the line code")
    rate: BitsPerSecond | None = key(None, "of each lane; unset, one that never loses data", 1, 1e9)


class Stim(Section):
    channels: int = key(32, "stimulators that are built", 1, MAX_STIM_CHANNELS)
    electrodes: Electrodes = key([0], "those that are pulsed, as a list or as `0-3,8`")
    pulses: int = key(10, "pulses in the train; 0 for none", 0, 65_535)
    start: Seconds | None = key(
        None, "from the first sample; unset, a tenth of the run and at most 10 ms", 0, LONGEST_RUN_S
    )
    period: Seconds = key(20e-3, "from one pulse to the next", 2e-6, 2.0)
    current: Amperes = key(480e-6, "of each phase; the nearest setting is used")
    phase: Seconds = key(200e-6, "length of each phase", 125e-9, 1.0)
    gap: Seconds = key(20e-6, "between the phases", 0, 1.0)
    anodic_first: bool = key(False, "polarity of the first phase")
    mismatch: Ratio = key(0.1, "anodic over cathodic current, less 1", -0.9, 9)
    mismatch_sigma: Ratio = key(0.0, "its spread from channel to channel", 0, 0.5)
    compliance: Volts = key(8.0, "the most that the stimulator can drive", 0.1, 100)
    balance: Literal["tbcb", "passive", "none"] = key("tbcb", "what follows each pulse")
    balance_current: Amperes = key(200e-6, "of TBCB, in steps of 25 µA", 25e-6, 375e-6)
    discharge_time: Seconds = key(1e-3, "of a passive discharge", 1e-6, 2.0)


class Electrode(Section):
    c_dl: Farads = key(880e-9, "double-layer capacitance", 1e-12, 1e-2)
    r_s: Ohms = key(1e3, "series resistance", 1e-3, 1e12)
    r_f: Ohms = key(2e6, "Faradaic resistance", 1, 1e15)
    area: SquareMetres = key(4.15e-6, "geometric area", 1e-14, 1e-2)


class Tissue(Section):
    conductivity: SiemensPerMetre = key(0.3, "of the medium", 1e-4, 100)
    pitch: Metres = key(10e-3, "between neighbouring electrodes", 1e-6, 1)
    columns: int = key(8, "electrodes in a row of the grid", 1, MAX_RECORD_CHANNELS)


class Build(Section):
    huffman: bool = key(True, "build the Huffman encoder")
    tbcb: bool = key(True, "build the TBCB controller")


class Host(Section):
    park_clock: bool = key(True, "stop `spi_clk` while it has no work; only the speed changes")


class Waves(Section):
    start: Seconds = key(0.0, "from power-up to the first moment in `--waves`", 0, LONGEST_RUN_S)
    duration: Seconds = key(20e-3, "how much `--waves` holds", 1e-6, 10)


class Scenario(Section):
    format_version: int = key(FORMAT_VERSION, "of the scenario format", 1)
    seed: int = key(1, "of the signal, the noise, the mismatch and the power-up state", 0, 2**63)
    duration: Seconds | None = key(None, "of the recording", 1e-6, LONGEST_RUN_S)
    signal: Signal = Signal()
    record: Record = Record()
    link: Link = Link()
    stim: Stim = Stim()
    electrode: Electrode = Electrode()
    tissue: Tissue = Tissue()
    build: Build = Build()
    host: Host = Host()
    waves: Waves = Waves()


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


def unit_of(field: Any) -> str | None:  # noqa: ANN401
    """The unit of a field from `all_keys`; None if it is no quantity."""
    # An optional quantity keeps its annotations inside the union.
    inner = [getattr(member, "__metadata__", ()) for member in _members(field.annotation)]
    annotations = [*field.metadata, *(item for metadata in inner for item in metadata)]
    return next((item.symbol for item in annotations if isinstance(item, Unit)), None)


def _members(annotation: object) -> tuple[object, ...]:
    return tuple(getattr(annotation, "__args__", ()))
