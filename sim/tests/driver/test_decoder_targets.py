"""The C decoder on the instruction sets of microcontrollers."""

from dataclasses import replace

import numpy as np
import pytest
from model.tests.recording.damage import mutated
from model.tests.recording.streams import header_of
from model.tests.recording.takes import Take

from neurocore.studies.benchmarks.driver_rig.replay import Job, Kind, records_of
from neurocore.studies.benchmarks.driver_rig.targets import TARGETS, CrossBuild
from neurocore_model.protocol.spikes import SpikeMode, SpikeSettings
from neurocore_model.protocol.stream import Codec, StreamSettings

from .c_decoder import Delivered, chunks_of


@pytest.mark.nightly
@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.name)
def test_a_target_decodes_damaged_streams_as_python_does(c_decoder, library, tmp_path, target):
    build, rng = CrossBuild(target, library, tmp_path, ["-Os"]), np.random.default_rng(1)
    spikes = SpikeSettings(tuple(SpikeMode) * 5, rate_window=50)
    for codec in Codec:
        take = Take(StreamSettings(20, codec, key_interval=3, order=3), spikes, drop_rate=0.05)
        packets = [
            mutated(packet, rng) if rng.random() < 0.4 else packet for packet in take.packets
        ]
        body = b"".join(packet.to_bytes() for packet in packets)
        job = Job(header_of(take.stream, spikes), chunks_of(body, 1))
        delivered = Delivered(records_of(build.run(job)))
        assert delivered.records == c_decoder.play(job).records
        assert delivered.records[Kind.RETRACTION]
        assert c_decoder.assert_equal(take.file_bytes(packets), delivered=delivered)["frames"]

    # With -singlestep or its later name, each of QEMU's blocks is one instruction.
    quiet = replace(job, is_quiet=True)
    by_blocks, _ = build.cost(quiet)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QEMU_SINGLESTEP", "1")
        patch.setenv("QEMU_ONE_INSN_PER_TB", "1")
        assert build.cost(quiet)[0] == by_blocks > 100 * delivered.report.valid_samples
