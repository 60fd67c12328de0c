"""Whether the closed loop stimulated when the signal called for it, and only then."""

from collections.abc import Iterator

from ...text.quantities import show
from ...text.wording import counted, percent
from ..run_warnings import RunWarning
from .subject import Subject

#: The share of trains that may follow no spike. Any detector fires on noise now and then.
MOST_FALSE_SHARE = 0.5
#: The share of a run in which the controller may steer against a quiet tissue.
MOST_UNPROMPTED_SHARE = 0.05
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


def start_up_trigger(run: Subject) -> Iterator[RunWarning]:
    loop, keys = run.figures["loop"], run.scenario.loop
    if loop and loop["start_up_triggers"]:
        yield RunWarning(
            "false-trigger",
            f"the first {counted(loop['start_up_triggers'], 'firing')} of the closed loop on "
            f"channel {keys.channel} came from the electrode's offset, which enters the filters as "
            f"a step when the recording begins. Raise loop.hold_off from "
            f"{show(keys.hold_off, 's')} until the filters have settled",
        )


def false_trigger(run: Subject) -> Iterator[RunWarning]:
    loop, keys = run.figures["loop"], run.scenario.loop
    if loop is None or loop["true_spikes"] is None:
        return
    # Firings on an artifact or at the start have warnings of their own.
    on_noise = loop["triggers"] - (loop["answered_spikes"] or 0)
    on_noise -= loop["self_triggers"] + loop["start_up_triggers"]
    if on_noise > MOST_FALSE_SHARE * loop["triggers"]:
        yield RunWarning(
            "false-trigger",
            f"{on_noise:,} of the closed loop's {loop['triggers']:,} trains follow no spike of "
            f"channel {keys.channel}. Raise {_THRESHOLD_KEYS[keys.source]}",
        )


def self_steering(run: Subject) -> Iterator[RunWarning]:
    share = (run.figures["controller"] or {}).get("unprompted_share", 0)
    if share > MOST_UNPROMPTED_SHARE:
        yield RunWarning(
            "self-trigger",
            f"for {percent(share)} of the run the controller raised or held the amplitude while "
            f"the tissue on channel {run.scenario.loop.channel} was quiet, so it follows its own "
            "artifact, the mains or the noise. Choose a loop.channel or a pair away from the "
            "pulsed contacts, or raise record.tail or controller.lower and controller.upper",
        )
