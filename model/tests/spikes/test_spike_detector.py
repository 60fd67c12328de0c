from dataclasses import replace

import numpy as np
import pytest

from neurocore_model.protocol.spikes import MEDIAN_PER_SIGMA, Detector, SpikeSettings
from neurocore_model.reference.spikes import SpikeDetector

FIXED = SpikeSettings((), tracking=False, upper=20, lower=30, window=32)


def as_specified(settings, codes):
    """The formulas of docs/blocks/spike-path.md for one channel, word for word."""
    h = [2 * (int(code) - 128) + 1 for code in codes]
    median, last, lag, found = 8 * 2**14, None, settings.lag, []
    for k in range(len(h)):
        a, m = 8 * abs(h[k]), median >> 10
        upper, lower = settings.upper * m >> 3, settings.lower * m >> 3
        if settings.detector == Detector.ENERGY:
            energy = 64 * (h[k - lag] ** 2 - h[k] * h[k - 2 * lag])
            crosses = settings.upper and energy > min(upper, 4095) ** 2
        else:
            crosses = (settings.upper and h[k] > 0 and a > upper) or (
                settings.lower and h[k] < 0 and a > lower
            )
        settled = k >= (256 if settings.tracking else 16)
        if crosses and settled and (last is None or k - last >= settings.window):
            found.append(last := k)
        if settings.tracking:
            median += min(max(a - m, -8), 8) << 10 - min(max(k.bit_length() - 5, 0), 10)
    return found, median / 2**14


def noise(generator, periods, sigmas):
    values = generator.normal(128, sigmas, (periods, len(sigmas)))
    return np.clip(values, 0, 255).astype(np.uint8)


def detected_periods(settings, codes):
    detections = SpikeDetector(settings, 1).feed(np.array(codes, np.uint8)[:, None])
    return np.flatnonzero(detections).tolist()


@pytest.mark.parametrize("tracking", [False, True])
@pytest.mark.parametrize(
    ("detector", "lag"), [(Detector.THRESHOLD, 2), *((Detector.ENERGY, n) for n in (1, 2, 3, 4))]
)
def test_any_blocks_give_what_the_formulas_give(detector, lag, tracking):
    generator = np.random.default_rng(lag)
    settings = SpikeSettings((), detector, tracking, 30, 24, lag, 33)
    codes = noise(generator, 17_000, [0.7, 12, 90])
    reference = SpikeDetector(settings, 3)
    cuts = np.sort([0, 1, 1, 3, *generator.integers(0, len(codes), 40)])
    detections = np.concatenate([reference.feed(block) for block in np.split(codes, cuts)])
    assert detections.sum() > 300
    for channel in range(3):
        found = np.flatnonzero(detections[:, channel]).tolist(), reference.medians[channel]
        assert found == as_specified(settings, codes[:, channel])


@pytest.mark.parametrize(("code", "crosses"), [(147, False), (148, True), (98, False), (97, True)])
def test_fixed_levels_count_in_codes(code, crosses):
    assert detected_periods(FIXED, [128] * 20 + [code]) == [20] * crosses


def test_detections_wait_for_the_preamble_and_the_window():
    assert detected_periods(FIXED, [255] * 81) == [16, 48, 80]
    assert detected_periods(replace(FIXED, tracking=True, upper=1), [255] * 290) == [256, 288]


def test_a_field_of_zero_turns_its_side_off():
    codes = [128] * 20 + [255] + [128] * 40 + [0]
    assert detected_periods(replace(FIXED, upper=0), codes) == [61]
    assert detected_periods(replace(FIXED, lower=0), codes) == [20]
    assert detected_periods(replace(FIXED, upper=0, detector=Detector.ENERGY), codes) == []


def test_the_tracker_finds_the_median_in_spite_of_spikes():
    sigmas = np.array([1.5, 4, 10, 25])
    codes = noise(np.random.default_rng(1), 50_000, sigmas)
    codes[::100] = 0
    reference = SpikeDetector(SpikeSettings(()), 4)
    reference.feed(codes)
    assert reference.medians == pytest.approx(MEDIAN_PER_SIGMA * sigmas, rel=0.05)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="lag must be 1 to 4"):
        SpikeDetector(replace(FIXED, lag=5), 1)
    with pytest.raises(ValueError, match="each of 2 channels"):
        SpikeDetector(FIXED, 2).feed(np.zeros((4, 3), np.uint8))
    with pytest.raises(ValueError, match="must be uint8"):
        SpikeDetector(FIXED, 2).feed(np.zeros((4, 2), np.int8))
