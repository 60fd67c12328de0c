"""Every front end, stimulator, codec, uplink and closed loop works with each of the others."""

from itertools import combinations, product

import numpy as np
import pytest

from neurocore.errors import InputError
from neurocore.planning import make_plan
from neurocore.results.spike_results import true_spikes
from neurocore.scenario import load_scenario
from neurocore_model import front_ends
from neurocore_model.protocol import blocks
from neurocore_model.protocol.blocks import LinkCode, StimulatorKind
from neurocore_model.protocol.stream import Codec

CHOICES = {
    "record.front_end": list(front_ends.known()),
    "stim.stimulator": [kind.name.lower() for kind in StimulatorKind],
    "record.codec": [codec.name.lower() for codec in Codec],
    "link.code": [code.name.lower() for code in LinkCode],
    "loop.source": ["band-power", "spike", "rate", "none"],
}
#: A tone that fires each kind of loop, and a pulse that each stimulator can give.
SMALL = {
    "duration": "40 ms", "record.channels": 2, "stim.pulses": 1,
    "stim.current": "100 uA", "stim.phase": "50 us", "stim.period": "1 ms",
    "signal.kind": "tone", "signal.frequency": 150, "signal.peak": "400 uV",
    "spikes.threshold": "60 uV", "loop.channel": 1, "loop.low": 100, "loop.high": 200,
    "loop.level": "30 uV", "loop.rate": 150, "loop.time_constant": "16 ms",
    "loop.hold_off": "8 ms",
}  # fmt: skip
ON_CODES = {"record.front_end": "sar", "record.channels": 16, "stim.channels": 1}
TOO_SLOW_FOR_SPIKES = ("dual-mode", "autoranging")
#: CI runs one of so many rows, and the nightly run has the others.
ROWS_FOR_ONE_IN_CI = 12


def is_impossible(keys):
    is_slow = keys["record.front_end"] in TOO_SLOW_FOR_SPIKES
    return is_slow and keys["loop.source"] in ("spike", "rate")


def pairs_of(keys):
    return set(combinations(keys.items(), 2))


def covering(rows):
    """Few of the rows, which still have every pair of choices that any of the rows has."""
    left, chosen = set().union(*map(pairs_of, rows)), []
    while left:
        chosen.append(max(rows, key=lambda keys: len(pairs_of(keys) & left)))
        left -= pairs_of(chosen[-1])
    return chosen


EVERY = [dict(zip(CHOICES, values, strict=True)) for values in product(*CHOICES.values())]
COVERING = covering([keys for keys in reversed(EVERY) if not is_impossible(keys)])


def plan_of(scenario, keys):
    return make_plan(load_scenario(scenario, keys), None, waves=False, note=lambda _: None)


def test_a_combination_is_refused_only_if_the_front_end_is_too_slow_for_spikes():
    for keys in EVERY:
        if is_impossible(keys):
            with pytest.raises(InputError, match="a spike needs 3 kHz and 10,000 samples a second"):
                plan_of("bidirectional", SMALL | keys)
        else:
            plan_of("bidirectional", SMALL | keys)


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param(keys, id="-".join(keys.values()), marks=[pytest.mark.nightly] * (not in_ci))
        for place, keys in enumerate(COVERING)
        for in_ci in [place % ROWS_FOR_ONE_IN_CI == 1]
    ],
)
def test_each_pair_records_and_stimulates(run, keys):
    sources = blocks.describe(keys["stim.stimulator"]).sources or 4
    finished = run("bidirectional", keys=SMALL | keys | {"stim.channels": sources}).passed()
    assert finished.signals["valid"].all()
    assert np.ptp(finished.signals["continuous_uv"][:, 1]) > 200
    assert finished.summary["stim"]["pulses"] >= 1
    assert keys["loop.source"] == "none" or finished.summary["loop"]["firings"] >= 1


