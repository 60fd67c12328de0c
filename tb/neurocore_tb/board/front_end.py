"""Feeds the chip its samples a block ahead, and discards samples that a pin change outdates."""

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog import STEP_CLOCKS, Recorder
from neurocore_model.analog.recorder import Samples
from neurocore_model.front_ends.interface import FRAME_STEPS
from neurocore_model.protocol.pins import ControlOutputs

from ..seam import REPORT_DELAY_PS, Block, Observation, next_input_time
from .backlog import Backlog
from .checks import CheckError, at
from .electrode_side import ElectrodeSide
from .plan import Plan
from .record_checks import RecordChecks
from .recorders import open_recorders

EXCERPT_CHANNELS = 4
EXCERPT_STEPS = 16_384
#: Pin changes come in bursts, so the next block is short. Each quiet block doubles the length.
#: After a pass of a train, the next block is as long as the gap before that pass.
STEPS_AFTER_A_CHANGE = 2


class FrontEnd:
    """Advances the amplifiers in steps. Each step sees the stimulation of the step before it.

    So a pin change never outdates bits that the chip has read. The change only ends the block after
    the step in progress, and the result does not depend on how long the blocks were.
    """

    def __init__(
        self,
        plan: Plan,
        electrodes: ElectrodeSide,
        checks: RecordChecks,
        backlog: Backlog,
        pins: ControlOutputs,
    ) -> None:
        self._plan = plan
        self._electrodes = electrodes.array
        self._checks, self._backlog = checks, backlog
        self.step_ps = STEP_CLOCKS * plan.record.modulator_period_ps
        self._most_steps = plan.block_clocks // STEP_CLOCKS
        self._recorder, self._spike_recorder = open_recorders(plan, pins, electrodes.response)
        self._pins = self._step_pins = pins
        self._started_ps = self._first_step = self._end_step = self._clocks_before = 0
        self._block_steps = self._gap_steps = STEPS_AFTER_A_CHANGE
        self._pass_end_step = 0
        #: The amplifiers are given a frame to leave their rails after a stimulation.
        self._first_quiet_step = 0
        self._block_is_quiet = True
        self._excerpt = [np.zeros((0, min(EXCERPT_CHANNELS, plan.record.stream.channels)))]
        #: Input and amplifier voltage of the probed channel in the last finished step.
        self.latest_v = (0.0, 0.0)

    @property
    def deadline_ps(self) -> int:
        return next_input_time(self._started_ps + self._end_step * self.step_ps)

    @property
    def input_excerpt_v(self) -> NDArray[np.float64]:
        return np.concatenate(self._excerpt)[:EXCERPT_STEPS]

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        """Call this after `advance` for the same observation."""
        was_stimulating, self._pins = self._pins.wait_o, pins
        # A recorder is blanked for a whole step if it was for any part of it.
        connect, reset = self._step_pins.rec_connect, self._step_pins.rec_reset
        self._step_pins = pins
        if pins.rec_connect & ~connect or reset & ~pins.rec_reset:
            self._step_pins = pins._replace(
                rec_connect=pins.rec_connect & connect, rec_reset=pins.rec_reset | reset
            )
        self._end_step = (time_ps - self._started_ps) // self.step_ps + 1
        if was_stimulating:
            self._first_quiet_step = self._end_step + 1 + FRAME_STEPS
        self._block_steps = STEPS_AFTER_A_CHANGE
        if pins.wait_o and not was_stimulating:
            self._gap_steps = max(self._end_step - self._pass_end_step, STEPS_AFTER_A_CHANGE)
        elif was_stimulating and not pins.wait_o:
            self._pass_end_step = self._end_step
            self._block_steps = min(self._gap_steps, self._most_steps)

    def start(self, seen: Observation) -> Block:
        """The first block, for the observation in which `mod_run` has risen."""
        self._started_ps, self._clocks_before = seen.time_ps - REPORT_DELAY_PS, seen.mod_clocks
        return self._begin_block(1, None)

    def advance(self, seen: Observation, single_steps: bool) -> Block | None:
        """The next block, if one is due. Call this until `mod_run` has fallen."""
        step = (seen.time_ps - self._started_ps) // self.step_ps
        if seen.mod_run and step < self._end_step:
            return None
        clocks = (seen.mod_clocks - self._clocks_before) % 2**32
        if clocks != step * STEP_CLOCKS % 2**32:
            raise CheckError(
                f"{at(seen.time_ps)}, mod_clk has risen {clocks} times in this recording "
                f"and should have risen {step * STEP_CLOCKS} times"
            )
        self._finish_block(step)
        if not seen.mod_run:
            self._checks.stopped()
            return None
        self._recorder.set_pins(self._step_pins)
        if self._spike_recorder:
            self._spike_recorder.set_pins(self._step_pins)
        steps = 1 if single_steps or self._step_pins != self._pins else self._block_steps
        # A block is quiet as a whole or not at all, so that its length changes no figure.
        self._block_is_quiet = not self._pins.wait_o and step >= self._first_quiet_step
        if step < self._first_quiet_step:
            steps = min(steps, self._first_quiet_step - step)
        if steps == self._block_steps:
            self._block_steps = min(2 * self._block_steps, self._most_steps)
        return self._begin_block(steps, self._started_ps + step * self.step_ps)

    def read_ahead(self) -> None:
        steps = self._end_step - self._first_step + self._block_steps
        self._recorder.read_ahead(steps)
        if self._spike_recorder:
            self._spike_recorder.read_ahead(steps)

    def _begin_block(self, steps: int, now_ps: int | None) -> Block:
        """Without `now_ps` the block is a recording's first, which sees no stimulation."""

        def preview(recorder: Recorder) -> Samples:
            if now_ps is None:
                return recorder.preview(steps)
            means = recorder.stimulation(self._electrodes, now_ps, self.step_ps, steps)
            return recorder.preview(steps, means)

        self._end_step = self._first_step + steps
        self._step_pins = self._pins
        spike_codes = preview(self._spike_recorder) if self._spike_recorder else None
        return Block(steps, preview(self._recorder), self._checks.frames.trims, spike_codes)

    def _finish_block(self, end_step: int) -> None:
        recorder, steps = self._recorder, end_step - self._first_step
        if steps == 0:
            return
        signals = recorder.commit(steps)
        spike_codes = self._spike_recorder.commit(steps).samples if self._spike_recorder else None
        self._backlog.add(self._checks.sampled, signals.samples, spike_codes)
        self._backlog.add(
            self._checks.clip_monitor.amplified,
            steps,
            recorder.clipped_steps,
            self._spike_recorder.clipped_steps if self._spike_recorder else None,
            quiet=self._block_is_quiet,
        )
        if self._first_step < EXCERPT_STEPS:
            self._excerpt.append(signals.input_v[:, :EXCERPT_CHANNELS].astype(np.float64))
        probed = min(self._plan.probed_electrode, self._plan.record.stream.channels - 1)
        self.latest_v = (float(signals.input_v[-1, probed]), float(signals.amplifier_v[-1, probed]))
        self._first_step = end_step
