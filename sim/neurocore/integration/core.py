"""The core's Verilog, generated once for each build, and how a user's core differs from it."""

import importlib.metadata
import re
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from pathlib import Path

from neurocore_model.protocol import registers
from neurocore_model.protocol.blocks import OPTIONAL, LinkCode
from neurocore_model.protocol.config import DEFAULT_FRONT_END, ChipConfig, StimulatorKind
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_tb.engines.cache import cached_folder, source_digest

from ..errors import InputError
from ..results.run_warnings import RunWarning
from .user_verilog import Sources

_CACHED_FILE = "neurocore.v"
_BUILD_KEYS = (
    "voltage_mode", "huffman", "tbcb", "adaptive", "closed_loop", "controller", "wireless", "dft",
    "fine_range",
    *OPTIONAL,
)  # fmt: skip


def _build_key(name: str, built: int) -> str:
    return f"build.{name}={str(bool(built)).lower()}"


def _name(kinds: type[IntEnum], number: int) -> str:
    return next((kind.name.lower() for kind in kinds if kind == number), str(number))


_SETTING_OF_ID_FIELD: dict[str, Callable[[int], str]] = {
    "groups": lambda groups: f"record.channels={16 * groups}",
    "stim_channels": lambda channels: f"stim.channels={channels}",
    "stimulator": lambda kind: f"stim.stimulator={_name(StimulatorKind, kind)}",
    "link_code": lambda code: f"link.code={_name(LinkCode, code)}",
    **{name: partial(_build_key, name) for name in _BUILD_KEYS},
    "decimator_order": lambda order: f"record.decimator_order={order}",
    "fec": lambda built: f"link.fec={str(bool(built)).lower()}",
    "spike_huffman": lambda built: f"spikes.huffman={str(bool(built)).lower()}",
    "spike_lane": lambda built: f"spikes.lane={str(bool(built)).lower()}",
    "spike_buffer": lambda kind: (
        "build.spikes=true --set spikes.buffer="
        + ("analog" if kind == SpikeBuffer.ANALOG else "digital")
        if kind
        else "spikes.mode=off"
    ),
}


def core_verilog(config: ChipConfig, module: str = "neurocore") -> str:
    def generate() -> str:
        # Importing Amaranth takes a while, and a cached build does not need it.
        from neurocore_rtl.top import generate_verilog

        return generate_verilog(config, module)

    return cached_verilog("verilog", [repr(config), module], generate, "the core to Verilog")


def cached_verilog(
    kind: str, content: list[str], generate: Callable[[], str], product: str | None = None
) -> str:
    """Calls `generate` only for a new `content`, or after the RTL or Amaranth has changed."""

    def generate_into(folder: Path) -> None:
        (folder / _CACHED_FILE).write_text(generate(), encoding="utf-8")

    sources = source_digest("neurocore_rtl", "neurocore_model.protocol")
    version = importlib.metadata.version("amaranth")
    folder = cached_folder(kind, [*content, version, sources], generate_into, product)
    return (folder / _CACHED_FILE).read_text(encoding="utf-8")


def require_front_end(sources: Sources, verilog: str, wanted: str) -> None:
    """Refuses Verilog for another front end: its ports differ, so its registers cannot be read."""
    named = re.search(r"^// neurocore: .*\n(?:// Front end: ([\w-]+)\.)?", verilog, re.MULTILINE)
    if named and (found := named[1] or DEFAULT_FRONT_END.name) != wanted:
        raise InputError(
            f"{sources} has the front end {found}, and this run needs {wanted}. Generate it again "
            f"with the run's keys, or run with --set record.front_end={found}"
        )


def has_fine_range(verilog: str) -> bool:
    """Only a build with the finer ranges has their pin."""
    return re.search(r"\bstim_fine\b", verilog) is not None


def older_version(found: dict[str, int], config: ChipConfig) -> int | None:
    """The core's version if it is the right build from an earlier release, or else None."""
    version = found["version"]
    is_older = 1 <= version < registers.CORE_VERSION
    return version if is_older and found == registers.identity_fields(config, version) else None


def older_core_warning(sources: Sources, version: int) -> RunWarning:
    return RunWarning(
        "older-core",
        f"{sources} is version {version} of the core, and this release generates version "
        f"{registers.CORE_VERSION}. The older core has no charge accounts, balancing budgets, "
        "comparator test, ceilings, watchdog or parity, so this run declared none of them. "
        "Its flags have no tail, and its closed loop does not interpolate. "
        "Generate the core again with `neurocore generate` to get these guards",
    )


def wrong_build(sources: Sources, found: dict[str, int], config: ChipConfig) -> InputError:
    is_known = 1 <= found["version"] <= registers.CORE_VERSION
    wanted = registers.identity_fields(
        config, found["version"] if is_known else registers.CORE_VERSION
    )
    for fields in (found := dict(found), wanted):
        fields["stimulator"] += 4 * fields.pop("stimulator_high")
    differing = [name for name in wanted if found[name] != wanted[name]]
    settings = [
        f"--set {setting(found[name])}"
        for name, setting in _SETTING_OF_ID_FIELD.items()
        if name in differing and "version" not in differing
    ]
    differences = ", ".join(f"{name} {found[name]} for {wanted[name]}" for name in differing)
    return InputError(
        f"{sources} is another build than this run needs: its registers have "
        f"{differences}. Generate it again with --record-channels "
        f"{config.record_channels} --stim-channels {config.stim_channels} and the run's keys"
        + (f", or run with {' '.join(settings)}" if settings else "")
    )
