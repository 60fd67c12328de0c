"""summary.json: the verdict and the figures of a run."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_model.protocol import fec
from neurocore_tb.board.impedance_ranging import Measurement
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan

from ..scenario import Scenario
from ..scenario.keys import BUILT_IN_MODEL
from .controller_results import controller_figures
from .power import power_figures
from .recording_error import RecordingError
from .run_warnings import RunWarning, strict_failure
from .spike_results import loop_figures, spike_figures
from .stim_results import stim_figures
from .tissue_results import tissue_figures
from .tone import sndr_db
from .warning_checks import recording_warnings, result_warnings
from .warning_checks.recording import clipped_channels

FORMAT_VERSION = 1
_END_IS_LOST = (
    "the last {:,} frames did not reach the host, nor any packet after them. They count as lost, "
    "and signals.npz ends before them"
)


@dataclass(frozen=True)
class Run:
    """All that is known once the simulator has ended and `link` has been read to its end."""

    name: str
    command: str
    versions: dict[str, str]
    scenario: Scenario
    input_name: str | None
    engine: str
    plan: Plan
    outcome: Outcome
    link: LinkReader
    spikes: SpikeReader | None
    measurements: list[Measurement]
    wall_seconds: float
    #: Notes from before the simulation. A note that is a `RunWarning` becomes a warning.
    notes: tuple[str, ...]
    error: RecordingError
    #: The frames of the time base in which a live host had stopped the recording.
    paused_frames: int = 0


def summarize(run: Run, *, strict: bool = False, later: Sequence[Run] = ()) -> dict[str, Any]:
    """The content of summary.json. With `strict`, a warning fails a run whose checks all held.

    `later` has a run for each further link file.
    """
    outcome, converter = run.outcome, run.scenario.supply.converter
    findings = outcome.findings if outcome.pulses else ()
    spike_report = run.spikes.report if run.spikes else None
    figures = {
        **_recording_figures(run),
        "loop": loop_figures(run.scenario, run.plan, outcome),
        "tissue": tissue_figures(run.scenario, run.plan.record, outcome, run.spikes),
        "controller": controller_figures(run.plan, outcome),
        "stim": _finite(stim_figures(run.scenario, run.plan, outcome, run.measurements)),
    }
    found = [note for note in run.notes if isinstance(note, RunWarning)]
    found += result_warnings(run.scenario, run.plan, outcome, figures)
    further = [_recording_figures(each) for each in later]
    for each, own in zip(later, further, strict=True):
        for warning in recording_warnings(each.scenario, each.plan, each.outcome, own):
            found.append(RunWarning(warning.kind, f"in {each.link.path.name}, {warning}"))
    if run.plan.is_live:
        figures["later_recordings"] = further
    warnings = [warning.as_entry() for warning in found]
    failure = outcome.failure or (strict_failure(warnings) if strict else None)
    return {
        "format_version": FORMAT_VERSION,
        "ok": failure is None,
        "failure": failure,
        "warnings": warnings,
        "chip_seconds": outcome.chip_seconds,
        "wall_seconds": run.wall_seconds,
        "name": run.name,
        "input": run.input_name,
        "engine": run.engine,
        "seed": run.scenario.seed,
        "neurocore_version": run.versions["neurocore"],
        "command": run.command,
        "versions": run.versions,
        "checked": {"pin_changes": outcome.pin_changes_checked, "packets": outcome.packets_checked},
        **figures,
        "power": _power([run, *later]),
        "supply": _finite({"converter": converter, **outcome.supplied._asdict()}),
        "safety": _finite([asdict(each) | {"violated": each.violated} for each in findings]),
        "notes": [
            *(note for note in run.notes if not isinstance(note, RunWarning)),
            *run.link.report.warnings,
            *([_END_IS_LOST.format(frames)] if (frames := _lost_last_frames(run)) else []),
            *(spike_report.warnings if spike_report else ()),
        ],
        "scenario": run.scenario.model_dump(exclude_none=True),
    }


def _recording_figures(run: Run) -> dict[str, Any]:
    spikes = spike_figures(run.plan.record, run.outcome, run.spikes)
    return {"record": _record(run), "link": _link(run), "spikes": spikes}


def _record(run: Run) -> dict[str, Any]:
    record, signal = run.plan.record, run.scenario.signal
    has_tone = signal.kind == "tone" and run.input_name is None
    has_tone = has_tone and signal.model in (None, BUILT_IN_MODEL)
    # From half the sample rate up, the samples hold only what is left of the tone's alias.
    has_tone = has_tone and signal.frequency < record.band.sample_rate_hz / 2
    clipping = run.outcome.recorded.clipping
    return {
        "front_end": run.scenario.record.front_end,
        "channels": record.stream.channels,
        "samples": run.link.samples,
        "start_s": run.outcome.recording_start_s,
        "rate_hz": record.band.sample_rate_hz,
        "gain_db": record.mode.gain_db,
        "delay_s": record.mode.delay_s,
        "sndr_db": sndr_db(run.link, signal.frequency) if has_tone else None,
        "clipped_channels": clipped_channels(clipping.continuous),
        "clipped_share_max": float(clipping.continuous.max()),
        "stimulated_share": clipping.stimulated_share,
        "error_uv_rms": run.error.figures,
    }


def _power(runs: Sequence[Run]) -> dict[str, Any]:
    recorded, bits = [], 0.0
    for run in runs:
        record, report = run.plan.record, run.link.report
        recorded.append((record, record.seconds - run.paused_frames / record.band.sample_rate_hz))
        if unframed := run.outcome.unframed_link:
            bits += (unframed["bits_per_sample"] or 0) * record.frames * record.stream.channels
        else:
            spike_bits = run.spikes.report.link_bits if run.spikes else 0
            bits += (report.link_bits + spike_bits) * fec.expansion(run.plan.config.fec)
    return power_figures(runs[0].plan, runs[0].outcome, recorded, bits)


def _lost_last_frames(run: Run) -> int:
    """Frames lost at the end. A decoder misses this loss, since no packet follows it."""
    return 0 if run.outcome.failed_check else run.plan.record.frames - run.link.samples


def _link(run: Run) -> dict[str, Any]:
    plan, report = run.plan, run.link.report
    # What the decoder takes for a pause may have been lost to a reset of the chip.
    missing = report.lost_samples + report.paused_samples
    delivered = run.link.samples * plan.record.stream.channels - missing
    unsent_frames = _lost_last_frames(run) - run.paused_frames
    line_bits = report.link_bits * fec.expansion(plan.config.fec)
    return {
        "code": run.scenario.link.code,
        "bits_per_sample": line_bits / delivered if delivered else None,
        "fec": run.outcome.recorded.corrections._asdict() if plan.config.fec else None,
        "key_interval": plan.record.stream.key_interval,
        "lost_samples": max(0, missing + unsent_frames * plan.record.stream.channels),
        "packets": report.packets,
        "lanes": plan.record.stream.lanes,
        "lane_rate_bps": plan.lane_rate_bps,
    } | (run.outcome.unframed_link or {})


def _finite(value: object) -> object:
    """JSON has no infinity, so a limit that is not set is null."""
    if isinstance(value, dict):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
