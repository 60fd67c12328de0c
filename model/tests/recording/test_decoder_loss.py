"""Loss is bounded and visible, whatever a link does to the bits of any kind of stream."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from neurocore_model.protocol.spikes import SpikeMode, SpikePart
from neurocore_model.protocol.stream import PacketKind

from .damage import SPIKE_END, SPIKE_START, is_bound, rearranged, role, transmit
from .streams import assert_never_wrong, examples, seeds
from .takes import assert_spikes_add_up, assert_spikes_never_wrong, read_spikes, takes


def position_of(packet, take):
    return (packet.first_sample - take.stream.first_sample) % 2**32


def damaged_takes(test):
    return given(takes(), seeds, st.integers(0, 5), st.sampled_from([False, False, True]))(test)


@examples(150)
@damaged_takes
def test_samples_and_marks_are_right_again_by_the_next_key(decode, take, seed, faults, cut):
    data, intact = transmit(take, np.random.default_rng(seed), faults, cut)
    decoded = decode(data)
    assert_never_wrong(decoded, take.codes, take.marks)

    in_step = {}
    for packet, arrived in zip(take.packets, intact, strict=True):
        if packet.kind == PacketKind.SPIKES:
            continue
        lane, start = packet.lane, position_of(packet, take)
        in_step[lane] = arrived and (packet.kind != PacketKind.SAMPLES or in_step[lane])
        if arrived:
            assert len(decoded.codes) >= start + packet.frames
        if in_step[lane]:
            assert decoded.valid[start : start + packet.frames, take.stream.lane_slice(lane)].all()

    report, produced = decoded.report, take.recorded_frames * take.stream.channels
    missing = produced - decoded.valid.sum()
    if all(intact[[is_bound(packet) for packet in take.packets]]):
        assert (report.lost_samples, report.complete) == (missing, True)
    if missing and not cut:
        assert report.warnings
    if intact.all():
        assert bool(report.warnings) == bool(missing or report.damaged_packets)


def assert_delivered(packet, spikes, take):
    start, first_channel = position_of(packet, take), 128 * packet.lane
    if packet.variant == SpikePart.EPOCH:
        assert (start, first_channel + int.from_bytes(packet.payload[:2])) in spikes.epochs
    elif packet.variant == SpikePart.RAW:
        columns = take.channels(SpikeMode.RAW) // 128 == packet.lane
        assert spikes.raw_valid[np.arange(start, start + packet.frames)][:, columns].all()
    elif packet.variant == SpikePart.RATES:
        columns = take.channels(SpikeMode.RATES) // 128 == packet.lane
        assert spikes.rates_valid[spikes.rate_starts.tolist().index(start), columns].all()


@examples(150)
@damaged_takes
def test_damage_costs_only_the_spike_packets_that_it_touches(open_link, take, seed, faults, cut):
    data, intact = transmit(take, np.random.default_rng(seed), faults, cut)
    link = open_link(data)
    spikes = read_spikes(link)
    assert_spikes_never_wrong(spikes, take)

    arrived = set(link.packets())
    assert arrived >= {packet for packet, whole in zip(take.packets, intact, strict=True) if whole}
    for lane in range(take.stream.lanes):
        own = [p for p in take.packets if p.kind == PacketKind.SPIKES and p.lane == lane]
        lost_bounds = sum(is_bound(packet) and packet not in arrived for packet in own)
        started = False
        for packet in own:
            if packet.variant == SpikePart.START:
                started = packet in arrived
            # With its START and another bound gone, a packet can look like a stray.
            if packet in arrived and (started or lost_bounds == 1):
                assert_delivered(packet, spikes, take)

    lost_roles = {role(packet) for packet in take.packets if packet not in arrived}
    if not lost_roles & {SPIKE_START, SPIKE_END}:
        assert spikes.report.complete
        assert_spikes_add_up(spikes, take)
    elif spikes.report.complete and not cut:
        # A recording that has gone from both streams leaves only the damage to be seen.
        assert (PacketKind.START, 0) in lost_roles
        list(link.blocks())
        assert link.report.damaged_packets
    assert spikes.report.epochs + spikes.report.lost_epochs <= len(take.epochs)
    if SPIKE_END not in lost_roles:
        assert spikes.report.epochs + spikes.report.lost_epochs == len(take.epochs)


@examples(50)
@given(takes(), seeds)
def test_lost_repeated_and_moved_packets_never_give_wrong_data(decode, open_link, take, seed):
    data = take.file_bytes(rearranged(take.packets, np.random.default_rng(seed)))
    assert_never_wrong(decode(data), take.codes, take.marks)
    spikes = read_spikes(open_link(data))
    assert_spikes_never_wrong(spikes, take)
    if spikes.report.complete:
        assert_spikes_add_up(spikes, take)
