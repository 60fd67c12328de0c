"""The folder that an integrator needs; docs/guide/package.md describes its files."""

import importlib.metadata
import re
from pathlib import Path

import jinja2

from neurocore_model.protocol.config import ChipConfig
from neurocore_rtl.export import primitives

from ...files import output_files
from ...files.ownership import Tell
from ..c_header import c_header
from ..core import core_verilog
from ..pin_list import OUTSIDE_SHARE, Pin, clocks_hz, fed_on_falling_edge, pin_list
from ..system_rdl import system_rdl
from .bench import bench_of

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."),
    trim_blocks=True,
    keep_trailing_newline=True,
    undefined=jinja2.StrictUndefined,
)
_RENDERED = ("README.md", "neurocore.core", "instance.v", "bench.v")
_FOLDERS = ("rtl", "primitives")
_LICENCE = "// SPDX-License-Identifier: BSD-2-Clause\n"


def write_package(folder: Path, config: ChipConfig, module: str, tell: Tell) -> None:
    """Files that the user has edited or added stay, as with the results of a run."""
    files = package_files(config, module)
    loose = [name for name in files if "/" not in name]
    output_files.check_room(folder, loose, "--package")
    with output_files.work_folder(folder) as work:
        for name, text in files.items():
            (work / name).parent.mkdir(exist_ok=True)
            (work / name).write_text(text, encoding="utf-8")
        output_files.move_into(work, folder, [*_FOLDERS, *loose], tell)


def package_files(config: ChipConfig, module: str) -> dict[str, str]:
    modules, pins = _module_files(core_verilog(config, module), module), pin_list(config)
    values = {
        "module": module,
        "version": importlib.metadata.version("neurocore"),
        "config": config,
        "pins": pins,
        "periods_ns": _periods_ns(config),
        "files": list(modules),
        "bench": bench_of(config),
    }
    return {
        **modules,
        **{name: _TEMPLATES.get_template(f"{name}.j2").render(values) for name in _RENDERED},
        "constraints.sdc": timing_constraints(config, module),
        "files.f": "".join(f"{name}\n" for name in modules),
        "pins.csv": "".join(",".join(map(str, row)) + "\n" for row in (Pin._fields, *pins)),
        "neurocore.h": c_header(),
        "neurocore.rdl": system_rdl(),
    }


def timing_constraints(config: ChipConfig, module: str = "neurocore") -> str:
    return _TEMPLATES.get_template("constraints.sdc.j2").render(
        module=module,
        config=config,
        pins=pin_list(config),
        periods_ns=_periods_ns(config),
        falling=fed_on_falling_edge(config),
        outside_share=OUTSIDE_SHARE,
    )


def _periods_ns(config: ChipConfig) -> dict[str, float]:
    return {clock: 1e9 / hz for clock, hz in clocks_hz(config).items()}


def _module_files(verilog: str, top: str) -> dict[str, str]:
    files = {}
    for text, name in re.findall(r"(?ms)((?=\S).*?^module (\w+).*?^endmodule\n)", verilog):
        folder = "primitives" if name.removeprefix(f"{top}__") in primitives.KINDS else "rtl"
        files[f"{folder}/{name}.v"] = text if _LICENCE in text else f"{_LICENCE}\n{text}"
    return files
