"""`neurocore generate --block`: the promised ports, and all blocks at work in one design."""

import re
import subprocess
from pathlib import Path

import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from neurocore.integration.blocks import BLOCKS
from neurocore_model.verilog_outline import modules_in
from neurocore_tb import tools

HERE = Path(__file__).parent
SIZES = ("--record-channels=32", "--stim-channels=3")
#: The manual's widths at those sizes.
WIDTHS = {"R": 32, "N": 3, "3 N": 9, "L": 1, "B": 3, "A + 1": 6, "A + 17": 22}


@pytest.fixture(scope="module")
def generate(neurocore, tmp_path_factory):
    def verilog_file(*flags):
        path = tmp_path_factory.mktemp("block") / "generated.v"
        done = neurocore("generate", "-o", path, *flags)
        assert done.status == 0, done.stderr
        return path

    return verilog_file


def promised_ports():
    """For each block in the manual, each port's direction and width."""
    page = (HERE.parents[1] / "docs/guide/building-on.md").read_text(encoding="utf-8")
    common, *sections = re.split(r"^### `(.*)`$", page, flags=re.MULTILINE)
    return {
        block: {
            name: (direction, WIDTHS.get(bits) or int(bits))
            for names, direction, bits in re.findall(
                r"\| (.*) \| (in|out) \| (.*?) \|", common + text
            )
            for name in re.findall(r"`(\w+)`", names)
        }
        for block, text in zip(sections[::2], sections[1::2], strict=True)
    }


def test_the_manual_has_every_block():
    assert list(promised_ports()) == list(BLOCKS)


@pytest.mark.parametrize("block", BLOCKS)
def test_a_block_has_just_the_ports_of_the_manual(generate, block):
    verilog = generate("--block", block, *SIZES).read_text()
    top = modules_in(verilog)[f"neurocore_{block.replace('-', '_')}"].variables.values()
    found = {each.name: (each.direction[:-3], each.width) for each in top if each.direction}
    assert found == promised_ports()[block]


@pytest.mark.parametrize("block", BLOCKS)
def test_a_block_is_clean_in_verilators_lint(generate, block):
    command = [tools.find_verilator().path, "--lint-only"]
    source = generate("--block", block, *SIZES)
    subprocess.run([*command, source], env=tools.tool_environment(), check=True)


def test_all_blocks_work_in_one_design_with_the_core(generate, tmp_path, monkeypatch):
    sources = [generate("--block", block, *SIZES) for block in BLOCKS]
    third_order = ["--block=huffman-encoder", "--set=record.decimator_order=3", "--suffix=3"]
    sources += [generate(*third_order), generate("--record-channels=16", "--stim-channels=1")]
    sources.append(generate("--record-channels=16", "--stim-channels=2", "--suffix=left"))
    tops = [re.search(r"^module (\w+) \(", path.read_text(), re.MULTILINE)[1] for path in sources]

    monkeypatch.syspath_prepend(HERE)
    runner = get_runner("icarus")
    runner.build(
        sources=sources,
        hdl_toplevel="neurocore",
        build_args=[f"-s{top}" for top in tops if top != "neurocore"],
        build_dir=tmp_path,
        timescale=("1ns", "1ps"),
    )
    results = runner.test(
        test_module="block_benches",
        hdl_toplevel="neurocore",
        extra_env={"COCOTB_REWRITE_ASSERTION_FILES": "block_benches.py"},
    )
    assert get_results(results) == (14, 0)


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--block=fft"], ", ".join(BLOCKS)),
        (["--block=decimator", "--record-channels=144"], "at most 128 channels, not 144"),
        (["--block=adaptive-encoder", "--record-channels=256"], "--block recording-path"),
        (["--block=recording-path", "--set=build.spikes=true"], "only with the whole core"),
        (["--block=spi", "--suffix=a-b"], "letters, digits and underscores"),
        (["--suffix=a b"], "letters, digits and underscores"),
    ],
)
def test_what_cannot_be_generated_is_refused(neurocore, tmp_path, flags, remedy):
    done = neurocore("generate", "-o", tmp_path / "block.v", *flags)
    assert (done.status, done.stderr.count("\n")) == (2, 1)
    assert remedy in done.stderr
    assert not list(tmp_path.iterdir())
