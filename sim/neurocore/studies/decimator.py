"""The sinc² decimator (Park 2016, section 3.3.4)."""

from functools import cache

from neurocore_model.host.decoder import Decoded
from neurocore_model.protocol.nominal import BROADBAND
from neurocore_tb.board.plan import Plan

from .instruments import tones
from .instruments.harness import decoded_of, small_plan
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import AtMost, Near

TONE_HZ = 1003.0


@cache
def _tone(bench: Bench) -> tuple[Plan, Decoded]:
    keys = {"duration": 0.16, "record.ideal": True, "stim.pulses": 0}
    plan = tones.with_tones(small_plan("broadband", keys), TONE_HZ, 1.5e-3)
    return plan, decoded_of(plan, bench.engine)


def ratio(bench: Bench) -> float:
    samples = tones.samples_per_period(_tone(bench)[1].codes[:, 0].astype(float))
    return BROADBAND.modulator_hz / TONE_HZ / samples


def raw_bits_per_sample(bench: Bench) -> float:
    decoded = _tone(bench)[1]
    return decoded.report.link_bits / decoded.codes.size


def loss_db(bench: Bench) -> float:
    plan, decoded = _tone(bench)
    band_hz = BROADBAND.sample_rate_hz / 2
    before_v, after = tones.summed_bits_v(plan, decoded)[:, :1], decoded.codes[:, :1].astype(float)
    before_db = tones.sndrs_db(before_v, BROADBAND.modulator_hz, TONE_HZ, band_hz)
    after_db = tones.sndrs_db(after, BROADBAND.sample_rate_hz, TONE_HZ, band_hz)
    return float(before_db[0] - after_db[0])


BLOCK = Block(
    "sinc² decimator",
    "Park 2016",
    "An ideal tone of 1 kHz and 1.5 mV peak, in the summed bits and in the decoded samples. Whole "
    "numbers must round to the published ones.",
    [
        Figure("ratio", Near(32, "", by=0.5), Kind.INPUT, ratio),
        Figure(
            "sample size, with framing", Near(11, "bits", by=0.5), Kind.INPUT, raw_bits_per_sample
        ),
        Figure(
            "SNDR lost",
            AtMost(0.5, "dB"),
            Kind.OPEN,
            loss_db,
            differs="Park chose sinc² for noise of first order, but sums after the filter. That "
            "cancels one of the filter's two orders, so shaped noise aliases. Our "
            "[third order](../blocks/recording.md#the-third-order) wins it back",
            cause=Cause.CONFLICT,
        ),
    ],
)
