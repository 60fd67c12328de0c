"""An event that would do nothing, or that would prolong the run, is told of."""

import pytest

from neurocore.errors import InputError
from neurocore.planning import make_plan
from neurocore.scenario import load_scenario


def notes_on_events(scenario, keys):
    notes = []
    make_plan(load_scenario(scenario, keys), None, waves=False, note=notes.append)
    return [note for note in notes if "events." in note]


@pytest.mark.parametrize(
    ("scenario", "keys", "words"),
    [
        ("lfp", {"events.abort": "1ms"}, "no pulse train"),
        ("impedance", {"events.stop": "1ms"}, "no pulse train"),
        ("stim", {"events.stop": "17ms"}, "after the last pulse"),
        ("stim", {"events.link_stall": "10ms"}, "goes on until 110 ms"),
    ],
)
def test_a_note(scenario, keys, words):
    (note,) = notes_on_events(scenario, keys)
    assert words in note


@pytest.mark.parametrize(
    "keys", [{"events.stop": "12.1ms"}, {"events.link_stall": 0, "events.link_stall_for": "20ms"}]
)
def test_no_note_for_an_event_that_fits(keys):
    assert not notes_on_events("stim", keys)


def test_a_pulse_that_outlasts_the_recording_can_be_interrupted_to_its_end():
    keys = {"duration": "1ms", "stim.pulses": 1, "stim.phase": "1ms", "stim.current": "32uA"}
    assert not notes_on_events("stim", keys | {"events.abort": "2ms"})
    with pytest.raises(InputError, match="after the recording's end"):
        notes_on_events("stim", keys | {"events.abort": "2.1ms"})
