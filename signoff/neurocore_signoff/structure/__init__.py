"""Lints the Verilog, and checks its netlist for latches, loops, clocks, resets and crossings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path
from typing import Any, NamedTuple

from neurocore.integration.core import core_verilog
from neurocore_model import front_ends
from neurocore_model.protocol import blocks
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SpikeBuffer

from .. import programs
from ..result import Check, StepResult, Table
from ..subject import USUAL, Subject
from . import intent, lint, rules
from .netlist import Netlist
from .synchronizers import first_stages, is_release_chain
from .waivers import Finding, Waiver, not_waived

TOP = "neurocore"
SHOWN_FINDINGS = 3
_BUFFERS = (SpikeBuffer.CODES, SpikeBuffer.ANALOG)
_KINDS = list(blocks.StimulatorKind)
_LEFT_KINDS = _KINDS[1 + len(_BUFFERS) :]
_SHARED = [spec for spec in front_ends.usual_specs() if spec.is_shared]


def _implant_builds() -> Iterator[ChipConfig]:
    """Yields a build for each uplink with its own clock, and deals out the optional blocks."""
    codes = [code for code in blocks.LinkCode if blocks.uplink(code).is_paced]
    for place, code in enumerate(codes):
        optional: dict[str, Any] = dict.fromkeys(blocks.OPTIONAL[place :: len(codes)], True)
        config = ChipConfig(16, 1, link_code=code, **optional)
        yield replace(config, fec=True, wireless=True) if config.downlink else config


def _stimulated(kind: blocks.StimulatorKind, config: ChipConfig) -> ChipConfig:
    sources = blocks.stimulator(kind).sources or config.stim_channels
    return replace(config, stim_channels=sources, stimulator=kind)


IMPLANT_BUILDS = {"-".join(config.implant_blocks): config for config in _implant_builds()}
#: Together these builds hold every block.
BUILDS = {
    "default": ChipConfig(),
    **{
        kind.name.lower(): _stimulated(kind, ChipConfig(16, 2, spike_buffer=buffer))
        for kind, buffer in zip(_KINDS[1:], _BUFFERS, strict=False)
    },
    "two-full-lanes": ChipConfig(
        144,
        2,
        decimator_order=3,
        adaptive=True,
        spike_buffer=SpikeBuffer.DIGITAL,
        spike_lane=True,
        spike_huffman=True,
        closed_loop=True,
        controller=True,
        fine_range=True,
    ),
    **IMPLANT_BUILDS,
    **{
        spec.name: _stimulated(
            kind, ChipConfig(32, 1, huffman=False, decimator_order=spec.orders[0], front_end=spec)
        )
        # The stimulators that have no build above share one with a front end, to save time.
        for spec, kind in zip(_SHARED, chain(_LEFT_KINDS, repeat(_KINDS[0])), strict=False)
    },
}

CLAIMS = {
    "There is no latch outside the clock gates": (rules.LATCH,),
    "There is no combinational loop": (rules.LOOP,),
    "Every flip-flop is clocked from a clock pin, through one clock gate at most": (rules.CLOCK,),
    "Every reset is released in step with its clock": (rules.RESET, rules.NO_RESET),
    "Every crossing goes straight into a synchronizer": (rules.BARE, rules.GATED, rules.WIDE),
}

NOT_DONE = (
    "The check of crossings is structural. It does not follow separately synchronized signals to "
    "where they meet again, nor show that a pulse is long enough for the other clock.",
    "The reasons of the waivers are arguments, not proofs, and no mean time between failures of "
    "a synchronizer is worked out.",
    "Output pins are not checked for glitches. `halt`, `resetb` and the balancing comparators "
    "reach some of them through gates alone, on purpose.",
)


class Examined(NamedTuple):
    warnings: list[Finding]
    findings: list[Finding]
    read_while_stopped: list[Finding]
    flip_flops: int
    synchronizers: int


def run(folder: Path, subject: Subject = USUAL) -> StepResult:
    configs = subject.builds(BUILDS)
    # Amaranth is not made for threads.
    files = [write_core(folder / name, config) for name, config in configs.items()]
    builds = dict(zip(configs, programs.side_by_side(examine, files), strict=True))
    return judge(builds, has_every_block=configs is BUILDS)


def examine(verilog: Path) -> Examined:
    netlist = Netlist.read(verilog, TOP)
    stopped = Netlist.read(verilog, TOP, held_low=intent.RUNNING)
    return Examined(
        warnings=lint.lint(verilog, TOP),
        findings=rules.check_netlist(netlist, intent.PINS),
        read_while_stopped=sorted(
            filter(intent.FROZEN_SETTINGS.covers, rules.crossings(stopped, intent.PINS))
        ),
        flip_flops=sum(len(r.outputs) for r in netlist.registers if "dff" in r.kind),
        synchronizers=len(first_stages(netlist)) + sum(map(is_release_chain, netlist.registers)),
    )


def judge(builds: dict[str, Examined], *, has_every_block: bool = True) -> StepResult:
    warnings = [each for build in builds.values() for each in build.warnings]
    findings = [each for build in builds.values() for each in build.findings]
    early_reads = [each for build in builds.values() for each in build.read_while_stopped]
    uses = _uses(lint.WAIVERS, warnings) | _uses(intent.WAIVERS, findings)
    stale = [Finding(waiver.rule, waiver.pattern) for waiver, count in uses.items() if not count]
    checks = [
        _none_left("Verilator's lint passes with -Wall", warnings, lint.WAIVERS),
        *(
            _none_left(claim, [each for each in findings if each.rule in names], intent.WAIVERS)
            for claim, names in CLAIMS.items()
        ),
        _none_left("No recording setting is read while `run` is low", early_reads),
        *[_none_left("Every waiver is needed", stale)] * has_every_block,
    ]
    open_warnings = not_waived(warnings, lint.WAIVERS)
    open_findings = not_waived(findings, intent.WAIVERS) + early_reads
    figures = {
        "builds": len(builds),
        "lint_waivers": len(lint.WAIVERS),
        "lint_open": len(open_warnings),
        "netlist_waivers": len(intent.WAIVERS),
        "netlist_open": len(open_findings),
    }
    tables = [
        Table.of(
            "Builds",
            ("Build", "Flip-flops", "Synchronizers"),
            ((name, build.flip_flops, build.synchronizers) for name, build in builds.items()),
        ),
        Table.of(
            "Waivers",
            ("Rule", "Findings", "Reason"),
            ((waiver.rule, count, waiver.reason) for waiver, count in uses.items()),
        ),
    ]
    if still_open := sorted({*open_warnings, *open_findings}):
        tables.append(Table.of("Findings without a waiver", ("Rule", "Where"), still_open))
    return StepResult(checks, figures, tables, NOT_DONE)


def write_core(folder: Path, config: ChipConfig) -> Path:
    folder.mkdir()
    verilog = folder / f"{TOP}.v"
    verilog.write_text(core_verilog(config), encoding="utf-8")
    return verilog


def _uses(waivers: Sequence[Waiver], findings: list[Finding]) -> dict[Waiver, int]:
    return {waiver: sum(map(waiver.covers, findings)) for waiver in waivers}


def _none_left(claim: str, findings: list[Finding], waivers: Sequence[Waiver] = ()) -> Check:
    left = not_waived(findings, waivers)
    counts = f"{len(left)} found" + (f", {len(findings) - len(left)} waived" if waivers else "")
    shown = list(dict.fromkeys(map(str, left)))[:SHOWN_FINDINGS]
    return Check(claim, not left, "; ".join([counts, *shown]))
