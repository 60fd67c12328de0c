"""`record.error_uv_rms`: how far the recovered signal is from the true one."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.front_ends.interface import FRAME_STEPS
from neurocore_model.host.decoder import LinkReader
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan

from ..errors import InputError
from ..scenario import Scenario
from ..text.quantities import show
from ..text.wording import percent
from .artifacts import Removal
from .comparison import Compared, compare
from .spectra import Floats, PowerSpectrum
from .true_signal import stimulated_channels

BANDS_HZ = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 100.0),
    "spikes": (300.0, 5000.0),
}
FIGURES = (*BANDS_HZ, "pass_band", "during_pulses", "between_pulses")
#: A band is judged if the run holds so many periods of its lower edge, and it spans so many bins.
FEWEST_PERIODS, FEWEST_BINS = 4, 3
FEWEST_FRAMES = 16
#: The true signal is made anew for every channel, so these limits bound the time that a run adds.
MOST_CHANNELS, MOST_FRAMES, MOST_SOURCE_VALUES = 128, 1 << 21, 1 << 26
#: If the removal leaves more of the received samples without a value, it has no error figure.
MOST_UNRECOVERED_SHARE = 0.05


class Trace(NamedTuple):
    """One judged channel for the report, as in `Compared`."""

    channel: int
    true_uv: NDArray[np.float32]
    raw_uv: NDArray[np.float32]
    recovered_uv: NDArray[np.float32]


class RecordingError(NamedTuple):
    figures: dict[str, Any]
    trace: Trace | None = None


def removal_of(scenario: Scenario) -> Removal | None:
    return Removal.chosen(scenario.record.remove_artifacts, scenario.record.artifact_margin)


def check_error_keys(scenario: Scenario, plan: Plan) -> None:
    """Refuses before the simulation what would only show after it."""
    keys, channels = scenario.record, plan.record.stream.channels
    if keys.artifact_margin and keys.remove_artifacts == "none":
        raise InputError("record.artifact_margin needs record.remove_artifacts. Set both")
    if outside := [each for each in keys.error_channels if not 0 <= each < channels]:
        raise InputError(
            f"record.error_channels has channel {outside[0]}, which is not recorded. "
            f"Choose from 0 to {channels - 1}"
        )


def judge_recording(
    scenario: Scenario, plan: Plan, outcome: Outcome, link: LinkReader
) -> RecordingError:
    record, removal, rate_hz = plan.record, removal_of(scenario), link.header.rate_hz
    notes: list[str] = []
    channels = _judged_channels(scenario, plan, outcome, notes)
    frames = _judged_frames(link, notes)
    if refusal := _refusal(plan, outcome, link, channels):
        return RecordingError(_figures(scenario, {}, {}, {}, [], 0.0, None, [refusal]))
    if plan.amplifier:
        notes.append("the nominal response is that of the built-in amplifier")

    true, raw = _Meter(rate_hz, frames, len(channels)), _Meter(rate_hz, frames, len(channels))
    recovered = _Meter(rate_hz, frames, len(channels)) if removal else raw
    watched = scenario.loop.channel if plan.loop else None
    column = channels.index(watched) if watched is not None and watched in channels else 0
    traced = []
    for block in compare(plan, outcome, link, removal, channels, frames):
        true.feed(block.true_uv, block)
        raw.feed(block.raw_uv - block.true_uv, block)
        if removal:
            recovered.feed(block.recovered_uv - block.true_uv, block)
        traced.append(np.array([each[:, column] for each in block[:3]], np.float32))

    band_hz = record.mode.band_hz[0], min(record.mode.band_hz[1], rate_hz / 2)
    true_uv, raw_uv = true.rms_uv(band_hz), raw.rms_uv(band_hz)
    recovered_uv = recovered.rms_uv(band_hz) if removal else raw_uv
    if (unrecovered := 1 - recovered.samples / max(raw.samples, 1)) > MOST_UNRECOVERED_SHARE:
        recovered_uv = {}
        notes.append(f"{percent(unrecovered)} of the samples have no recovered value")
    missing = 1 - recovered.samples / true.samples if true.samples else None
    figures = _figures(
        scenario, recovered_uv, raw_uv, true_uv, channels, frames / rate_hz, missing, notes
    )
    return RecordingError(figures, Trace(channels[column], *np.hstack(traced)))


def _refusal(plan: Plan, outcome: Outcome, link: LinkReader, channels: list[int]) -> str | None:
    if link.header.content:
        return f"the samples are not the signal, but its {link.header.content}"
    if plan.record.front_end.request.measures_impedance:
        return "the amplifiers are in their low-gain mode, to measure impedances"
    if outcome.failed_check:
        return "a failed check ended the run"
    if link.samples < FEWEST_FRAMES:
        return f"the recording has fewer than {FEWEST_FRAMES} samples"
    return None if channels else "none of record.error_channels was recorded"


def _judged_channels(
    scenario: Scenario, plan: Plan, outcome: Outcome, notes: list[str]
) -> list[int]:
    recorded = set(range(plan.record.stream.channels))
    if chosen := set(scenario.record.error_channels or (first for first, _ in plan.wiring.pairs)):
        channels = sorted(chosen & recorded)
    elif not (channels := sorted(recorded - stimulated_channels(plan, outcome))):
        channels = sorted(recorded)
        notes.append("every channel is stimulated, so those channels are judged")
    if len(channels) > MOST_CHANNELS:
        notes.append(f"only the first {MOST_CHANNELS} of {len(channels):,} channels are judged")
    return channels[:MOST_CHANNELS]


def _judged_frames(link: LinkReader, notes: list[str]) -> int:
    most = min(MOST_FRAMES, MOST_SOURCE_VALUES // (FRAME_STEPS * link.header.settings.channels))
    if link.samples > most:
        notes.append(f"only the first {show(most / link.header.rate_hz, 's', 3)} are judged")
    return min(link.samples, most)


class _Meter:
    """The rms of one signal on each channel, by band and by the flags."""

    def __init__(self, rate_hz: float, frames: int, channels: int) -> None:
        self._spectrum, self._rate_hz = PowerSpectrum(rate_hz, frames, channels), rate_hz
        #: Between pulses and during them: the count, the sum and the sum of squares.
        self._moments = np.zeros((2, 3, channels))

    @property
    def samples(self) -> float:
        return float(self._moments[:, 0].sum())

    def feed(self, uv: Floats, block: Compared) -> None:
        self._spectrum.feed(uv)
        present = np.isfinite(uv)
        for moments, chosen in zip(
            self._moments, (present & ~block.is_in_pulse, present & block.is_in_pulse), strict=True
        ):
            if chosen.any():
                values = np.where(chosen, uv, 0.0)
                moments += chosen.sum(0), values.sum(0), np.einsum("fc,fc->c", values, values)

    def rms_uv(self, passed_hz: tuple[float, float]) -> dict[str, Floats]:
        """Leaves out a band that is not passed or not resolved. NaN is a channel without data."""
        spectrum, (counts, sums, squares) = self._spectrum, self._moments.swapaxes(0, 1)
        power, seconds = spectrum.finish(), counts.sum(axis=0) / self._rate_hz
        found = {"pass_band": power @ spectrum.shares_in(*passed_hz)}
        for name, (low_hz, high_hz) in BANDS_HZ.items():
            low_hz, high_hz = max(low_hz, passed_hz[0]), min(high_hz, passed_hz[1])
            if high_hz - low_hz >= FEWEST_BINS * spectrum.step_hz:
                in_band = power @ spectrum.shares_in(low_hz, high_hz)
                # The first samples of a recording are not judged, so the periods are rounded.
                found[name] = np.where(seconds * low_hz + 0.5 >= FEWEST_PERIODS, in_band, np.nan)
        with np.errstate(invalid="ignore"):
            offset = np.nan_to_num(sums[0] / counts[0])
            between, during = (squares - 2 * offset * sums) / counts + offset**2
        found |= {"between_pulses": between, "during_pulses": during}
        return {name: np.sqrt(each.clip(min=0)) for name, each in found.items()}


def _figures(
    scenario: Scenario,
    recovered: Mapping[str, Floats],
    raw: Mapping[str, Floats],
    true: Mapping[str, Floats],
    channels: list[int],
    judged_s: float,
    missing_share: float | None,
    notes: list[str],
) -> dict[str, Any]:
    worst: dict[str, Any] = dict.fromkeys(FIGURES)
    parts = {name: worst.copy() for name in ("worst_channel", "median", "raw", "true")}
    for name in FIGURES:
        if name in raw and np.isfinite(raw[name]).any():
            parts["raw"][name] = float(np.nanmax(raw[name]))
        if name in recovered and np.isfinite(recovered[name]).any():
            column = int(np.nanargmax(recovered[name]))
            worst[name] = float(recovered[name][column])
            parts["worst_channel"][name] = channels[column]
            parts["median"][name] = float(np.nanmedian(recovered[name]))
            true_uv = float(true[name][column])
            parts["true"][name] = true_uv if math.isfinite(true_uv) else None
    return {
        **worst,
        **parts,
        "method": scenario.record.remove_artifacts,
        "channels": len(channels),
        "judged_s": judged_s,
        "missing_share": missing_share,
        "note": "; ".join(notes) or None,
    }
