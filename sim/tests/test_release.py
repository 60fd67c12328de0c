"""A program that was written against a release still works, and what it stored still opens.

Each folder samples/release-* was written by that release; release_surface.py has the rules.
"""

import copy
import csv
import json
from functools import cache

import numpy as np
import pytest

import neurocore
import release_surface as surface
from neurocore.integration.blocks import BLOCKS
from neurocore.integration.core import core_verilog
from neurocore.integration.generating import block_verilog
from neurocore.sweep import store
from releases import RELEASES, unpack_folders

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@cache
def promised(release):
    return json.loads((release / "surface.json").read_text())


@cache
def present(part):
    return json.loads(json.dumps(surface.PARTS[part][0]()))


@each_release
@pytest.mark.parametrize("part", surface.PARTS)
def test_all_that_was_released_is_kept(release, part):
    assert promised(release)[part]
    broken = surface.broken_promises(part, promised(release)[part], present(part))
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize("part", surface.PARTS)
def test_a_removal_is_noticed(part):
    old = promised(RELEASES[0])[part]
    *kept, last = old
    new = {name: old[name] for name in kept}
    assert surface.broken_promises(part, old, new) == [f"{last} is gone"]


def swapped(arguments):
    return [arguments[1], arguments[0], *arguments[2:]]


def with_port(flow, port):
    return lambda ports: ports | {flow: f"{ports[flow]} {port}"}


def widened(ports):
    return ports | {"output": ports["output"].replace("busy_o:1", "busy_o:2")}


OPTIONAL = "extra POSITIONAL_OR_KEYWORD None"
CHANGES = [
    ("python", "neurocore.export", lambda old: [*old, OPTIONAL], True),
    ("python", "neurocore.run", lambda old: [*old, "strict KEYWORD_ONLY False"], True),
    ("python", "neurocore.run", lambda old: [*old, "strict KEYWORD_ONLY required"], False),
    ("python", "neurocore.export", lambda old: [*old, "x POSITIONAL_OR_KEYWORD required"], False),
    ("python", "neurocore.configure", lambda old: [old[0], OPTIONAL, old[1]], False),
    ("python", "neurocore.export", swapped, False),
    ("python", "neurocore.run", lambda old: [*old[:-1], "waves KEYWORD_ONLY True"], False),
    ("python", "neurocore_tb.kit.Command.STIM_ON", lambda old: old + 1, False),
    ("commands", "generate -o", lambda old: old | {"default": "None"}, True),
    ("commands", "run --rtl", lambda old: old | {"repeats": True}, True),
    ("commands", "run --set", lambda old: old | {"repeats": False}, False),
    ("commands", "run --engine", lambda old: old | {"default": "native"}, False),
    ("commands", "run --waves", lambda old: old | {"takes_value": True}, False),
    ("scenario_keys", "link.code", lambda old: old | {"choices": [*old["choices"], "x"]}, True),
    ("scenario_keys", "link.code", lambda old: old | {"choices": old["choices"][1:]}, False),
    ("scenario_keys", "stim.trim", lambda old: old | {"most": 2 * old["most"]}, True),
    ("scenario_keys", "stim.trim", lambda old: old | {"least": 1}, False),
    ("scenario_keys", "stim.trim", lambda old: old | {"default": "0"}, False),
    ("macros", "CORE_VERSION", lambda old: old + 1, True),
    ("macros", "BALANCE_MASK", lambda old: old | 1 << 30, True),
    ("macros", "BALANCE_RESET", lambda old: old | 1 << 30, True),
    ("macros", "BALANCE_MASK", lambda old: old & ~1, False),
    ("macros", "BALANCE_RESET", lambda old: old ^ 1, False),
    ("macros", "BALANCE_MODE_MASK", lambda old: old | 1 << 30, False),
    ("macros", "SPI_CRC_MASK", lambda old: old | 1 << 10, False),
    ("macros", "BALANCE_ADDR", lambda old: old + 1, False),
    ("registers", "STATUS.passes", lambda old: old | {"bits": "31:17"}, False),
    ("registers", "BALANCE", lambda old: old | {"access": "READ_ONLY"}, False),
    ("ports", "core", with_port("output", "upset:1"), True),
    ("ports", "core", with_port("input", "test_mode:1"), False),
    ("ports", "guard", with_port("input", "test_mode:1"), False),
    ("ports", "core", widened, False),
]


@pytest.mark.parametrize(("part", "name", "change", "is_allowed"), CHANGES)
def test_only_additions_are_allowed(part, name, change, is_allowed):
    old = promised(RELEASES[0])[part]
    new = old | {name: change(copy.deepcopy(old[name]))}
    assert new != old
    assert len(surface.broken_promises(part, old, new)) == (0 if is_allowed else 1)


def test_a_released_command_gains_no_required_flag():
    old = promised(RELEASES[0])["commands"]
    required = old["generate -o"]
    assert surface.broken_promises("commands", old, old | {"run --owner": required})
    assert not surface.broken_promises("commands", old, old | {"driver": {}, "driver -o": required})


@pytest.mark.parametrize(
    "keys",
    [
        keys if keys == surface.SMALL else pytest.param(keys, marks=pytest.mark.nightly)
        for keys in surface.BUILDS
    ],
)
def test_the_cores_signature_is_that_of_its_verilog(keys):
    verilog = core_verilog(surface.config_of(keys))
    assert surface.verilog_ports(verilog, "neurocore") == present("ports")[f"core {keys}".strip()]


@pytest.mark.nightly
@pytest.mark.parametrize("keys", surface.BLOCK_BUILDS)
@pytest.mark.parametrize("name", BLOCKS)
def test_a_blocks_signature_is_that_of_its_verilog(name, keys):
    verilog = block_verilog(name, surface.config_of(keys))
    found = surface.verilog_ports(verilog, f"neurocore_{name.replace('-', '_')}")
    assert found == present("ports")[f"{name} {keys}".strip()]


@each_release
def test_a_released_results_folder_opens_whole(release, tmp_path):
    folder = unpack_folders(release, tmp_path) / "results"
    result = neurocore.Result(folder, json.loads((folder / "summary.json").read_text()))
    stored, decoded = result.signals(), neurocore.decode(folder / "link.bin")
    assert result.ok
    assert stored["continuous_uv"].any()
    np.testing.assert_equal({name: decoded[name] for name in stored}, stored)


@each_release
def test_the_points_of_a_released_sweep_open(release, tmp_path):
    folder = unpack_folders(release, tmp_path) / "sweep"
    with (folder / "results.csv").open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    points = sorted((folder / store.POINTS_FOLDER).iterdir())
    assert len(points) == len(rows) > 0
    for point in points:
        assert store.load(folder, point.stem) == json.loads(point.read_text())["summary"]
