"""Puts a scenario's pulse train into the chip's units."""

import math
from collections.abc import Callable

from neurocore_model.host.pulse_train import PulseTrain, nearest_amplitude
from neurocore_model.protocol.nominal import BALANCE_STEP_A
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import SPI_CLOCK_HZ
from neurocore_tb.board.plan import RecordPlan
from neurocore_tb.seam import PS_PER_S, SPI_PERIOD_PS

from .errors import InputError
from .quantities import show
from .scenario import Stim

LATEST_DEFAULT_START_PS = PS_PER_S // 100
#: From the end of a pass until the next can start, when nothing is balanced.
TURNAROUND_CLOCKS = 3


def plan_train(
    stim: Stim, record: RecordPlan, note: Callable[[str], None]
) -> tuple[PulseTrain | None, int]:
    """The train, and when it starts after the first sample."""
    if stim.pulses == 0:
        return None, 0

    def rounded(key: str, wanted: float, step: float, unit: str) -> int:
        steps = round(wanted / step)
        if not math.isclose(steps * step, wanted, rel_tol=1e-4):
            note(f"stim.{key} is {show(steps * step, unit)}, the nearest to {show(wanted, unit)}")
        return steps

    def clocks(key: str, wanted_s: float) -> int:
        return rounded(key, wanted_s, 1 / SPI_CLOCK_HZ, "s")

    try:
        amplitude = nearest_amplitude(stim.current)
    except ValueError as error:
        raise InputError(
            f"stim.current = {show(stim.current, 'A')} is out of range: {error}. "
            "Choose a current between those"
        ) from None
    rounded("current", stim.current, amplitude.current_a, "A")
    period_clocks = clocks("period", stim.period)
    start_ps = _start_ps(stim, record)
    room_ps = record.frames * record.frame_ps - start_ps
    pulses = min(stim.pulses, math.ceil(room_ps / (period_clocks * SPI_PERIOD_PS)))
    if pulses < stim.pulses:
        note(f"the recording has room for {pulses} of the {stim.pulses} pulses")
    train = PulseTrain(
        electrodes=_electrodes(stim),
        amplitude=amplitude,
        anodic_first=stim.anodic_first,
        phase_clocks=clocks("phase", stim.phase),
        gap_clocks=clocks("gap", stim.gap),
        pulses=pulses,
        period_clocks=period_clocks,
        balance=BalanceMode[stim.balance.upper()],
        balance_level=rounded("balance_current", stim.balance_current, BALANCE_STEP_A, "A"),
        discharge_clocks=clocks("discharge_time", stim.discharge_time),
    )
    _check_timing(stim, train)
    return train, start_ps


def _electrodes(stim: Stim) -> tuple[int, ...]:
    if not stim.electrodes or not all(0 <= n < stim.channels for n in stim.electrodes):
        raise InputError(
            f"stim.electrodes = {stim.electrodes} does not fit the {stim.channels} stimulators "
            f"of stim.channels. List one or more from 0 to {stim.channels - 1}"
        )
    return tuple(sorted(set(stim.electrodes)))


def _start_ps(stim: Stim, record: RecordPlan) -> int:
    # In the last frame the host needs the bus to stop the recording.
    latest_ps = (record.frames - 1) * record.frame_ps
    if stim.start is None:
        return min(record.frames * record.frame_ps // 10, LATEST_DEFAULT_START_PS, latest_ps)
    start_ps = round(stim.start * PS_PER_S)
    if start_ps > latest_ps:
        raise InputError(
            f"stim.start = {show(stim.start, 's')} is after the last sample begins. "
            f"Choose at most {show(latest_ps / PS_PER_S, 's')}, or a longer duration"
        )
    return start_ps


def _check_timing(stim: Stim, train: PulseTrain) -> None:
    try:
        train.table()
    except ValueError as error:
        raise InputError(
            f"stim.phase = {show(stim.phase, 's')} with stim.gap = {show(stim.gap, 's')} cannot "
            f"be played: {error}. Change them"
        ) from None
    busy_clocks = train.pulse_clocks + TURNAROUND_CLOCKS
    if train.balance == BalanceMode.PASSIVE:
        busy_clocks += train.discharge_clocks
    if train.pulses > 1 and busy_clocks > train.period_clocks:
        raise InputError(
            f"stim.period = {show(stim.period, 's')} is shorter than one pulse. "
            f"Choose more than {show(busy_clocks / SPI_CLOCK_HZ, 's')}"
        )
