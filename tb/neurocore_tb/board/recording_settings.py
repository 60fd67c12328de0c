"""Works out from the chip's registers what a recording is, whatever the host had planned."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from neurocore_model.front_ends.interface import FrontEnd, RefusalError
from neurocore_model.host.front_end_setup import setup_writes
from neurocore_model.host.link_file import SpikeHeader
from neurocore_model.protocol import nominal, registers
from neurocore_model.protocol.controller import ControllerSettings
from neurocore_model.protocol.loop import LoopSettings, LoopSource
from neurocore_model.protocol.registers import Register
from neurocore_model.protocol.spikes import (
    SPIKE_RATE_HZ,
    CodeFilterSettings,
    Detector,
    SpikeMode,
    SpikeSettings,
)
from neurocore_model.protocol.stream import GROUP_CHANNELS, Codec, Spatial

from .checks import SettingsError
from .plan import Plan, SpikePlan

#: Gives the value that a register holds now.
RegisterValues = Callable[[Register], int]


def plan_of_registers(plan: Plan, value: RegisterValues) -> Plan:
    """`plan`, with the recording and the closed loop that the registers describe."""
    planned, codec = plan.record, _fields(value, registers.REC_CODEC)
    channels = min(value(registers.REC_CHANNELS), plan.config.record_channels)
    front_end = _front_end(plan, value, channels)
    stream = replace(
        planned.stream,
        channels=channels,
        codec=Codec(codec["codec"]),
        spatial=Spatial(codec["spatial"]),
        reference=codec["reference"],
        key_interval=value(registers.REC_KEY_INTERVAL),
        first_sample=value(registers.REC_FIRST_SAMPLE),
    )
    names = (*planned.channel_names, *map(str, range(len(planned.channel_names), channels)))
    spikes = _spikes(plan, value, front_end) if plan.config.spikes else None
    record = replace(
        planned,
        front_end=front_end,
        stream=stream,
        channel_names=names[:channels],
        spikes=spikes,
        tail_frames=value(registers.REC_TAIL),
    )
    loop, controller = _loops(value, channels) if plan.config.closed_loop else (None, None)
    return replace(plan, record=record, loop=loop, controller=controller)


def _fields(value: RegisterValues, *each: Register) -> dict[str, int]:
    return {name: field for one in each for name, field in one.unpack(value(one)).items()}


def _front_end(plan: Plan, value: RegisterValues, channels: int) -> FrontEnd[Any]:
    planned, afe = plan.record.front_end, _fields(value, registers.AFE_SETUP)
    for register, wanted in setup_writes(planned.mode, plan.config).items():
        if value(register) != register.pack(**wanted):
            raise SettingsError(
                f"a recording began with {register.name} at {value(register):#x}. The board's "
                f"clock and models suit the scenario's {register.pack(**wanted):#x}. Write that "
                f"value, or change the scenario's keys of the front end {planned.NAME}"
            )
    request = replace(
        planned.request,
        channels=channels,
        gain_step=afe["gain"],
        lowpass=afe["lowpass"],
        has_other_band=afe["lfp_band"] != planned.request.lfp,
    )
    try:
        return planned if request == planned.request else type(planned)(request)
    except RefusalError as error:
        raise SettingsError(f"a recording began with settings that do not fit: {error}") from None


def _spikes(plan: Plan, value: RegisterValues, front_end: FrontEnd[Any]) -> SpikePlan | None:
    setup = _fields(value, *registers.SPIKE_REGISTERS)
    if not setup["enable"]:
        return None
    places = (divmod(channel, GROUP_CHANNELS) for channel in range(front_end.request.channels))
    settings = SpikeSettings(
        tuple(SpikeMode(value(registers.SPIKE_MODES[g]) >> 2 * n & 3) for g, n in places),
        Detector(setup["detector"]),
        bool(setup["tracking"]),
        **{name: setup[name] for name in ("upper", "lower", "lag", "window", "rate_window")},
        first_sample=value(registers.REC_FIRST_SAMPLE),
        huffman=plan.config.spike_huffman,
    )
    code_filter, mode = None, front_end.mode
    if not plan.config.has_spike_band:
        code_filter = CodeFilterSettings(**_fields(value, registers.SPIKE_FILTER))
        uv_per_code = mode.spike_uv_per_code * (1 << code_filter.shift)
        header = SpikeHeader(settings, uv_per_code, mode.sample_rate_hz)
    elif front_end.request.lfp:
        header = SpikeHeader(settings, nominal.spike_uv_per_code(setup["gain"]), SPIKE_RATE_HZ)
    else:
        raise SettingsError(
            "a recording began with SPIKE_SETUP.enable set, and the separate spike band needs the "
            "LFP band's clock. Set record.band=lfp, or spikes.mode to find spikes in the codes"
        )
    return SpikePlan(header, setup["gain"], setup["highpass"], code_filter)


def _loops(
    value: RegisterValues, channels: int
) -> tuple[LoopSettings | None, ControllerSettings | None]:
    """The closed loop's settings and the controller's, each if it is on."""
    loop = LoopSettings.of_fields(_fields(value, *registers.LOOP_REGISTERS))
    controller = ControllerSettings.of_fields(loop, _fields(value, *registers.CONTROLLER_REGISTERS))
    can_fire = loop.source != LoopSource.OFF
    if (can_fire or controller) and loop.channel >= channels:
        raise SettingsError(
            f"a recording of {channels} channels began with the closed loop on channel "
            f"{loop.channel}, which has no signal. Raise REC_CHANNELS"
        )
    return loop if can_fire else None, controller
