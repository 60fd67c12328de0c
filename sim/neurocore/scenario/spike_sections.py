"""The keys of the spike path and of the closed loop."""

from typing import Annotated, Literal

from neurocore_model.protocol import nominal, spikes
from neurocore_model.protocol.config import MAX_RECORD_CHANNELS

from .keys import Channels, Hertz, Ratio, Seconds, Section, Volts, key, one_of

Corner = Annotated[Hertz, one_of(nominal.SPIKE_HIGHPASS_HZ, "Hz")]


class Spikes(Section):
    mode: Literal["off", "epochs", "raw", "rates"] = key("off", "of the channels not listed below")
    epochs: Channels = key([], "channels that send a snippet of each spike")
    raw: Channels = key([], "channels that send every sample")
    rates: Channels = key([], "channels that send their firing rate")
    off: Channels = key([], "channels that send nothing")

    detector: Literal["threshold", "energy"] = key("threshold", "two thresholds, or the operator")
    sigmas: Ratio | None = key(
        None, "the tracked threshold, in σ of the noise; unset, 4.5, or 3.25 for `energy`", 0.1, 21
    )
    polarity: Literal["both", "negative", "positive"] = key("both", "the thresholds that are used")
    threshold: Volts | None = key(None, "a fixed threshold at the electrode instead", 0, 1)
    upper: Volts | None = key(None, "a fixed positive threshold, if it differs from that", 0, 1)
    lag: int = key(2, "of the energy operator, in samples", 1, spikes.LONGEST_LAG)
    window: Seconds = key(3e-3, "length of a snippet, and the dead time", 1.28e-3, 4e-3)
    rate_window: Seconds = key(26.2e-3, "over which a firing rate is counted", 40e-6, 2.6)

    gain_step: int = key(
        2, "45.4, 47.7, 54.9 or 60.9 dB; on a front end's codes, the nearest scale", 0, 3
    )
    highpass: Corner = key(300.0, "corner of the spike band: 85, 160, 300 or 590 Hz")
    buffer: Literal["digital", "analog"] = key(
        "digital", "what keeps the 16 samples before a spike"
    )
    lane: bool = key(False, "spikes leave on pins of their own")
    expected_rate: Hertz = key(30.0, "spikes a channel that the link is sized for", 0, 800)

    @property
    def sends_any(self) -> bool:
        return self.mode != "off" or bool(self.epochs or self.raw or self.rates)


class Loop(Section):
    source: Literal["none", "spike", "rate", "band-power"] = key("none", "what starts the train")
    channel: int = key(0, "the recording channel that is watched", 0, MAX_RECORD_CHANNELS - 1)
    rate: Hertz = key(50.0, "`rate`: the mean firing rate that triggers", 0.01, 800)
    low: Hertz = key(13.0, "`band-power`: the band's lower edge", 0.01, 12.5e3)
    high: Hertz = key(30.0, "its upper edge", 0.01, 12.5e3)
    level: Volts = key(100e-6, "the rms in that band that triggers", 1e-9, 1)
    time_constant: Seconds = key(128e-3, "of either mean; the nearest is used", 40e-6, 20)
    hold_off: Seconds = key(20e-3, "after a stimulation, in which nothing counts", 40e-6, 32)
