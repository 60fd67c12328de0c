import tracemalloc

import numpy as np
import pytest

from neurocore_model.protocol.loop import SPIKE_WEIGHT, LoopSettings, LoopSource
from neurocore_model.reference.loop import BandPass, Firing, LoopReference

MULTIPLE, PERIOD, FRAME = 25, 64, 800
FRAMES = 120
EACH_SPIKE = LoopSettings(LoopSource.SPIKES, hold_off=1)


def band_pass_as_specified(codes, f, q, order):
    def limit(value):
        return min(max(value, -(2**27)), 2**27 - 1)

    low = band = 0
    for code in codes.tolist():
        x = code << (13 if order == 2 else 8)
        low = limit(low + (f * band >> 15))
        out = limit(q * band >> 15)
        band = limit(band + (f * limit(x - low - out) >> 15))
        yield min(max(out >> 8, -32767), 32767)


def loop_as_specified(settings, inputs, stimulating):
    """The formulas of docs/blocks/closed-loop.md, clock by clock."""
    total, count, wake, begun, firings = 0, settings.hold_off, False, 0, []
    for clock in range(len(stimulating)):
        disturbed = wake or stimulating[clock]
        held = disturbed or count > 0
        fires = not held and total >> settings.shift >= settings.threshold
        frame_ends = clock % FRAME == FRAME - 1
        count = settings.hold_off if disturbed else count - (frame_ends and count > 0)
        leak = (total + 2**settings.shift - 1) // 2**settings.shift * frame_ends
        total = 0 if held else total - leak + inputs.get(clock, 0)
        if wake and (clock + 1) % MULTIPLE == 0:
            begun += 1
            wake = begun < 3
            if begun == 2:
                firings[-1] = Firing(firings[-1], clock + 1)
        if fires:
            wake, begun = True, 0
            firings.append(clock + 1)
    return firings


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize(("f", "q"), [(2000, 30_000), (65_535, 65_535), (40_000, 1)])
@pytest.mark.parametrize("largest", [300, 32_767])
def test_the_band_pass_follows_the_formulas_into_its_limits(order, f, q, largest):
    codes = np.random.default_rng(f).integers(-largest - 1, largest + 1, 3000, np.int16)
    band_pass = BandPass(f, q, order)
    found = np.concatenate([band_pass.feed(block) for block in np.split(codes, [0, 1, 700])])
    assert found.tolist() == list(band_pass_as_specified(codes, f, q, order))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("settings", "offset"),
    [
        (EACH_SPIKE, 0),
        (LoopSettings(LoopSource.SPIKES, 0, 2, SPIKE_WEIGHT * 3 // 4, hold_off=2), PERIOD // 2),
        (LoopSettings(LoopSource.BAND_POWER, 0, 2, 200_000, 9000, 20_000, 3), 0),
    ],
)
def test_events_give_what_each_clock_gives(settings, offset, seed):
    generator = np.random.default_rng(seed)
    clocks = FRAMES * FRAME
    codes = generator.integers(-90, 90, FRAMES, np.int16)
    detections = generator.random(clocks // PERIOD) < 0.08
    codes[-6:], detections[-40:] = 0, False
    near_frame_ends = generator.integers(1, FRAMES, 6) * FRAME + generator.integers(-2, 2, 6)
    starts = np.concatenate([near_frame_ends, generator.integers(0, clocks, 6)])
    stimulating = np.zeros(clocks, bool)
    for start in starts:
        stimulating[start : start + generator.choice([1, 2, 900])] = True
    if settings.source == LoopSource.SPIKES:
        inputs = {offset + (k + 1) * PERIOD - 1: 2**24 for k in np.flatnonzero(detections)}
    else:
        outputs = band_pass_as_specified(codes, settings.frequency, settings.damping, 2)
        inputs = {(frame + 2) * FRAME - 1: y * y for frame, y in enumerate(outputs)}

    reference = LoopReference(settings, MULTIPLE, 2, offset)
    for clock in np.flatnonzero(np.diff(stimulating, prepend=False)):
        reference.set_stimulating(clock, stimulating[clock])
    firings = []
    for block in zip(np.array_split(codes, 50), np.array_split(detections, 50), strict=True):
        reference.add_codes(block[0])
        reference.add_detections(block[1])
        firings += reference.advance(reference.known_clocks - generator.integers(0, 2) * 500)
    assert len(firings) > 5
    assert firings == loop_as_specified(settings, inputs, stimulating.tolist())


def test_a_firing_comes_once_its_first_clock_is_reached():
    reference = LoopReference(EACH_SPIKE, MULTIPLE)
    reference.add_detections(np.arange(14) == 13)
    assert reference.known_clocks == 15 * PERIOD
    assert reference.advance(14 * PERIOD + 1) == []
    assert reference.advance(14 * PERIOD + 2) == [Firing(897, 925)]
    with pytest.raises(ValueError, match="add more first"):
        reference.advance(15 * PERIOD + 1)
    with pytest.raises(ValueError, match="has passed"):
        reference.set_stimulating(14 * PERIOD, True)


def test_a_loop_that_is_off_needs_no_input():
    assert LoopReference(LoopSettings(), 47).advance(10**15) == []


def test_an_hour_takes_bounded_memory():
    reference = LoopReference(LoopSettings(LoopSource.BAND_POWER, 0, 8, 10**5, 2000, 9000), 47)
    second = (20 * np.sin(np.arange(2000) * 2000 / 32768)).astype(np.int16)
    reference.add_codes(second)
    reference.advance(reference.known_clocks)
    tracemalloc.start()
    firings = 0
    for _ in range(3600):
        reference.add_codes(second)
        firings += len(reference.advance(reference.known_clocks))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert firings > 3600
    assert peak_bytes < 1e6
