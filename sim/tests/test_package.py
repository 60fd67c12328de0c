"""The folder of `generate --package`, used from outside the checkout by an integrator's tools."""

import csv
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from neurocore.integration.core import core_verilog
from neurocore.integration.package import package_files
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.verilog_outline import modules_in
from neurocore_signoff.structure import BUILDS
from neurocore_tb import tools

SIZE = ("--record-channels=16", "--stim-channels=2")
FUSESOC = Path(sys.executable).with_name("fusesoc")


@pytest.fixture(scope="module")
def package(neurocore, tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    assert neurocore("generate", "--package", folder, *SIZE).status == 0
    return folder


@pytest.fixture
def copy(package, tmp_path):
    return shutil.copytree(package, tmp_path / "copy")


def call(folder, *command):
    environment = tools.tool_environment() | {"XDG_CACHE_HOME": str(folder / "cache")}
    return subprocess.run(
        command, cwd=folder, env=environment, text=True, stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT, check=False,
    )  # fmt: skip


def bench_in_icarus(folder):
    built = call(folder, "iverilog", "-g2005", "-o", "bench.vvp", "bench.v", "-f", "files.f")
    assert (built.returncode, built.stdout) == (0, "")
    return call(folder, "vvp", "-n", "bench.vvp")


def test_the_files_hold_the_whole_core_and_each_pin(package):
    whole = modules_in(core_verilog(ChipConfig(16, 2, link_bits_per_clock=16)))
    listed = [package / name for name in (package / "files.f").read_text().split()]
    texts = {path.stem: modules_in(path.read_text())[path.stem].text for path in listed}
    assert texts == {name: module.text for name, module in whole.items()}
    assert len(list(package.glob("primitives/*.v"))) == 7
    pins = csv.DictReader((package / "pins.csv").read_text().splitlines())
    assert {(pin["name"], pin["direction"], int(pin["bits"])) for pin in pins} == {
        (name, direction, bits)
        for direction in ("input", "output")
        for name, bits in whole["neurocore"].ports(direction).items()
    }


def test_the_bench_passes_under_fusesoc(copy):
    done = call(copy, FUSESOC, "--cores-root=.", "run", "--target=sim", "neurocore:core:neurocore")
    assert (done.returncode, "PASS: the control pins and the packets" in done.stdout) == (0, True)


def test_two_cores_share_a_design_that_is_clean_in_lint(neurocore, copy):
    flags = "--package", copy / "second", "--suffix=b", "--record-channels=16", "--stim-channels=1"
    assert neurocore("generate", *flags).status == 0
    blocks = (
        f'if (1) begin : in_{n}\n`include "{f}/instance.v"\nend'
        for n, f in enumerate((".", "second"))
    )
    (copy / "top.v").write_text("\n".join(["module top;", *blocks, "endmodule"]))
    lists = "-F", "files.f", "-F", "second/files.f"
    done = call(copy, tools.find_verilator().path, "--lint-only", "top.v", *lists)
    assert (done.returncode, "%" in done.stdout) == (0, False), done.stdout


@pytest.mark.parametrize(
    ("file", "before", "after", "words"),
    [
        ("primitives/neurocore__ram.v", "words[read_address]", "words[write_address]", "link_data"),
        ("primitives/neurocore__synchronizer.v", "o <= metastable", "o <= 0", "FAIL"),
        ("rtl/neurocore.v", "assign stim_anodic = ", "assign stim_anodic = halt ? 1 : ", "anodic"),
    ],
)
def test_the_bench_fails_on_a_wrong_part(copy, file, before, after, words):
    text = (copy / file).read_text()
    assert before in text
    (copy / file).write_text(text.replace(before, after))
    done = bench_in_icarus(copy)
    assert (done.returncode, words in done.stdout, "PASS" in done.stdout) == (1, True, False)


def test_an_edited_or_added_file_is_kept(neurocore, copy):
    (copy / "primitives" / "neurocore__ram.v").write_text("my macro")
    (copy / "rtl" / "mine.v").write_text("mine")
    assert "kept-1" in neurocore("generate", "--package", copy, *SIZE).stderr
    assert (copy / "primitives" / "neurocore__ram.v.kept-1").read_text() == "my macro"
    assert (copy / "rtl" / "mine.v").read_text() == "mine"


@pytest.mark.parametrize(
    "flags", [(), ("-o", "a.v", "--package", "b"), ("--package=b", "--block=spi")]
)
def test_generate_needs_one_kind_of_output(neurocore, flags):
    finished = neurocore("generate", *flags)
    assert (finished.status, "--package" in finished.stderr) == (2, True)


@pytest.mark.nightly
def test_the_bench_passes_in_verilator(copy):
    flags = "--binary", "-MAKEFLAGS", " ".join(tools.VERILATOR_MAKE_VARIABLES), "-o", "bench"
    built = call(copy, tools.find_verilator().path, *flags, "bench.v", "-f", "files.f")
    assert built.returncode == 0, built.stdout
    assert "PASS" in call(copy, copy / "obj_dir" / "bench").stdout


@pytest.mark.nightly
@pytest.mark.parametrize("build", BUILDS)
def test_the_bench_passes_on_a_build_of_each_block(tmp_path, build):
    for name, text in package_files(BUILDS[build], "neurocore").items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    done = bench_in_icarus(tmp_path)
    assert (done.returncode, "PASS" in done.stdout) == (0, True), done.stdout
