"""Whether the closed loop stimulated when the signal called for it, and only then."""

from collections.abc import Iterator

from ..quantities import show
from ..run_warnings import RunWarning
from .subject import Subject

_THRESHOLD_KEYS = {
    "spike": "spikes.sigmas or spikes.threshold",
    "rate": "loop.rate",
    "band-power": "loop.level",
}


def missing_trains(run: Subject) -> Iterator[RunWarning]:
    loop, keys = run.figures["loop"], run.scenario.loop
    if loop is None or run.was_cut_short:
        return
    if not loop["firings"]:
        yield RunWarning(
            "missing-pulses",
            f"the closed loop never fired on channel {keys.channel}, so the verdict does not "
            f"cover its stimulation. Lower {_THRESHOLD_KEYS[keys.source]}, choose another "
            "loop.channel, or raise duration",
        )
    elif ignored := loop["firings"] - loop["triggers"]:
        yield RunWarning(
            "missing-pulses",
            f"{ignored:,} of the closed loop's {loop['firings']:,} firings started no train, since "
            "they came within the shortest rest after a pulse. Raise loop.hold_off, or lower "
            "stim.period or limits.rest",
        )


def self_trigger(run: Subject) -> Iterator[RunWarning]:
    loop, keys = run.figures["loop"], run.scenario.loop
    if loop and loop["self_triggers"]:
        yield RunWarning(
            "self-trigger",
            f"{loop['self_triggers']:,} of the closed loop's {loop['firings']:,} firings on "
            f"channel {keys.channel} answer its own artifact and no signal, the first at "
            f"{show(loop['self_trigger_times_s'][0], 's')}. Raise loop.hold_off from "
            f"{show(keys.hold_off, 's')}, or watch a loop.channel further from stim.electrodes",
        )
