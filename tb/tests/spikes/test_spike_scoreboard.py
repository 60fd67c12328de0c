"""The scoreboard must pass all that a sound chip may send, and nothing else."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SpikeBuffer, SpikeMode, SpikePart, SpikeSettings
from neurocore_model.reference.spike_packets import SpikePacketizer
from neurocore_model.reference.spikes import SpikeDetector
from neurocore_tb.board.checks import CheckError
from neurocore_tb.board.spike_scoreboard import SpikeScoreboard

CONFIG = ChipConfig(80, spike_buffer=SpikeBuffer.DIGITAL)
SETTINGS = SpikeSettings(
    tuple(SpikeMode) * 4, tracking=False, window=32, rate_window=10, first_sample=2**32 - 300
)
CODES = np.random.default_rng(1).integers(0, 256, (1500, 16), np.uint8)
START, EPOCH, RAW, RATES, END = SpikePart


def sent(settings=SETTINGS, codes=CODES, **dropped_periods):
    """A sound chip's packets, if it drops all of one variant in a slice of the periods."""
    dropped = {}
    for name, periods in dropped_periods.items():
        dropped[f"dropped_{name}"] = np.zeros(codes.shape[: 1 + (name == "epochs")], bool)
        dropped[f"dropped_{name}"][periods] = True
    lane, detections = SpikePacketizer(settings), SpikeDetector(settings, codes.shape[1])
    return lane.start() + lane.feed(codes, detections.feed(codes), **dropped) + lane.stop()


def judge(packets, settings=SETTINGS, codes=CODES, samples_first=False):
    scoreboard = SpikeScoreboard(CONFIG, settings)
    steps = [
        lambda: [scoreboard.receive(packet) for packet in packets],
        lambda: [scoreboard.converted(block) for block in np.array_split(codes, 37)],
    ]
    for step in reversed(steps) if samples_first else steps:
        step()
    assert not scoreboard.ended
    scoreboard.stopped()
    return scoreboard


@pytest.mark.parametrize("samples_first", [False, True])
@pytest.mark.parametrize("gap", [slice(0), slice(700, 900), slice(1200, None)])
def test_a_sound_chip_passes(gap, samples_first):
    packets = sent(epochs=gap, raw=gap, rates=gap)
    scoreboard = judge(packets, samples_first=samples_first)
    periods = len(CODES[gap])
    epochs = SpikeDetector(SETTINGS, 16).feed(CODES)[gap, SpikeMode.EPOCHS :: 4].sum()
    assert (scoreboard.ended, scoreboard.packets_checked) == (True, len(packets))
    assert scoreboard.dropped == {EPOCH: epochs, RAW: periods, RATES: periods // 10}


@pytest.mark.parametrize("variant", ["epochs", "raw", "rates"])
@pytest.mark.parametrize("gap", [slice(0, 60), slice(200, 260), slice(200, None)])
def test_a_drop_with_room_to_spare_fails(variant, gap):
    with pytest.raises(CheckError, match="too little came before"):
        judge(sent(**{variant: gap}))


@pytest.mark.parametrize("part", SpikePart)
def test_any_change_to_a_packet_fails(part):
    packets = sent()
    place = max(place for place, packet in enumerate(packets) if packet.variant == part)
    right = packets[place]
    wrongs = [
        [right, right],
        [replace(right, frames=right.frames + 1)],
        [replace(right, lane=1)],
        [replace(right, payload=right.payload + bytes(2))],
        *([replace(right, first_sample=right.first_sample + n)] for n in (-1, 1)),
    ]
    for offset in range(0, len(right.payload), 3):
        payload = bytearray(right.payload)
        payload[offset] ^= 1
        wrongs.append([replace(right, payload=bytes(payload))])
    for wrong in wrongs:
        with pytest.raises(CheckError):
            judge([*packets[:place], *wrong, *packets[place + 1 :]])


def test_a_missing_start_or_end_shows():
    with pytest.raises(CheckError, match="should be START"):
        judge(sent()[1:])
    assert not judge(sent()[:-1]).ended


def test_a_raw_packet_may_be_short_only_before_a_gap():
    packets = sent()
    place = next(place for place, packet in enumerate(packets) if packet.variant == RAW)
    whole = packets[place]
    packets[place : place + 1] = [
        replace(whole, frames=1, payload=whole.payload[:4]),
        replace(whole, frames=63, first_sample=whole.first_sample + 1, payload=whole.payload[4:]),
    ]
    with pytest.raises(CheckError, match="no period was dropped"):
        judge(packets)


def test_more_epochs_at_once_than_slots_fail():
    settings = replace(SETTINGS, modes=(SpikeMode.EPOCHS,) * 65)
    codes = np.zeros((48, 65), np.uint8)
    with pytest.raises(CheckError, match="no slot"):
        judge(sent(settings, codes), settings, codes)


def test_a_starved_link_takes_bounded_memory_and_then_recovers():
    settings = replace(SETTINGS, upper=0, lower=127, rate_window=100, first_sample=0)
    codes = np.tile(CODES, (150, 1))
    gap = slice(8500, -1500)
    packets = sent(settings, codes, epochs=gap, raw=gap, rates=gap)
    scoreboard = SpikeScoreboard(CONFIG, settings)
    for packet in filter(lambda packet: packet.first_sample < 8000, packets):
        scoreboard.receive(packet)
    tracemalloc.start()
    for block in np.split(codes, 450):
        scoreboard.converted(block)
    kept_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    for packet in filter(lambda packet: packet.first_sample >= 8000, packets):
        scoreboard.receive(packet)
    scoreboard.stopped()
    assert (scoreboard.ended, scoreboard.packets_checked) == (True, len(packets))
    assert kept_bytes < 500_000
