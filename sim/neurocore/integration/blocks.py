"""The blocks that can be generated alone, and their ports.

The port names are a stable interface, listed in docs/guide/building-on.md. This table keeps them
apart from the names inside the RTL, which may change.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.stream import LANE_CHANNELS

from ..errors import InputError


@dataclass(frozen=True)
class Block:
    #: Makes the Amaranth component.
    build: Callable[[ChipConfig], Any]
    #: The attribute path of each port except `clk` and `resetb`. Other inputs are held at 0.
    ports: Mapping[str, str]
    #: Describes the build parameters that shape the block. The text is also the cache key.
    size: Callable[[ChipConfig], str]


def _lane_size(config: ChipConfig) -> str:
    if config.record_channels > LANE_CHANNELS:
        raise InputError(
            f"this block serves at most {LANE_CHANNELS} channels, not {config.record_channels}. "
            "Lower --record-channels and use several, or take --block recording-path"
        )
    return f"{config.record_channels} channels, order {config.decimator_order}"


def _path_size(config: ChipConfig) -> str:
    if config.spikes or config.closed_loop:
        raise InputError(
            "the spike path and the closed loop come only with the whole core. "
            "Leave out their keys, or --block"
        )
    if config.link.is_paced or config.wireless:
        raise InputError(
            "an uplink comes only with the whole core. Leave out link.code and build.wireless, "
            "or --block"
        )
    if config.converters.is_shared:
        raise InputError(
            f"the front end {config.converters.name} comes only with the whole core. "
            "Leave out record.front_end, or --block"
        )
    codecs = ", ".join(codec.name.lower() for codec in config.codecs)
    return (
        f"{config.record_channels} channels ({config.blankable_channels} can be blanked), "
        f"order {config.decimator_order}, codecs {codecs}, "
        f"clk = {config.clock_multiple} x the modulator clock{', with FEC' * config.fec}"
    )


def _rtl(path: str, *sizes: str) -> Callable[[ChipConfig], Any]:
    """A `Block.build` that passes the build's `sizes` to `path`, and imports the RTL only then."""
    return lambda config: resolve_name(f"neurocore_rtl.{path}")(
        *(getattr(config, n) for n in sizes)
    )


def _ports(names: str, port: str = "{}", path: str = "{}") -> dict[str, str]:
    return {port.format(name): path.format(name) for name in names.split()}


_COUNTS = _ports("enable channel", "count_{}", "counts.{}") | {"count": "counts.count"}
_ENCODER = (
    _ports("start last_channel")
    | _COUNTS
    | {"symbol_valid": "o.valid"}
    | _ports("bits length last", "symbol_{}", "o.payload.{}")
)

BLOCKS = {
    "decimator": Block(
        _rtl("record.decimator:Decimator", "record_channels", "decimator_order"),
        {
            "tick": "tick.valid",
            "tick_step": "tick.payload.step",
            "tick_first": "tick.payload.place.first",
            "mod_bits": "bits",
            "frame_valid": "frame.valid",
        }
        | _COUNTS,
        _lane_size,
    ),
    "huffman-encoder": Block(
        _rtl("record.split_encoder:huffman_encoder", "decimator_order"),
        _ENCODER | {"spatial": "spatial", "reference_channel": "reference_member"},
        lambda config: f"order {config.decimator_order}",
    ),
    "adaptive-encoder": Block(
        _rtl("record.adaptive:AdaptiveEncoder", "record_channels", "decimator_order"),
        _ENCODER | _ports("key"),
        _lane_size,
    ),
    "serializer": Block(
        _rtl("record.packets.serializer:Serializer"),
        {"word": "i.payload", "link_hold": "hold", "link_data": "data"}
        | _ports("valid ready", "word_{}", "i.{}"),
        lambda _: "one lane",
    ),
    "recording-path": Block(
        lambda config: resolve_name("neurocore_rtl.record.path:RecordingPath")(config),
        _ports("run stimulating pulse blanked mod_clk mod_run mod_bits link_hold link_data")
        | _ports("channels codec spatial key_interval first_sample", path="settings.{}")
        | {"reference_channel": "settings.reference"},
        _path_size,
    ),
    "spi": Block(
        _rtl("control.spi:SpiPort"),
        _ports("chip_id csb_i data_i csb_oe data_o")
        | _ports("word wrong_length silence", path="events.{}")
        | {"word_valid": "events.has_word", "bus_break": "events.is_break"}
        | {"reply": "reply.payload"}
        | _ports("valid ready", "reply_{}", "reply.{}"),
        lambda _: "one chip's port",
    ),
    "guard": Block(
        _rtl("control.stimulation.single_guard:SingleGuard", "stim_code_bits"),
        _ports("phase_charge net_charge running_charge phase_clocks", "limit_{}", "limits.{}")
        | _ports("begin_pass end_pass too_soon fault at_compliance asks current")
        | _ports("phase_is_anodic pin_is_anodic pin_is_cathodic driving")
        | _ports("phase_charge net_charge phase_time rest compliance", "trip_{}", "trips.{}")
        | _ports("anodic cathodic", "stim_{}"),
        lambda config: f"amplitudes of {config.stim_code_bits} bits",
    ),
    "tbcb": Block(
        _rtl("control.stimulation.tbcb:TbcbController", "stim_channels"),
        _ports("max_cycles convert_ticks tick_clocks", path="timing.{}")
        | _ports("channels start begin_train packs adaptive done timed_out timeouts")
        | {"cancel": "abort"}
        | _ports("cp1 cp2 enable reset sample convert anodic cathodic shift", "cb_{}"),
        lambda config: f"{config.stim_channels} channels",
    ),
    "miller-node": Block(
        _rtl("uplinks.miller:MillerNode"),
        _ports("envelope id subcarrier switch dco locked", "miller_{}", "miller_{}")
        | _ports("adc_plus adc_minus"),
        lambda _: "four channels, 40 bits each 50 us",
    ),
    "sensor-node": Block(
        _rtl("uplinks.miller:SensorNode"),
        _ports("envelope id subcarrier switch dco locked", "miller_{}", "miller_{}")
        | _ports("plus minus gain dac offset", "adc_{}", "adc_{}"),
        lambda _: "four channels with their high-pass loops, 40 bits each 50 us",
    ),
    "aggregator": Block(
        _rtl("uplinks.aggregator:Aggregator"),
        _ports("lanes dropped") | {"link_take": "take", "link_data": "bit"},
        lambda _: "16 chips on one link",
    ),
}


def find_block(name: str) -> Block:
    if name not in BLOCKS:
        raise InputError(f"--block {name!r:.80} is unknown. Choose from {', '.join(BLOCKS)}")
    return BLOCKS[name]
