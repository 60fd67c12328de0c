import math
from itertools import groupby

import numpy as np
import pytest

from neurocore_model.downlinks.ask import host as ask_host
from neurocore_model.downlinks.ask.channel import AskChannel


def test_a_group_is_manchester_with_odd_parity():
    assert "".join(map(str, ask_host.group(0x8001))) == "10" + "01" * 14 + "10" + "10"
    assert ask_host.group(0x0100)[-2:] == [0, 1]


@pytest.mark.parametrize(
    "halves", [ask_host.frame(0, [0xFFFF, 0x1234]), ask_host.break_frame(0xFFFF)]
)
def test_a_frame_has_no_dc_and_no_run_above_three(halves):
    halves = halves[: -ask_host.REST_HALVES]
    assert 2 * sum(halves) == len(halves)
    assert max(len(list(run)) for _, run in groupby(halves)) == 3


def test_keying_follows_the_hosts_clock_and_jitters_each_edge():
    halves = [1, 0] * 2000
    assert len(ask_host.keying(halves, clock_error=0.25)) == 4000 * 64 / 1.25
    edges = np.flatnonzero(np.diff(ask_host.keying(halves, jitter_s=250e-9))) + 1
    assert np.std(edges - 64 * np.arange(1, 4000)) == pytest.approx(8, rel=0.05)


def test_the_tank_rings_down_by_its_q():
    channel = AskChannel(carrier_hz=10e6, quality=10 * math.pi, depth=1, noise_v=0)
    tank_v = channel.receive(np.zeros(64, np.uint8)).tank_v
    assert tank_v[7] == pytest.approx(1.1 / math.e)  # after 1 µs


def test_the_noise_has_its_rms():
    received = AskChannel(noise_v=0.02).receive(np.ones(100_000, np.uint8))
    assert received.tank_v.std() == pytest.approx(0.02, rel=0.03)


@pytest.mark.parametrize(("depth", "edges"), [(0.1, 199), (0.004, 0)])
def test_the_slicer_follows_only_what_exceeds_its_hysteresis(depth, edges):
    envelope = AskChannel(depth=depth, noise_v=0).receive(ask_host.keying([1, 0] * 100)).envelope
    assert np.count_nonzero(np.diff(envelope)) == edges


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: ask_host.frame(0x10000), "65536 does not fit"),
        (lambda: ask_host.frame(1, [-1]), "-1 does not fit"),
        (lambda: ask_host.keying([1], clock_error=-1), "clock_error must be"),
        (lambda: ask_host.keying([1], jitter_s=-1e-9), "jitter_s must be"),
        (lambda: AskChannel(depth=1.5), "depth must be at most 1"),
        (lambda: AskChannel(quality=0), "quality must be a finite number above 0"),
        (lambda: AskChannel(noise_v=math.nan), "noise_v must be a finite number of at least 0"),
    ],
)
def test_bad_parameters_are_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
