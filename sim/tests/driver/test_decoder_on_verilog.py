"""The C decoder on what the generated Verilog sends, as link.bin and as the bits on its wires."""

from unittest import mock

import numpy as np
import pytest
from model.tests.recording.streams import bits_of

from neurocore.studies.benchmarks.driver_rig.replay import Job, Kind
from neurocore.studies.benchmarks.driver_rig.streams import sent_in
from neurocore.studies.instruments.harness import small_plan
from neurocore_model.host.deframer import Deframer
from neurocore_model.host.link_file import read_header
from neurocore_model.protocol.stream import Flag
from neurocore_tb.board.radio_bus import RadioBus
from test_chips import SHORT_ENIAC
from test_recording_features import ANALOG, DIGITAL, MIXED_MODES, as_typed

from .c_decoder import chunks_of

SPIKES = MIXED_MODES | {"duration": "30ms", "record.key_interval": 25, "stim.start": "4ms"}
DUAL_MODE = {"record.channels": 3, "stim.channels": 1, "record.front_end": "dual-mode"}
DUAL_MODE |= {"duration": 0.6, "signal.kind": "tone", "signal.frequency": 113, "stim.pulses": 0}
#: Other tests have the same builds, but for those of the nightly cases.
RUNS = {
    "raw": ("spikes", DIGITAL | SPIKES | {"record.codec": "raw"}),
    "huffman": ("spikes", DIGITAL | SPIKES | {"record.first_sample": 2**32 - 30}),
    "adaptive": ("spikes", DIGITAL | SPIKES | {"record.codec": "adaptive"}),
    "third order": ("spikes", ANALOG | SPIKES | {"record.spatial": "reference"}),
    "adaptive third order": ("spikes", ANALOG | SPIKES | {"record.codec": "adaptive"}),
    "narrow codes": ("broadband", DUAL_MODE),
    "unsigned codes": ("broadband", DUAL_MODE | {"dual_mode.mode": "base-band"}),
}
NIGHTLY_RUNS = {
    "coded snippets and FEC": (
        "spikes",
        DIGITAL | SPIKES | {"spikes.huffman": True, "link.fec": True},
    ),
    "two lanes": ("broadband", {"record.front_end": "sar", "record.channels": 140}),
}


@pytest.mark.parametrize(
    "name", [*RUNS, *(pytest.param(name, marks=pytest.mark.nightly) for name in NIGHTLY_RUNS)]
)
def test_the_file_and_the_wires_decode_as_in_python(c_decoder, name):
    scenario, keys = (RUNS | NIGHTLY_RUNS)[name]
    plan = small_plan(scenario, as_typed(keys))
    sent = sent_in(plan)
    data = sent.header.to_bytes() + b"".join(packet.to_bytes() for packet in sent.packets)
    from_file = c_decoder.decode(data)
    compared = c_decoder.assert_equal(data, delivered=from_file)
    assert from_file.report.valid_samples == plan.record.frames * plan.record.stream.channels
    if sent.header.spikes:
        assert compared["lost rates"]
        assert all(from_file.records[kind] for kind in (Kind.SNIPPET, Kind.RAW, Kind.RATES))
        assert len(from_file.pulses()) == 1
        assert (from_file.samples()[:, 3] & Flag.BLANKING).any()

    for shift in (0, 3):
        wires = (np.packbits(bits_of(wire)[shift:]).tobytes() for wire in sent.wires)
        pieces = [each for n, wire in enumerate(wires) for each in chunks_of(wire, shift, n)]
        job = Job(sent.header, tuple(pieces), has_fec=plan.config.fec)
        assert c_decoder.assert_equal(data, delivered=c_decoder.play(job)) == compared


def test_a_wireless_chips_replies_arrive_among_its_samples(c_decoder, neurocore, tmp_path):
    def spied(owner, name):
        return mock.patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))

    with spied(Deframer, "feed") as fed, spied(RadioBus, "hear_reply") as heard:
        done = neurocore("run", "eniac", "--out", tmp_path, "--engine=native", *SHORT_ENIAC)
    assert done.status == 0
    deframer = fed.call_args.args[0]
    pieces = tuple((0, call.args[1]) for call in fed.call_args_list if call.args[0] is deframer)
    with (tmp_path / "link.bin").open("rb") as file:
        delivered = c_decoder.play(Job(read_header(file), pieces, has_replies=True))
    assert c_decoder.assert_equal((tmp_path / "link.bin").read_bytes(), 0, delivered)["frames"]
    packets = [call.args[1] for call in heard.call_args_list]
    assert len(packets) > 8
    assert [(record.position, record.detail) for record in delivered.records[Kind.REPLY]] == [
        (packet.first_sample, int.from_bytes(packet.payload)) for packet in packets
    ]