@pytest.mark.parametrize(
    "name",
    [
        "sar",
        *(
            pytest.param(n, marks=pytest.mark.nightly)
            for n in ("incremental", "vco", "delta-sigma")
        ),
    ],
)
def test_the_spikes_found_in_the_codes_are_the_brains(run, name):
    keys = ON_CODES | {"record.front_end": name, "duration": 0.5}
    keys |= {"record.band": "broadband"} if name == "delta-sigma" else {}
    finished = run("spikes", "--engine=native", "--strict", keys=keys).passed()
    found = finished.signals
    true_s, true_channels = true_spikes(plan_of("spikes", keys).record)
    is_near = np.abs(true_s[:, None] - found["spike_time_s"]) < 0.5e-3
    is_near &= true_channels[:, None] == found["spike_channel"]
    # The thresholds settle in the first 13 ms.
    hits = is_near.any(axis=1)[true_s > 15e-3]
    assert len(hits) > 50
    assert hits.mean() >= 0.9
    assert (~is_near.any(axis=0)).sum() / 16 / 0.5 <= 2, "false alarms a channel and second"
    troughs_uv = np.nanmin(found["spike_uv"][is_near.any(axis=0)], axis=1)
    assert 60 < -np.median(troughs_uv) < 200


def test_snippets_in_the_codes_have_the_flags_of_their_own_time(run):
    keys = ON_CODES | {"duration": 0.28, "stim.pulses": 1, "stim.start": "20 ms"}
    finished = run("spikes", keys=keys | {"signal.firing_rate": 50}).passed()
    time_s, flagged = finished.signals["spike_time_s"], finished.signals["spike_flags"] & 1 == 1
    assert 0 < flagged.sum() == finished.summary["spikes"]["stimulated_epochs"]
    assert (abs(time_s[flagged] - 20e-3) < 4e-3).all()
    assert (abs(time_s - 12.5 * 20e-3) < 20e-3).any()


@pytest.mark.nightly
@pytest.mark.parametrize(("hold_off", "firings"), [("20 ms", 2), ("200 ms", 0)])
def test_a_firing_on_the_offset_at_the_start_is_warned_of(run, tmp_path, hold_off, firings):
    np.save(tmp_path / "offset.npy", np.full((600, 4), 5000.0))
    keys = {"record.front_end": "autoranging", "loop.source": "band-power", "loop.channel": 3}
    keys |= {"spikes.mode": "off", "loop.hold_off": hold_off}
    finished = run("closed-loop", "--input", tmp_path / "offset.npy", "--rate=2000", keys=keys)
    assert finished.passed().summary["loop"]["start_up_triggers"] == firings
    assert ("false-trigger" in finished.kinds) == bool(firings)


def test_a_loop_on_an_envelope_is_not_held_against_the_band_before_it():
    keys = {"record.front_end": "dual-mode", "dual_mode.mode": "base-band", "spikes.mode": "off"}
    keys |= {"loop.source": "band-power", "loop.low": 0.5, "loop.high": 2, "loop.hold_off": 1}
    notes = []
    make_plan(load_scenario("closed-loop", keys), None, waves=False, note=notes.append)
    assert not any(hasattr(note, "kind") for note in notes)


def test_a_loop_that_watches_what_the_front_end_takes_away_is_warned_of():
    notes, keys = [], {"record.front_end": "vco", "loop.source": "band-power"}
    make_plan(load_scenario("closed-loop", keys), None, waves=False, note=notes.append)
    assert [note.kind for note in notes] == ["loop-band"]


@pytest.mark.parametrize(
    "keys",
    [
        {"record.front_end": "incremental"},
        pytest.param({"record.decimator_order": 3}, marks=pytest.mark.nightly),
        pytest.param(
            {"record.front_end": "incremental", "incremental.lfp_gain": 45, "stim.phase": "520 us"},
            marks=pytest.mark.nightly,
        ),
    ],
)
def test_impedance_is_measured_wherever_the_range_allows(run, keys):
    finished = run("impedance", "--engine=native", "--strict", keys=keys | {"record.channels": 4})
    summary = finished.passed().summary
    found, true = summary["stim"]["impedances"], summary["scenario"]["electrode"]
    assert [each["state"] for each in found] == ["ok", "ok", "open", "shorted"]
    for each in found[:2]:
        assert abs(20 * np.log10(each["r_s_ohm"] / true["r_s"])) < 1.2
        assert abs(20 * np.log10(each["c_dl_f"] / true["c_dl"])) < 1.2
