"""The folder of `neurocore driver`, as a firmware developer's tools find it."""

import json
import re
import shutil
import subprocess
from hashlib import sha256

import pytest
from model.tests.recording.streams import (
    framed_header,
    header_of,
    random_counts,
    record,
    true_codes,
)
from model.tests.recording.takes import Take

from manual import ROOT
from neurocore.files.ownership import MANIFEST_FILE
from neurocore.integration.c_header import c_header
from neurocore.studies.benchmarks.driver_rig.replay import Kind
from neurocore.studies.benchmarks.driver_rig.targets import STRICT_FLAGS
from neurocore_model.host.contacts import Contacts
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.registers import REC_BUILD, identity
from neurocore_model.protocol.spikes import SpikeMode, SpikeSettings
from neurocore_model.protocol.stream import StreamSettings
from neurocore_tb.tools import require

from .c_decoder import SANITIZERS
from .test_decoder_equality import SAMPLES

LEAST = "-DNEUROCORE_MAX_CHANNELS=1", "-DNEUROCORE_WITH_ADAPTIVE=0", "-DNEUROCORE_WITH_SPIKES=0"


def compile_in(folder, compiler, *arguments):
    command = [require(compiler, compiler), *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def sources_of(library):
    return sorted(library.glob("*.c"))


def test_the_library_is_freestanding_and_has_no_variables(library, tmp_path):
    bare = "-O2", "-ffreestanding", "-fno-pic", "-fno-stack-protector", "-nostdlib", "-r"
    done = compile_in(tmp_path, "gcc", *STRICT_FLAGS, *bare, *sources_of(library), "-o", "all.o")
    assert (done.returncode, done.stderr) == (0, "")
    table = subprocess.check_output(["nm", "-P", tmp_path / "all.o"], text=True)
    symbols = dict(row.split()[:2] for row in table.splitlines())
    assert {name for name, kind in symbols.items() if kind == "U"} <= {"memset", "memcpy"}
    assert set(symbols.values()) <= set("UTtRr")
    assert all(name.startswith("neurocore_") for name, kind in symbols.items() if kind in "TR")

    text = "".join(file.read_text("ascii") for file in library.glob("*.[ch]"))
    assert set(re.findall(r"#include <(.*)>", text)) == {"stdbool.h", "stddef.h", "stdint.h"}
    assert not re.search(r"\b(float|double)\b", re.sub(r"(?s)/\*.*?\*/", "", text))
    assert (library / "neurocore_registers.h").read_text() == c_header()


@pytest.mark.parametrize(
    "command",
    [
        ("gcc", *LEAST),
        pytest.param(("clang",), marks=pytest.mark.nightly),
        pytest.param(("clang", *LEAST), marks=pytest.mark.nightly),
        # This processor's int has 16 bits.
        pytest.param(("clang", "--target=msp430", "-ffreestanding"), marks=pytest.mark.nightly),
    ],
    ids=lambda command: " ".join(command[:2]),
)
def test_other_builds_give_no_warning(library, tmp_path, command):
    done = compile_in(tmp_path, *command, *STRICT_FLAGS, "-fsyntax-only", *sources_of(library))
    assert (done.returncode, done.stderr) == (0, "")


def test_cpp_links_with_the_library_but_only_with_the_same_macros(library, tmp_path):
    headers = "neurocore_driver.h", "examples/socket_port.h"
    (tmp_path / "main.cpp").write_text(
        "".join(f'#include "{name}"\n' for name in headers)
        + """
        static neurocore_decoder decoder;
        static neurocore_fec fec;
        int main() {
            const neurocore_settings settings = {};
            neurocore_fec_init(&fec, nullptr, nullptr);
            if (!neurocore_default_recording().channels || neurocore_crc10(nullptr, 0)) return 9;
            if (!neurocore_status_text(NEUROCORE_OK) || !neurocore_fault_text(1)) return 9;
            neurocore_decoder_init(&decoder, &settings, nullptr);
            return int(neurocore_crc32(nullptr, 0)) + neurocore_settings_check(&settings);
        }
        """
    )
    assert compile_in(tmp_path, "gcc", *LEAST, "-c", *sources_of(library)).returncode == 0
    program = *STRICT_FLAGS[1:], "-std=c++11", "-I", library, "main.cpp", *tmp_path.glob("*.o")
    assert "neurocore_decoder_init_channels" in compile_in(tmp_path, "g++", *program).stderr
    assert compile_in(tmp_path, "g++", *LEAST, *program).stderr == ""
    assert subprocess.run(tmp_path / "a.out", check=False).returncode == 1


def test_the_readme_names_each_header_that_is_not_public(library):
    needed = compile_in(library, "gcc", "-MM", "neurocore_driver.h").stdout
    stable = (ROOT / "README.md").read_text().partition("These headers are internal")[2]
    internal = set(re.findall(r"neurocore_\w+\.h", stable))
    headers = {file.name for file in library.glob("*.h")}
    # The decoder's state is private, but its size must be known.
    assert {name for name in headers if name not in needed} <= internal <= headers


def test_the_manuals_program_decodes(library, tmp_path):
    blocks = re.findall(r"(?s)```c\n(.*?)```", (ROOT / "docs/guide/c-decoder.md").read_text())
    stream, counts = StreamSettings(32, key_interval=2), random_counts(1, 6, 32)
    start, first, _, *rest = record(stream, counts)
    line = b"".join(packet.to_bytes() for packet in (start, first, *rest))
    (tmp_path / "main.c").write_text(
        "".join(blocks)
        + f"""
        #include <stdio.h>
        int main(void) {{
            static const uint8_t line[] = {{{",".join(map(str, line))}}};
            if (start_decoding({identity(ChipConfig())[REC_BUILD]}) != NULL) return 1;
            connect_second_line();
            take_bytes(line, sizeof line);
            printf("%d %d", latest_codes[31], (int)lost_samples());
        }}
        """
    )
    done = compile_in(tmp_path, "gcc", *STRICT_FLAGS, "-I", library, "main.c", *sources_of(library))
    assert done.stderr == ""
    printed = subprocess.check_output(tmp_path / "a.out").split()
    assert list(map(int, printed)) == [true_codes(counts)[-1, 31], 2 * 32]


@pytest.fixture(scope="module")
def decode_file(library, tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    sources = library / "examples" / "decode_file.c", *sources_of(library)
    assert compile_in(folder, "gcc", *STRICT_FLAGS, *SANITIZERS, *sources).stderr == ""

    def run(data):
        (folder / "link.bin").write_bytes(data)
        command = ["./a.out", "link.bin"]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)

    return run


def with_awkward_header():
    """The link's description has blanks, another order, and names that look like keys."""
    modes = tuple(SpikeMode) * 33
    take = Take(StreamSettings(132), SpikeSettings(modes, rate_window=50), spans=[(2, 12)])
    header = header_of(take.stream, take.spikes).to_bytes()
    fields = json.loads(header[14:-4])
    fields["channel_names"][:3] = '"codec":"raw",', "]}\\", "µ"
    fields["contacts"] = Contacts(((0.0, -1.5, 2e-5),) * 132, True, ((0, 2),)).described()
    description = json.dumps(dict(reversed(fields.items())), indent=1).encode()
    return framed_header(description) + take.file_bytes()[len(header) :]


def test_the_example_prints_what_the_decoder_delivers(decode_file, c_decoder):
    for data in (*(path.read_bytes() for path in SAMPLES), with_awkward_header()):
        done, delivered = decode_file(data), c_decoder.decode(data)
        printed = {"frame": [], "snippet": [], "raw": [], "rates": []}
        for name, position, *cells in map(str.split, done.stdout.splitlines()):
            numbers = (re.findall(r"-?\d+", cell) for cell in cells if "pulses" not in cell)
            printed[name] += ([int(position), *map(int, each)] for each in numbers)
        assert sorted([*row, 0][:4] for row in printed["frame"]) == delivered.samples().tolist()
        assert {(*row[:2],): bytes(row[2:]) for row in printed["snippet"]} == delivered.snippets()
        assert sorted(printed["raw"]) == delivered.spike_values(Kind.RAW).tolist()
        assert sorted(printed["rates"]) == delivered.spike_values(Kind.RATES).tolist()
        report = delivered.report
        assert f"{report.valid_samples} valid, {report.lost_samples} lost" in done.stderr
        assert done.returncode == 0


def test_the_example_refuses_a_bad_header(decode_file):
    sound = SAMPLES[0].read_bytes()
    description = sound[14 : 14 + int.from_bytes(sound[10:14])]
    for data, cause in (
        (b"", "does not begin like"),
        (sound[:40], "damaged"),
        (sound.replace(b"codec", b"kodec"), "damaged"),
        (framed_header(description, version=99), "too new"),
        (framed_header(description.replace(b"codec", b"kodec")), "lacks a valid setting"),
        (framed_header(description[:30]), "lacks a valid setting"),
        (framed_header(description.replace(b'"order":', b'"order":1')), "no chip takes"),
    ):
        done = decode_file(data)
        assert (done.returncode, done.stdout, cause in done.stderr) == (2, "", True), done.stderr


def test_writing_again_keeps_the_users_files_and_drops_outdated_ones(neurocore, library, tmp_path):
    folder = shutil.copytree(library, tmp_path / "driver")
    done = neurocore("driver", "-o", folder)
    assert (done.status, done.stderr) == (0, "")

    mine = ["neurocore_lane.c", "examples/decode_file.c", "main.c", "neurocore_board.c"]
    for name in (*mine, "neurocore_outdated.c"):
        (folder / name).write_text("mine")
    manifest = json.loads((folder / MANIFEST_FILE).read_text())
    manifest["sha256"]["neurocore_outdated.c"] = sha256(b"mine").hexdigest()
    (folder / MANIFEST_FILE).write_text(json.dumps(manifest))
    done = neurocore("driver", "-o", folder)
    assert (done.status, done.stderr.count("kept-1")) == (0, 2)
    kept = {file for file in folder.rglob("*.c*") if file.read_text() == "mine"}
    assert kept == {folder / name for name in (f"{mine[0]}.kept-1", f"{mine[1]}.kept-1", *mine[2:])}
    assert (folder / mine[0]).read_text() == (library / mine[0]).read_text()


def test_a_place_that_cannot_take_the_files_is_refused(neurocore, tmp_path):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "folder" / "README.md").mkdir(parents=True)
    for name in ("file", "folder"):
        done = neurocore("driver", "-o", tmp_path / name)
        assert (done.status, done.stderr.count("\n")) == (2, 1)
        assert "Choose another" in done.stderr
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["README.md", "file", "folder"]
