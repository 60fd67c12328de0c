"""Reads the files of test_plan/, and exclusions.toml."""

import ast
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from ..benches.builds import Build
from ..programs import CHECKOUT
from .points import Cover, Point

_HERE = Path(__file__).parent
TEST_FOLDERS = ("model/tests", "tb/tests", "sim/tests")


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Feature(_Entry):
    name: str
    tests: list[str] = Field(min_length=1)
    build: str
    block: str
    #: Each bin is a condition in the block's Verilog.
    bins: dict[str, str] = Field(min_length=1)

    def label(self, bin_name: str) -> str:
        return re.sub(r"\W+", "_", f"bin {self.name} {bin_name}", flags=re.ASCII)


class Exclusion(_Entry):
    kind: Literal["line", "toggle", "cover"]
    #: Patterns for the block's name, and for the start of the point's name.
    block: str
    points: str
    reason: str = Field(min_length=1)

    def applies(self, point: Point, block: str) -> bool:
        return bool(
            point.kind == self.kind
            and re.fullmatch(self.block, block)
            and re.match(self.points, point.what)
        )


def read_features() -> list[Feature]:
    files = sorted((_HERE / "test_plan").glob("*.toml"))
    return [Feature(build=f.stem, **each) for f in files for each in _entries(f, "feature")]


def read_exclusions() -> list[Exclusion]:
    return [
        Exclusion.model_validate(each) for each in _entries(_HERE / "exclusions.toml", "exclusion")
    ]


def _entries(file: Path, table: str) -> list[dict[str, Any]]:
    return list(tomllib.loads(file.read_text("utf-8"))[table])


def bin_covers(build: Build, features: Sequence[Feature]) -> dict[str, list[Cover]]:
    """The bins of each module. If a block has several modules, the first (lane 0) gets the bins."""
    covers: dict[str, list[Cover]] = {}
    for feature in (each for each in features if each.build == build.name):
        for module in build.judged_modules:
            if build.block_name(module) == feature.block:
                bins = (Cover(feature.label(name), text) for name, text in feature.bins.items())
                covers.setdefault(module, []).extend(bins)
                break
    return covers


def missing_tests(features: Sequence[Feature]) -> list[str]:
    """The tests that the plan names, but that no test file defines."""
    defined = {
        node.name
        for folder in TEST_FOLDERS
        for file in (CHECKOUT / folder).rglob("*.py")
        for node in ast.parse(file.read_text("utf-8")).body
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
    }
    return [test for feature in features for test in feature.tests if test not in defined]
