"""The settings that a recording takes from the registers and the pins at its start."""

from collections.abc import Callable
from typing import Any, NamedTuple

from neurocore_model import front_ends
from neurocore_model.front_ends.interface import FrontEnd
from neurocore_model.host.link_file import LinkHeader, SpikeHeader
from neurocore_model.protocol import nominal, registers, spikes
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.controller import ControllerSettings
from neurocore_model.protocol.loop import LoopSettings, LoopSource
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.registers import Register
from neurocore_model.protocol.stream import (
    DECIMATION_RATIO,
    GROUP_CHANNELS,
    INDEX_MODULUS,
    Codec,
    Spatial,
    StreamSettings,
)

#: Gives the value that the host has written to a register.
Written = Callable[[Register], int]


class Settings(NamedTuple):
    front_end: FrontEnd[Any]
    header: LinkHeader
    #: None unless the spike path runs on the front end's codes.
    code_filter: spikes.CodeFilterSettings | None
    loop: LoopSettings
    #: Clocks from the recording's start to its first spike period.
    first_period_clock: int
    tail_frames: int
    controller: ControllerSettings | None


def front_end_of(config: ChipConfig, pins: ControlOutputs) -> FrontEnd[Any]:
    return front_ends.known()[config.converters.name].of_pins(config, pins)


def settings_of(
    config: ChipConfig, written: Written, pins: ControlOutputs, first_index: int, count: int
) -> Settings:
    """The recording starts `count` clocks after the counters started from `first_index`."""

    def read(*some: Register) -> dict[str, int]:
        return {name: n for each in some for name, n in each.unpack(written(each)).items()}

    front_end, codec = front_end_of(config, pins), read(registers.REC_CODEC)
    mode, code_bits = front_end.mode, config.converters.code_bits
    frames = count // (DECIMATION_RATIO * config.clock_multiple)
    stream = StreamSettings(
        channels=min(written(registers.REC_CHANNELS), config.record_channels),
        codec=Codec(codec["codec"]),
        spatial=Spatial(codec["spatial"]),
        reference=codec["reference"],
        key_interval=written(registers.REC_KEY_INTERVAL),
        first_sample=(first_index + frames) % INDEX_MODULUS,
        order=config.decimator_order,
        code_bits=mode.unsigned_bits or code_bits,
        lowest_code=0 if mode.unsigned_bits else -(1 << code_bits - 1),
    )

    spike_header, code_filter, first_period_clock = None, None, 0
    if config.spikes and (setup := read(*registers.SPIKE_REGISTERS))["enable"]:
        if config.has_spike_band:
            if not pins.afe_lfp_band:
                raise ValueError(
                    "SPIKE_SETUP.enable is set, and this build's separate spike band works only "
                    "beside the LFP band. Set AFE_SETUP.lfp_band too"
                )
            period_clocks = spikes.period_clocks(config.clock_multiple)
            periods, first_period_clock = -(-count // period_clocks), -count % period_clocks
            scale = nominal.spike_uv_per_code(setup["gain"]), spikes.SPIKE_RATE_HZ
        else:
            periods, code_filter = frames, spikes.CodeFilterSettings(**read(registers.SPIKE_FILTER))
            scale = mode.spike_uv_per_code * (1 << code_filter.shift), mode.sample_rate_hz
        places = (divmod(channel, GROUP_CHANNELS) for channel in range(stream.channels))
        modes = (written(registers.SPIKE_MODES[group]) >> 2 * n & 3 for group, n in places)
        spike_settings = spikes.SpikeSettings(
            tuple(map(spikes.SpikeMode, modes)),
            spikes.Detector(setup["detector"]),
            bool(setup["tracking"]),
            first_sample=(first_index + periods) % INDEX_MODULUS,
            huffman=config.spike_huffman,
            **{name: setup[name] for name in ("upper", "lower", "lag", "window", "rate_window")},
        )
        spike_header = SpikeHeader(spike_settings, *scale)

    loop, controller = LoopSettings(), None
    if config.closed_loop:
        asked = LoopSettings.of_fields(read(*registers.LOOP_REGISTERS))
        if asked.channel < stream.channels and (spike_header or asked.source != LoopSource.SPIKES):
            loop = asked
        controller = ControllerSettings.of_fields(asked, read(*registers.CONTROLLER_REGISTERS))

    names = tuple(map(str, range(stream.channels)))
    header = LinkHeader(
        stream, mode.sample_rate_hz, mode.uv_per_code, names, spike_header, mode.content
    )
    tail_frames = written(registers.REC_TAIL)
    return Settings(
        front_end, header, code_filter, loop, first_period_clock, tail_frames, controller
    )
