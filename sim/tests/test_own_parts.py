"""A plan takes another host than the scenario player, and another model of the electrodes."""

from dataclasses import replace

import pytest

from neurocore.studies.instruments.harness import outcome_of, small_plan
from neurocore_model.analog import ElectrodeArray
from neurocore_model.protocol import registers
from neurocore_tb.board.host import Host


class CountingHost(Host):
    """Writes a register and reads it back, and then records."""

    def play(self):
        (chip,) = self.chips
        yield from chip.write(registers.TRAIN_PASSES, passes=77)
        assert (yield from chip.read(registers.TRAIN_PASSES)) == 77
        yield from chip.recording.start(chip.plan.record.frames)
        yield from chip.recording.finish()


class HalfCapacitance(ElectrodeArray):
    def __init__(self, channels, electrodes, *others):
        halved = [replace(each, c_dl_f=each.c_dl_f / 2) for each in electrodes]
        super().__init__(channels, halved, *others)


def test_another_host_runs_its_own_program_under_the_same_checks():
    outcome = outcome_of(replace(small_plan("stim", {}), host=CountingHost), "native")
    assert outcome.pulses == ()
    assert outcome.packets_checked >= 3
    assert outcome.pin_changes_checked > 0


def test_another_model_of_the_electrodes_is_what_the_chip_drives():
    plan = small_plan("stim", {})
    usual, halved = (
        outcome_of(each, "native").pulses[0].unbalanced_v
        for each in (plan, replace(plan, electrode_array=HalfCapacitance))
    )
    assert halved == pytest.approx(2 * usual, rel=0.01)
