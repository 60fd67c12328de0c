"""The converter with predictive digital autoranging of Ha 2019, chapter 3."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..analog.amplifier import input_noise
from ..analog.noise import Spectrum
from ..analog.numeric import Flags
from ..kernels import kernel
from ..protocol.bits import Bits, Field
from ..protocol.block import key
from ..protocol.front_end import FrontEndSpec, Pin
from ..protocol.pins import ControlOutputs
from .interface import FRAME_STEPS, AnalogTwin, Integers, Mode, signed_field
from .linear_chain import LinearChain, means_at
from .multiplexed import Multiplexed, Reference

CHANNELS, DAC_BITS, LARGEST_EXPONENT = 16, 12, 7
DAC_STEP_V, LEVELS_PER_STEP = 63e-6, 256
DECISION_RATE_HZ, BAND_HZ = 32_000, 500.0
#: Decisions in a sample. With so few, the output shows a recovery within a millisecond.
ROUNDS = 8
CODES_PER_STEP = 16
#: In this many samples, even a fixed step climbs to an offset of 30 mV.
SETTLING_FRAMES = 64
#: The part of the codes' white rounding noise that falls into the band.
QUANTIZATION_V = DAC_STEP_V / CODES_PER_STEP * math.sqrt(BAND_HZ * ROUNDS / DECISION_RATE_HZ / 6)
#: The integrator saturates at the largest step. Ha does not give this.
CHARGE_LIMIT = LEVELS_PER_STEP << LARGEST_EXPONENT
#: The four decisions before a recording, the latest in bit 0.
FIRST_HISTORY = 0b0101
ENABLE = Field("enable", Bits(0, 0), "the step follows the input's slope; 0 keeps it at 1", reset=1)

#: A channel's state is charge, counter, prediction, exponent, history and what the filter carries.
_STATES, _HISTORY = 6, 4


@dataclass(frozen=True)
class Keys:
    enable: bool = key(True, "the step doubles and halves; false keeps it at 63 µV")
    noise: float = key(0.99e-6, "rms input noise, up to 500 Hz", unit="V", limits=(0, 1e-3))


class _Twin(AnalogTwin):
    def __init__(self, trims: Sequence[int], settings: ControlOutputs) -> None:
        super().__init__(trims, settings)
        self._charges = [0] * CHANNELS

    def answer(self, pins: Mapping[str, int], levels: Sequence[int]) -> Mapping[str, int]:
        return {"adc_above": self._charge(pins, levels) >= 0}

    def strobe(self, pins: Mapping[str, int], levels: Sequence[int]) -> None:
        charge = self._charge(pins, levels)
        self._charges[pins["adc_select"]] = min(max(charge, -CHARGE_LIMIT), CHARGE_LIMIT)

    def _charge(self, pins: Mapping[str, int], levels: Sequence[int]) -> int:
        channel = pins["adc_select"]
        dac = signed_field(pins["adc_dac"], channel, DAC_BITS)
        return self._charges[channel] + levels[channel] - LEVELS_PER_STEP * dac


class Autoranging(Multiplexed[Keys]):
    """There are no amplifiers: the electrode is coupled straight to the integrator."""

    NAME, SOURCE, KEYS = "autoranging", "Ha 2019", Keys
    LEVEL_V, GAIN_SIGMA = DAC_STEP_V / LEVELS_PER_STEP, 0.007
    # At a channel's turn, its integrator holds what has come in since its previous turn.
    ANALOG_SIDE = f"""
    wire [{32 * CHANNELS - 1}:0] charges;
    wire signed [{DAC_BITS - 1}:0] dac = adc_dac[{DAC_BITS} * select +: {DAC_BITS}];
    wire signed [31:0] earlier = charges[32 * select +: 32];
    wire signed [31:0] charge = earlier + level - {LEVELS_PER_STEP} * dac;
    wire signed [31:0] limit = charge < 0 ? -{CHARGE_LIMIT} : {CHARGE_LIMIT};
    wire saturates = charge > {CHARGE_LIMIT} || charge < -{CHARGE_LIMIT};
    assign adc_above = charge >= 0;
    genvar n;
    generate for (n = 0; n < {CHANNELS}; n = n + 1) begin : channel
        reg [31:0] kept = 0;
        always @(posedge clk)
            if (!run) kept <= 0;
            else if (strobe && select == n) kept <= saturates ? limit : charge;
        assign charges[32 * n +: 32] = kept;
    end endgenerate
    """
    ANALOG_TWIN = _Twin

    @classmethod
    def keys_of_pins(cls, spec: FrontEndSpec, pins: ControlOutputs) -> dict[str, object]:
        return {"enable": bool(ENABLE.bits.get(pins.adc_setup))}

    def build(self) -> FrontEndSpec:
        return FrontEndSpec(
            self.NAME, number=4, channels=CHANNELS, turn_cycles=1, rounds=ROUNDS, code_bits=16,
            inputs=(Pin("adc_above"),), outputs=(Pin("adc_dac", CHANNELS * DAC_BITS),),
            setup=(ENABLE,),
        )  # fmt: skip

    def plan(self) -> Mode:
        return Mode(
            sample_rate_hz=DECISION_RATE_HZ // ROUNDS,
            uv_per_code=DAC_STEP_V / CODES_PER_STEP * 1e6,
            band_hz=(0.0, BAND_HZ),
            # A level stands for two decisions.
            delay_s=0.5 / DECISION_RATE_HZ,
            setup={"enable": self.keys.enable},
        )

    def linear_chain(self) -> LinearChain:
        turns = np.arange(-ROUNDS, ROUNDS)
        weights = means_at(turns[:, None] * FRAME_STEPS // ROUNDS, ROUNDS - abs(turns))
        return LinearChain([], weights, zero_v=0.0, settling_frames=SETTLING_FRAMES)

    def input_noise(self) -> Spectrum:
        """Ha measured the noise at the output, so the key includes the quantization."""
        analog_v = math.sqrt(max(self.keys.noise**2 - QUANTIZATION_V**2, 0.0))
        return input_noise(analog_v, 0.0, BAND_HZ, flicker_corner_hz=0.0)

    def reference(self, trims: Integers, cycle_clocks: int) -> Reference:
        track = self.tracker()
        return lambda levels: track(levels)[:2]

    def tracker(self) -> Callable[[Integers], tuple[Integers, Flags, Integers]]:
        """Like `reference`, but also gives the counter after each decision, before the filter."""
        states = np.zeros((self.request.channels, _STATES), np.int64)
        states[:, _HISTORY] = FIRST_HISTORY
        largest_exponent = LARGEST_EXPONENT * self.keys.enable
        return lambda levels: _track(np.ascontiguousarray(levels), states, largest_exponent)


@kernel
def _track(
    levels: Integers, states: NDArray[np.int64], largest_exponent: int
) -> tuple[Integers, Flags, Integers]:
    frames, _, channels = levels.shape
    codes = np.zeros((frames, channels), np.int32)
    overloads = np.zeros((frames, channels), np.bool_)
    counters = np.zeros((frames * ROUNDS, channels), np.int32)
    lowest, highest = -(1 << DAC_BITS - 1), (1 << DAC_BITS - 1) - 1
    for channel in range(channels):
        charge, counter, prediction, exponent, history, carried = states[channel]
        for frame in range(frames):
            total, carried = carried, 0
            for turn in range(ROUNDS):
                charge += levels[frame, turn * FRAME_STEPS // ROUNDS, channel]
                charge -= LEVELS_PER_STEP * prediction
                charge = min(max(charge, -CHARGE_LIMIT), CHARGE_LIMIT)
                history = (history << 1 | (charge >= 0)) & 0b11111
                if history in (0, 0b11111):
                    overloads[frame, channel] |= exponent == largest_exponent
                    exponent = min(exponent + 1, largest_exponent)
                elif history & 0b111 in (0b010, 0b101):
                    exponent = max(exponent - 1, 0)
                step = 1 << exponent if charge >= 0 else -(1 << exponent)
                overloads[frame, channel] |= not lowest <= counter + step <= highest
                counter = min(max(counter + step, lowest), highest)
                prediction = min(max(counter + step, lowest), highest)
                counters[frame * ROUNDS + turn, channel] = counter
                # sinc²: each value is shared between this sample and the next.
                total += (ROUNDS - turn) * counter
                carried += turn * counter
            codes[frame, channel] = total * CODES_PER_STEP // ROUNDS**2
        states[channel] = charge, counter, prediction, exponent, history, carried
    return codes, overloads, counters


FRONT_END = Autoranging
