"""What a live host has met with or has set up, which a PASS alone would hide."""

from collections.abc import Iterator

from neurocore_model.protocol.words import AMPL_GAIN, GLOBAL_AFTER_RESET, GLOBAL_LOW_GAIN

from ...text.quantities import show
from ...text.wording import counted
from ..run_warnings import RunWarning
from .subject import Subject


def cleared_faults(run: Subject) -> Iterator[RunWarning]:
    """A fault that is still latched at the end fails the run instead."""
    faults = run.outcome.faults
    if run.plan.is_live and faults and not run.outcome.host_failure:
        causes = ", ".join(dict.fromkeys(fault.cause for fault in faults))
        yield RunWarning(
            "fault",
            f"the chip raised {counted(len(faults), 'fault')} ({causes}), the first at "
            f"{show(faults[0].time_s, 's', 4)}, and the host recovered. A fault ends its train",
        )


def refusals(run: Subject) -> Iterator[RunWarning]:
    if times_s := run.outcome.refusals_s:
        yield RunWarning(
            "refused",
            f"the chip refused {counted(len(times_s), 'command')}, the first at "
            f"{show(times_s[0], 's', 4)}. A refused command changes nothing, and the register "
            "REFUSAL gives the reason",
        )


def odd_settings(run: Subject) -> Iterator[RunWarning]:
    record, pins = run.plan.record, run.outcome.recording_pins
    if not (run.plan.is_live and record.frames):
        return
    mode, config = record.mode, run.plan.config
    if record.front_end.request.has_other_band:
        yield RunWarning(
            "settings",
            f"AFE_SETUP.lfp_band is {pins.afe_lfp_band}, and the board's clock is that of "
            f"record.band = {run.scenario.record.band}. Write AFE_SETUP before REC_RUN",
        )
    watched = GLOBAL_LOW_GAIN.mask * bool(mode.low_gain_db) if mode.global_setup is None else -1
    has_other_global = (pins.rec_setup ^ (mode.global_setup or GLOBAL_AFTER_RESET)) & watched
    gains = _lcu_gains(pins.rec_gain, config.stim_channels)
    if has_other_global or (mode.lcu_gain is not None and gains != {mode.lcu_gain}):
        yield RunWarning(
            "settings",
            "the GLOBAL word or the LCUs' gains differ from the scenario's. The codes are right, "
            "but the microvolts assume the scenario's gain. Send the scenario's values, or change "
            "the scenario's keys",
        )


def _lcu_gains(bus: int, lcus: int) -> set[int]:
    return {bus >> AMPL_GAIN.width * lcu & AMPL_GAIN.mask for lcu in range(lcus)}


def empty_trains(run: Subject) -> Iterator[RunWarning]:
    outcome = run.outcome
    was_stopped = outcome.faults or any(train.was_aborted for train in outcome.trains)
    if run.plan.is_live and outcome.trains and not (was_stopped or outcome.pulses):
        yield RunWarning(
            "missing-pulses",
            f"the host started {counted(len(outcome.trains), 'train')}, and no pulse reached an "
            "electrode. Load a waveform and enable a stimulator first, also after a reset",
        )
