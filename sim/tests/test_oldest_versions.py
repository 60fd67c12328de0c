"""The nightly workflow tests the very versions that are promised as the oldest."""

import re
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

from neurocore_tb import tools

ROOT = Path(__file__).parents[2]


def test_the_oldest_libraries_are_the_lower_bounds():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lower_bounds = {
        requirement.name: Version(bound.version)
        for requirement in map(Requirement, required)
        for bound in requirement.specifier
        if bound.operator == ">="
    }
    pins = re.findall(r"^(\S+)==(\S+)$", (ROOT / "scripts/oldest-versions.txt").read_text(), re.M)
    assert {"cocotb", "distributed", "numba"} <= dict(pins).keys()
    assert {name: Version(version) for name, version in pins}.items() <= lower_bounds.items()


def test_the_oldest_verilator_is_the_same_in_the_code_the_workflow_and_the_manual():
    version = "{}.{:03}".format(*tools.OLDEST_VERILATOR)
    assert f"verilator={version}\n" in (ROOT / ".github/workflows/nightly.yml").read_text()
    assert f"| Verilator | {version} |" in (ROOT / "docs/guide/tools.md").read_text()
