"""The C decoder under AddressSanitizer and UBSan; fuzz.c has the checks."""

import json
import os
import re
import struct
import subprocess
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from model.tests.host.test_fec import encoded
from model.tests.recording.streams import bits_of, random_counts, record

from neurocore_model.protocol import fec, registers
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.spikes import SpikeBuffer, SpikeMode, SpikeSettings
from neurocore_model.protocol.stream import Codec, Flag, PacketKind, StreamSettings
from neurocore_model.reference.marks import Marks
from neurocore_tb.tools import require

from .c_decoder import SANITIZERS
from .varied_takes import VariedTake

HARNESS = Path(__file__).with_name("fuzz.c")
SEED = os.environ.get("NEUROCORE_SEED", "1")
FUZZ_S = 90
#: The library's control half, which the decoder never calls.
CONTROL_FILES = (
    "bridge|checks|commands|device|faults|guards|program|recording|status|stimulation|tables|"
    "train|waiting|waveform"
)
REPAIRS_PACKETS, CHUNKS_OF_125_BYTES = 1, 31 << 1
MODES = SpikeMode.EPOCHS, SpikeMode.RAW, SpikeMode.RATES, SpikeMode.EPOCHS, *[SpikeMode.OFF] * 12


def seed_input(stream, has_fec=False):
    modes = (MODES * 9)[: stream.channels]
    spikes = SpikeSettings(modes, window=32, rate_window=20, huffman=stream.order == 3)
    spans = [(0, 9), (11, 16)] if stream.channels < 100 else [(0, 3)]
    packets = VariedTake(stream, spikes, spans=spans, drop_rate=0.05).packets
    # A mark in a later frame begins a SAMPLES packet.
    marks = Marks.none(3, stream.channels)
    marks.flags[1, -1], marks.flags[2], marks.pulses[2] = Flag.OVERLOAD, Flag.STIMULATION, 9
    packets += record(stream, random_counts(1, 3, stream.channels, stream.order), 20, marks=marks)
    packets += [Packet(PacketKind.REPLY, 0, 0, count, b"\x97\xde") for count in (0, 1)]
    line = b"".join(packet.to_bytes() for packet in packets)
    if has_fec:
        line = np.packbits(encoded(bits_of(line + bytes(-len(line) % (fec.DATA_BITS // 8)))))
    build = {"decimator_order": stream.order, "spike_huffman": spikes.huffman, "fec": has_fec}
    values = (
        registers.REC_BUILD.pack(spike_buffer=SpikeBuffer.DIGITAL, wireless=1, **build),
        registers.REC_CHANNELS.pack(channels=stream.channels),
        registers.REC_CODEC.pack(codec=stream.codec),
        stream.first_sample,
        0,
        registers.SPIKE_SETUP.pack(enable=1, window=spikes.window),
        registers.SPIKE_RATES.pack(rate_window=spikes.rate_window),
        sum(mode << 2 * n for n, mode in enumerate(MODES)),
    )
    options = CHUNKS_OF_125_BYTES | REPAIRS_PACKETS * (not has_fec)
    return struct.pack("=B8I", options, *values) + bytes(line)


@pytest.fixture
def corpus(tmp_path):
    small = StreamSettings(4, key_interval=4)
    streams = [replace(small, codec=codec, order=order) for codec, order in product(Codec, (2, 3))]
    inputs = [*map(seed_input, streams), seed_input(replace(small, channels=130))]
    (folder := tmp_path / "corpus").mkdir()
    for number, data in enumerate([*inputs, seed_input(small, has_fec=True)]):
        (folder / f"seed-{number}").write_bytes(data)
    return folder


def built(compiler, library, folder, *flags):
    sources = HARNESS, *sorted(library.glob("*.c"))
    command = [require(compiler, compiler), "-std=c99", *SANITIZERS, *flags, "-I", library]
    subprocess.run([*command, *sources, "-o", folder / "fuzz"], check=True)
    return folder / "fuzz"


def test_seeded_mutations(library, corpus, tmp_path):
    command = [built("gcc", library, tmp_path, "-DSEEDED"), SEED, "500", *sorted(corpus.iterdir())]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    # Frames of each codec, snippets, other spike packets, retractions and mended bits.
    assert min(map(int, done.stdout.split())) > 500


@pytest.mark.nightly
def test_coverage_guided_mutations(library, corpus, tmp_path):
    fuzzer = built("clang", library, tmp_path, "-O1", "-fsanitize=fuzzer")
    options = f"-seed={SEED}", f"-max_total_time={FUZZ_S}", "-timeout=20", "-print_final_stats=1"
    done = subprocess.run(
        [fuzzer, *options, corpus], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, f"The input is in {tmp_path}.\n{done.stderr[-5000:]}"
    executions = re.search(r"number_of_executed_units: (\d+)", done.stderr)[1]

    measuring = "-fsanitize=fuzzer", "-fprofile-instr-generate", "-fcoverage-mapping"
    program = built("clang", library, tmp_path, *measuring)
    subprocess.run([program, "-runs=0", corpus], cwd=tmp_path, capture_output=True, check=True)
    merge = [require("llvm-profdata", "llvm"), "merge", "default.profraw", "-o", "profile"]
    subprocess.run(merge, cwd=tmp_path, check=True)
    export = [require("llvm-cov", "llvm"), "export", "-summary-only", "-instr-profile=profile"]
    export.append(f"-ignore-filename-regex=neurocore_({CONTROL_FILES})[.]")
    summary = subprocess.check_output([*export, program, library], cwd=tmp_path)
    totals = json.loads(summary)["data"][0]["totals"]
    print(f"{int(executions):,} executions")
    for name in ("lines", "branches"):
        print(f"{totals[name]['covered']} of {totals[name]['count']} {name}")
    assert totals["lines"]["percent"] > 98
