"""What the recording blocks pass to one another."""

from amaranth import Const, ShapeLike, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.stream import (
    CODE_BITS,
    DECIMATION_RATIO,
    GROUP_CHANNELS,
    LANE_CHANNELS,
    SAMPLE_INDEX_BITS,
    WORD_BITS,
)

_STREAM_FIELDS = {
    "channels": registers.REC_CHANNELS["channels"].bits.width,
    "codec": registers.REC_CODEC["codec"].bits.width,
    "spatial": registers.REC_CODEC["spatial"].bits.width,
    "reference": registers.REC_CODEC["reference"].bits.width,
    "key_interval": registers.REC_KEY_INTERVAL["frames"].bits.width,
}
#: The recording registers.
RecordSettings = data.StructLayout(_STREAM_FIELDS | {"first_sample": SAMPLE_INDEX_BITS})
#: The copy of the recording registers that one recording works from.
FrozenSettings = data.StructLayout(_STREAM_FIELDS)

#: A channel's number within its lane.
LaneChannel = range(LANE_CHANNELS)
#: Whether a frame is the first or the last of its recording.
FramePlace = data.StructLayout({"first": 1, "last": 1})
#: The end of modulator clock `step` of a frame. `place.last` is known only in the last step.
Tick = data.StructLayout({"step": range(DECIMATION_RATIO), "place": FramePlace})

# `last` marks the end of a frame.
Count = data.StructLayout({"channel": LaneChannel, "count": WORD_BITS, "last": 1})
Code = data.StructLayout({"code": CODE_BITS, "last": 1})
ChannelCode = data.StructLayout({"channel": LaneChannel, "code": CODE_BITS})
#: A symbol is the low `length` bits of `bits`. The other bits must be 0.
Symbol = data.StructLayout({"bits": WORD_BITS, "length": range(WORD_BITS + 1), "last": 1})

#: Reads the finished frame: `count` follows `channel` by one clock, if `enable` was high.
CountPort = wiring.Signature(
    {"enable": Out(1), "channel": Out(LaneChannel), "count": In(WORD_BITS)}
)


def flow(payload: ShapeLike) -> wiring.Signature:
    """A stream that cannot be stalled.

    `stream.Signature(always_ready=True)` means the same, but its constant `ready` cannot be a port
    of an exported module, and each block is exported for its bench.
    """
    return wiring.Signature({"payload": Out(payload), "valid": Out(1)})


def channels_up_to(last_channel: Value, channels: int) -> Value:
    """Returns a mask of `channels` bits in which channels 0 to `last_channel` are set."""
    return ~(Const(-2, channels) << last_channel)[:channels]


def check_lane_channels(channels: int) -> None:
    if channels not in range(GROUP_CHANNELS, LANE_CHANNELS + 1, GROUP_CHANNELS):
        raise ValueError(
            f"a lane's channels must be a multiple of {GROUP_CHANNELS} from {GROUP_CHANNELS} to "
            f"{LANE_CHANNELS}, not {channels}"
        )
