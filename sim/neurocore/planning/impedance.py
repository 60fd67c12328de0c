"""Plans impedance measurements that choose their test current; see docs/blocks/impedance.md."""

from dataclasses import replace

from neurocore_model.host import impedance
from neurocore_model.host.limits import DISCHARGE_TIME_CONSTANTS
from neurocore_model.host.planned_pulse import PlannedPulse
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.protocol.registers import DISCHARGE_TIME, BalanceMode
from neurocore_model.protocol.words import SPI_CLOCK_HZ
from neurocore_tb.board.plan import Ranging, RecordPlan, Scheduled
from neurocore_tb.seam import PS_PER_S, SPI_PERIOD_PS

from ..results.run_warnings import RunWarning
from ..text.quantities import show
from .guards import load_of, plan_guards
from .stimulation import StimPlanner

#: A weak test current leaves so little that a slow electrode need not be waited for.
LONGEST_DISCHARGE_S = 1e-3
#: The time that the host has to set a pass up, and the time that samples have to arrive.
SETTING_UP_PS, ARRIVING_PS = PS_PER_S // 2000, PS_PER_S // 250


def ranging_schedule(
    planner: StimPlanner, record: RecordPlan, usual: list[Stimulation], start_ps: int
) -> tuple[Scheduled, ...]:
    """Each electrode gets the weakest current, and in a second round the strongest that fits."""
    pulse_clocks = impedance.pulse_clocks_for(planner.scenario.stim.phase, record.front_end)
    weakest, *stronger = _tries(planner, usual[0], pulse_clocks)
    busy_clocks = weakest.pass_clocks + weakest.balancing.discharge_clocks
    slot_ps = max(
        planner.period_clocks * SPI_PERIOD_PS, busy_clocks * SPI_PERIOD_PS + SETTING_UP_PS
    )
    first_round = [
        Scheduled(
            replace(weakest, sources=each.sources),
            start_ps + number * slot_ps,
            tolerated=("compliance",),
        )
        for number, each in enumerate(usual)
    ]
    second_round = []
    for number, tried in enumerate(first_round if stronger else ()):
        passes = tuple(replace(each, sources=tried.stimulation.sources) for each in stronger)
        due_ps = start_ps + (len(usual) + number) * slot_ps + ARRIVING_PS
        ranging = Ranging(number, passes, pulse_clocks)
        second_round.append(tried._replace(start_ps=due_ps, ranging=ranging))
    return (*first_round, *second_round)


def lengthened(record: RecordPlan, schedule: tuple[Scheduled, ...]) -> RecordPlan:
    """The recording, with as many more frames as the last pass needs."""
    last = schedule[-1]
    end_ps = (last.start_ps or 0) + last.stimulation.pass_clocks * SPI_PERIOD_PS + 2 * SETTING_UP_PS
    return replace(record, frames=max(record.frames, -(-end_ps // record.frame_ps)))


def _tries(planner: StimPlanner, usual: Stimulation, pulse_clocks: int) -> list[Stimulation]:
    """The weakest test current, and then each that the electrode's limits allow, weakest first."""
    scenario, config, pulse_s = planner.scenario, planner.config, pulse_clocks / SPI_CLOCK_HZ
    load, steps_a, period_s = (
        load_of(scenario, config),
        config.stim.all_steps_a,
        scenario.stim.period,
    )
    discharge_s = min(DISCHARGE_TIME_CONSTANTS * load.discharge_tau_s, LONGEST_DISCHARGE_S)
    clocks = round((scenario.stim.discharge_time or discharge_s) * SPI_CLOCK_HZ)
    # The weakest balancing current is stronger than these test currents.
    passive = usual.balancing._replace(
        mode=BalanceMode.PASSIVE, discharge_clocks=max(clocks, DISCHARGE_TIME["clocks"].minimum)
    )
    tries: list[Stimulation] = []
    for step_a, number in sorted((a, n) for n, a in enumerate(steps_a) if a <= steps_a[0]):
        counted_a, objections = config.counted_steps_a[number], list[str]()
        balancing = passive if number else usual.balancing
        pulse = PlannedPulse.of_currents([counted_a], [pulse_s], pulse_s, period_s)
        as_counted = load.overcounted(counted_a / step_a) if counted_a > step_a else load
        guards = plan_guards(
            scenario, as_counted, balancing, pulse._replace(pass_s=period_s), objections.append
        )
        if objections and not tries:
            text = (
                f"even the weakest test pulse, of {show(step_a * pulse_s, 'C', 3)}, does not suit "
                "the limits. Lower stim.phase, leave limits.* unset, or correct electrode.*"
            )
            planner.note(RunWarning("unsafe-plan", text))
        if not (objections and tries):
            tries.append(replace(usual, range=number, balancing=balancing, **guards._asdict()))
    return tries
