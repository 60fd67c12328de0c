"""The keys of the spike path, the closed loop and the adaptive controller."""

from typing import Literal

from neurocore_model.protocol import spikes
from neurocore_model.protocol.config import MAX_RECORD_CHANNELS

from .keys import Amperes, Channels, Hertz, Ratio, Seconds, Section, Volts, key


class Spikes(Section):
    mode: Literal["off", "epochs", "raw", "rates"] = key(
        "off", "what a channel sends unless `spikes.epochs`, `raw`, `rates` or `off` lists it"
    )
    epochs: Channels = key([], "channels that send a snippet of each spike")
    raw: Channels = key([], "channels that send every sample of the spike band")
    rates: Channels = key([], "channels that send their firing rate")
    off: Channels = key([], "channels that send no spike data")

    detector: Literal["threshold", "energy"] = key(
        "threshold", "detect spikes with two voltage thresholds, or with the energy operator"
    )
    sigmas: Ratio | None = key(
        None, "threshold that tracks the noise, in σ; unset, 4.5, or 3.25 for `energy`", 0.1, 21
    )
    polarity: Literal["both", "negative", "positive"] = key("both", "spike polarity to detect")
    threshold: Volts | None = key(
        None, "fixed threshold behind the high-pass; unset, the threshold tracks the noise", 0, 1
    )
    upper: Volts | None = key(None, "fixed positive threshold; unset, `spikes.threshold`", 0, 1)
    lag: int = key(2, "lag of the energy operator, in samples", 1, spikes.LONGEST_LAG)
    window: Seconds = key(3e-3, "length of a snippet, and the dead time", 1.28e-3, 4e-3)
    rate_window: Seconds = key(26.2e-3, "time over which a firing rate is counted", 40e-6, 2.6)

    gain_step: int = key(
        2,
        "spike gain: 45.4, 47.7, 54.9 or 60.9 dB; on a front end's codes, the nearest scale",
        0,
        3,
    )
    highpass: Hertz = key(300.0, "lower corner of the spike band: 85, 160, 300 or 590 Hz")
    buffer: Literal["digital", "analog"] = key(
        "digital", "the kind of buffer that keeps the 16 samples before a spike"
    )
    huffman: bool = key(False, "build the Huffman code for snippets, and send snippets in it")
    lane: bool = key(False, "send spike data on output pins of its own")
    expected_rate: Hertz = key(30.0, "firing rate per channel that the link is sized for", 0, 800)

    @property
    def sends_any(self) -> bool:
        return self.mode != "off" or bool(self.epochs or self.raw or self.rates)


class Loop(Section):
    source: Literal["none", "spike", "rate", "band-power"] = key(
        "none", "the event on which the closed loop starts a pulse train"
    )
    channel: int = key(0, "recording channel that the loop watches", 0, MAX_RECORD_CHANNELS - 1)
    rate: Hertz = key(50.0, "`rate`: the mean firing rate that starts a train", 0.01, 800)
    low: Hertz = key(13.0, "`band-power`: the band's lower edge", 0.01, 12.5e3)
    high: Hertz = key(30.0, "`band-power`: the band's upper edge", 0.01, 12.5e3)
    level: Volts = key(100e-6, "`band-power`: the in-band rms voltage that starts a train", 1e-9, 1)
    time_constant: Seconds = key(
        128e-3,
        "averaging time constant for `rate` and `band-power`; the nearest setting is used",
        40e-6,
        20,
    )
    interpolate: bool | None = key(
        None,
        "the band-pass sees a [straight line](../blocks/closed-loop.md#interpolation) across "
        "flagged samples; unset, only with the controller",
    )
    hold_off: Seconds = key(20e-3, "time the loop ignores its input after stimulating", 40e-6, 32)


class Controller(Section):
    enable: bool = key(
        False,
        "let the [controller](../blocks/controller.md) steer the amplitude, up to `stim.current`",
    )
    lower: Volts = key(10e-6, "the in-band rms voltage below which the amplitude falls", 1e-9, 1)
    upper: Volts = key(20e-6, "the in-band rms voltage above which the amplitude rises", 1e-9, 1)
    floor: Amperes = key(0.0, "the lowest amplitude, with which a train starts", 0, 0.1)
    rise: Seconds = key(0.25, "time from the floor to the ceiling", 1e-6, 3600)
    fall: Seconds = key(0.5, "time from the ceiling to the floor", 1e-6, 3600)
    onset_up: Seconds = key(20e-3, "time above `upper` before the amplitude rises", 0, 3600)
    onset_down: Seconds = key(20e-3, "time below `lower` before the amplitude falls", 0, 3600)
    blanking: Seconds = key(
        0.1, "time for which the power is ignored after the recording or a ramp begins", 0, 3600
    )
