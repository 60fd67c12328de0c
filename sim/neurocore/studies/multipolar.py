"""The multipolar stimulator and its artifact cancellation (Pu et al.)."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.cancellation import Cancellation
from neurocore_model.host.stimulation import Source
from neurocore_model.protocol.blocks.multipolar import ELECTRODES, SOURCES
from neurocore_tb.board.plan import Plan

from .instruments import currents
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import AtMost, Near

AMPLITUDES = 256
#: Pu's electrodes 24 to 16, 7 to 31, and 18, on our grid of four columns.
PRIMARY, CANCELLING, RECORDING_SITE = (2, 1), (4, 7), 26
#: The amplitude codes for 10 mA and 1.25 mA.
PRIMARY_CODE, CANCELLING_CODE = 200, 25
_MATCHED = {"stim.mismatch_sigma": 0, "stim.dac_sigma": 0}


def _plan(keys: dict[str, float]) -> Plan:
    return currents.load_plan("multipolar", {"record.channels": 32, "stim.protect": [], **keys})


@cache
def _staircase_a(bench: Bench) -> NDArray[np.float64]:
    """The current at every amplitude, as [pulses, sources]. The electrodes are used in turn."""
    amplitudes = np.arange(AMPLITUDES).reshape(-1, SOURCES).tolist()
    groups = [[Source(code % ELECTRODES, code, True) for code in row] for row in amplitudes]
    return np.array(currents.currents_a(bench.engine, _plan(dict(_MATCHED)), groups))


@cache
def _nonlinearity_steps(bench: Bench) -> tuple[float, float]:
    """The peak INL and DNL of the four sources, against the line through their ends."""
    groups = [[Source(n, code, True) for n in range(SOURCES)] for code in range(1, AMPLITUDES)]
    plan = _plan({"stim.dac_sigma": 0.004})
    found_a = np.r_[np.zeros((1, SOURCES)), currents.currents_a(bench.engine, plan, groups)]
    errors = found_a / found_a[-1] * (AMPLITUDES - 1) - np.arange(AMPLITUDES)[:, None]
    return float(np.abs(errors).max()), float(np.abs(np.diff(errors, axis=0)).max())


def sources_and_electrodes(bench: Bench) -> tuple[float, float]:
    driven = _staircase_a(bench) > 1e-6
    return int(driven.sum(axis=1).max()), int(driven.reshape(-1, ELECTRODES).any(0).sum())


def span_v(bench: Bench) -> float:
    lowest_v, highest_v = currents.compliance_v(
        bench.engine, _plan({"electrode.r_s": 50e3}), AMPLITUDES - 1
    )
    return highest_v - lowest_v


def worst_mismatch_percent(bench: Bench) -> float:
    found = currents.mismatches(bench.engine, _plan({}), SOURCES, AMPLITUDES - 1)
    return 100 * max(map(abs, found))


def suppression_db(bench: Bench) -> float:
    dipole = Cancellation(*CANCELLING, CANCELLING_CODE, predicted_db=math.nan)
    plan = replace(_plan(dict(_MATCHED)), cancellation=dipole, protected=(RECORDING_SITE,))
    sources = [
        Source(electrode, code, anodic)
        for pair, code in ((PRIMARY, PRIMARY_CODE), (CANCELLING, CANCELLING_CODE))
        for electrode, anodic in zip(pair, (True, False), strict=True)
    ]
    artifact = currents.pulse_each(bench.engine, plan, [sources]).artifact
    assert artifact is not None
    return 20 * math.log10(artifact.uncancelled_v / artifact.cancelled_v)


BLOCK = Block(
    "Multipolar stimulator",
    "Pu et al.",
    "Every amplitude is driven once, on the 16 electrodes in turn. The mismatch is the worst of "
    "the scenario's four sources, drawn with a σ of 0.75 %. The cancellation has their grid, "
    "electrodes and currents, with matched sources.",
    [
        Figure(
            "sources at once, electrodes", Near((4, 16), ""), Kind.INPUT, sources_and_electrodes
        ),
        Figure(
            "resolution",
            Near(8, "bits"),
            Kind.INPUT,
            lambda bench: currents.staircase_bits(_staircase_a(bench)),
        ),
        Figure(
            "full scale",
            Near(12.75e-3, "A", by=25e-6),
            Kind.INPUT,
            lambda bench: float(_staircase_a(bench).max()),
        ),
        Figure("voltage span", Near(40, "V", share=0.01), Kind.INPUT, span_v),
        Figure("mismatch", AtMost(1.5, "%"), Kind.INPUT, worst_mismatch_percent),
        Figure(
            "peak DNL in steps",
            Near(0.14, "", share=0.25),
            Kind.FITTED,
            lambda bench: _nonlinearity_steps(bench)[1],
            fitted="a σ of 0.4 % for the DAC's unit cell",
        ),
        Figure(
            "peak INL in steps",
            Near(1.4, "", share=0.25),
            Kind.PREDICTED,
            lambda bench: _nonlinearity_steps(bench)[0],
            after_look="their upper bounds count as the peaks, since our DAC would meet a bound "
            "without showing anything",
            differs="Pu et al. give no cause of the INL. Random mismatch, which is the only cause "
            "in our model, gives a far smaller INL at their DNL",
            cause=Cause.OMISSION,
        ),
        Figure(
            "cancellation of 10 mA by 1.25 mA",
            Near(45, "dB", by=3),
            Kind.OPEN,
            suppression_db,
            differs="Pu et al. measured in a dish, and give neither its size nor the place of the "
            "reference. Our medium is uniform and unbounded, and needs "
            "[another current](../blocks/multipolar.md#artifact-cancellation)",
            cause=Cause.OMISSION,
        ),
    ],
)
