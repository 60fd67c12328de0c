"""The DC-coupled channel of Yeager 2014, section 3.5: oscillators, counters and two DACs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..analog.amplifier import input_noise
from ..analog.noise import Spectrum
from ..analog.numeric import Flags
from ..kernels import inlined_kernel, kernel
from ..protocol.bits import Bits, Field
from ..protocol.block import key
from ..protocol.front_end import FrontEndSpec, Pin
from ..protocol.pins import ControlOutputs
from .interface import FRAME_STEPS, AnalogTwin, Integers, Mode, RefusalError, signed_field
from .linear_chain import LinearChain, highpass, means_at
from .multiplexed import Multiplexed, Reference

CHANNELS, ROUNDS, RATE_HZ = 16, 32, 20_000
LARGEST_CODE, OVERLOAD_CODE = 511, 384
LEVELS_PER_UV, HIGHEST_GAIN_STEP = 256, 3
#: One step of the 10-bit word, of the DAC that its modulator drives, and of the offset DAC.
WORD_UV, DAC_UV, OFFSET_UV = 4, 128, 2048
DAC_BITS = OFFSET_BITS = 6
MIDDLE_OFFSET = 1 << OFFSET_BITS - 1
#: The integrator has this many fraction bits below the 10-bit word.
FRACTION_BITS = 10
INTEGRATOR_LIMIT = 1 << FRACTION_BITS + 9
#: An oscillator's output toggles each time that its phase has grown by 2 to this power.
EDGE_BITS = 18
#: The phase per cycle with no input. As in a real oscillator, it is no simple share of an edge.
FREE_RUNNING = (1 << EDGE_BITS - 1) - 331
#: Clocks from an oscillator's edge until the counter has counted it.
SYNCHRONIZER_CLOCKS = 3
#: The approximate high-pass corners for loop gains of 2⁻⁸ to 2⁻³.
HIGHPASS_HZ = (12.0, 25.0, 50.0, 100.0, 200.0, 400.0)

SETUP = (
    Field("offset", Bits(13, 8), "the offset DACs start here; 32 is 0 V, in steps of 2.048 mV",
          reset=MIDDLE_OFFSET),
    Field("shift", Bits(7, 4), "a code enters the integrator times 2 to this power",
          reset=6, maximum=8),
    Field("stepping", Bits(1, 1), "an overflow of the integrator steps the offset DAC", reset=1),
    Field("loop", Bits(0, 0), "the high-pass loop is closed", reset=1),
)  # fmt: skip


@dataclass(frozen=True)
class Keys:
    highpass: float = key(400.0, "loop corner; 0 opens it", unit="Hz", choices=(0.0, *HIGHPASS_HZ))
    stepping: bool = key(True, "an overflow of the loop steps the offset DAC")
    offset: float = key(
        0.0,
        "what the offset DACs take from the input at the start, in steps of 2.048 mV",
        unit="V",
        limits=(-65.5e-3, 63.5e-3),
    )
    noise: float = key(6.5e-6, "rms input noise, 100 Hz to 10 kHz", unit="V", limits=(0, 1e-3))


class _Twin(AnalogTwin):
    def __init__(self, trims: Sequence[int], settings: ControlOutputs) -> None:
        super().__init__(trims, settings)
        self._phases = {"adc_plus": [0] * CHANNELS, "adc_minus": [0] * CHANNELS}

    def answer(self, pins: Mapping[str, int], levels: Sequence[int]) -> Mapping[str, int]:
        return {
            name: sum((phase >> EDGE_BITS & 1) << n for n, phase in enumerate(phases))
            for name, phases in self._phases.items()
        }

    def strobe(self, pins: Mapping[str, int], levels: Sequence[int]) -> None:
        for n, level in enumerate(levels):
            dac = signed_field(pins["adc_dac"], n, DAC_BITS)
            offset = signed_field(pins["adc_offset"], n, OFFSET_BITS)
            pull = pull_of(level, dac, offset, HIGHEST_GAIN_STEP - self.settings.afe_gain)
            self._phases["adc_plus"][n] += FREE_RUNNING + pull
            self._phases["adc_minus"][n] += FREE_RUNNING - pull


class Vco(Multiplexed[Keys]):
    """The amplifiers come after the DACs, so their gain is part of the analog side."""

    NAME, SOURCE, KEYS = "vco", "Yeager 2014", Keys
    LEVEL_V, DEFAULT_GAIN_STEPS = 1e-6 / LEVELS_PER_UV, (2, 2)
    NO_LFP_BAND = "its loop takes the LFP away, and it has no filter against aliasing"
    ANALOG_SIDE = f"""
    genvar n;
    generate for (n = 0; n < {CHANNELS}; n = n + 1) begin : channel
        wire signed [{DAC_BITS - 1}:0] dac = adc_dac[{DAC_BITS} * n +: {DAC_BITS}];
        wire signed [{OFFSET_BITS - 1}:0] offset = adc_offset[{OFFSET_BITS} * n +: {OFFSET_BITS}];
        wire signed [31:0] sensed = levels[32 * n +: 32];
        wire signed [31:0] residue =
            sensed - {LEVELS_PER_UV} * ({DAC_UV} * dac + {OFFSET_UV} * offset);
        wire signed [31:0] amplified = residue >>> {HIGHEST_GAIN_STEP} - gain;
        wire signed [31:0] pull = amplified > {FREE_RUNNING} ? {FREE_RUNNING}
            : amplified < -{FREE_RUNNING} ? -{FREE_RUNNING} : amplified;
        reg [31:0] faster = 0, slower = 0;
        always @(posedge clk)
            if (!run) {{faster, slower}} <= 0;
            else if (strobe) begin
                faster <= faster + {FREE_RUNNING} + pull;
                slower <= slower + {FREE_RUNNING} - pull;
            end
        assign adc_plus[n] = faster[{EDGE_BITS}];
        assign adc_minus[n] = slower[{EDGE_BITS}];
    end endgenerate
    """
    ANALOG_TWIN = _Twin

    def build(self) -> FrontEndSpec:
        dacs = Pin("adc_dac", CHANNELS * DAC_BITS), Pin("adc_offset", CHANNELS * OFFSET_BITS)
        return FrontEndSpec(
            self.NAME, number=5, channels=CHANNELS, turn_cycles=1, rounds=ROUNDS, code_bits=10,
            inputs=(Pin("adc_plus", CHANNELS), Pin("adc_minus", CHANNELS)), outputs=dacs,
            setup=SETUP,
        )  # fmt: skip

    def plan(self) -> Mode:
        keys, lower_gain = self.keys, HIGHEST_GAIN_STEP - self.request.gain_step
        if not keys.highpass and keys.stepping != Keys.stepping:
            raise RefusalError("vco.stepping belongs to the loop. Leave it, or set vco.highpass")
        offset = round(keys.offset * 1e6 / OFFSET_UV)
        is_exact = math.isclose(offset * OFFSET_UV, keys.offset * 1e6)
        note = f"vco.offset is rounded to {offset * OFFSET_UV / 1e3:g} mV"
        return Mode(
            sample_rate_hz=RATE_HZ,
            uv_per_code=float(1 << lower_gain),
            band_hz=(keys.highpass, RATE_HZ / 2),
            # A code is the mean over the frame that begins at its nominal time.
            delay_s=-(FRAME_STEPS - 1) / 2 / FRAME_STEPS / RATE_HZ,
            setup={
                "offset": MIDDLE_OFFSET + offset,
                "shift": HIGHPASS_HZ.index(keys.highpass) + lower_gain if keys.highpass else 0,
                "stepping": keys.stepping,
                "loop": keys.highpass > 0,
            },
            notes=() if is_exact else (note,),
        )

    def linear_chain(self) -> LinearChain:
        # A channel's count ends with its own turn in the frame's last round.
        frame_cycles, corner_hz = ROUNDS * CHANNELS, self.keys.highpass
        turns = np.arange(self.request.channels) % CHANNELS
        cycles = np.arange(frame_cycles)[:, None] + turns - CHANNELS
        loop = [[highpass(2.0 ** (HIGHPASS_HZ.index(corner_hz) - 8))]] if corner_hz else []
        return LinearChain(
            stages=[],
            weights=means_at(cycles * FRAME_STEPS // frame_cycles),
            later_stages=loop,
            zero_v=(self.mode.setup["offset"] - MIDDLE_OFFSET) * OFFSET_UV * 1e-6,
        )

    def input_noise(self) -> Spectrum:
        return input_noise(self.keys.noise, 100.0, RATE_HZ / 2)

    def reference(self, trims: Integers, cycle_clocks: int) -> Reference:
        setup = self.mode.setup
        states = np.zeros((self.request.channels, 9), np.int64)
        settings = (
            HIGHEST_GAIN_STEP - self.request.gain_step,
            math.ceil(SYNCHRONIZER_CLOCKS / cycle_clocks),
            setup["loop"] << setup["shift"],
            int(setup["stepping"]),
            setup["offset"] - MIDDLE_OFFSET,
        )
        return lambda levels: _count(np.ascontiguousarray(levels), states, *settings)


@inlined_kernel
def pull_of(level: int, dac: int, offset: int, lower_gain: int) -> int:
    """How much the input speeds one oscillator and slows the other, after both DACs."""
    residue = level - LEVELS_PER_UV * (DAC_UV * dac + OFFSET_UV * offset)
    return min(max(residue >> lower_gain, -FREE_RUNNING), FREE_RUNNING)


@inlined_kernel
def integrated(total: int, offset: int, stepping: int) -> tuple[int, int]:
    """The integrator and the offset DAC, once a code has brought the integrator to `total`."""
    excess = (total >= INTEGRATOR_LIMIT) - (total < -INTEGRATOR_LIMIT) * 1
    step = excess if stepping and -MIDDLE_OFFSET <= offset + excess < MIDDLE_OFFSET else 0
    left = total - step * INTEGRATOR_LIMIT
    return min(max(left, -INTEGRATOR_LIMIT), INTEGRATOR_LIMIT - 1), offset + step


@inlined_kernel
def modulated(integrator: int, error: int) -> tuple[int, int]:
    """The fine DAC's next code, and the modulator's next error."""
    return divmod((integrator >> FRACTION_BITS) + error, DAC_UV // WORD_UV)


@kernel
def _count(
    levels: Integers,
    states: NDArray[np.int64],
    lower_gain: int,
    lag_cycles: int,
    loop_gain: int,
    stepping: int,
    first_offset: int,
) -> tuple[Integers, Flags]:
    frames, _, channels = levels.shape
    codes = np.zeros((frames, channels), np.int32)
    frame_cycles = ROUNDS * CHANNELS
    for channel in range(channels):
        faster, slower, recent, count, integrator, error, dac, offset, started = states[channel]
        for frame in range(frames):
            for cycle in range(frame_cycles):
                # The last cycles' differences of edges wait in `recent`, in two bits each.
                count += ((recent >> 2 * (lag_cycles - 1) & 3) ^ 2) - 2
                count = min(max(count, -LARGEST_CODE), LARGEST_CODE)
                level = levels[frame, cycle * FRAME_STEPS // frame_cycles, channel]
                pull = pull_of(level, dac, offset, lower_gain)
                ups, faster = divmod(faster + FREE_RUNNING + pull, 1 << EDGE_BITS)
                downs, slower = divmod(slower + FREE_RUNNING - pull, 1 << EDGE_BITS)
                recent = (recent << 2 | (ups - downs) & 3) & 0x3F
                if cycle % CHANNELS != channel % CHANNELS:
                    continue
                if not started:
                    started, offset = 1, first_offset
                if cycle >= frame_cycles - CHANNELS:
                    codes[frame, channel], count = count, 0
                    total = integrator + loop_gain * codes[frame, channel]
                    integrator, offset = integrated(total, offset, stepping)
                dac, error = modulated(integrator, error)
        states[channel] = faster, slower, recent, count, integrator, error, dac, offset, started
    return codes, np.abs(codes) >= OVERLOAD_CODE


FRONT_END = Vco
