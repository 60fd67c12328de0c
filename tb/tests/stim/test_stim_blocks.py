"""The small blocks round the LCUs, each alone. They share one build."""

from collections import Counter
from itertools import accumulate, pairwise

import cocotb

from control.block_bench import SteppedBench, run_blocks
from launch import each_simulator
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_rtl.control.stimulation.faults import Alarms, FaultLatch
from neurocore_rtl.control.stimulation.gain_search import GainSearch
from neurocore_rtl.control.stimulation.guard import Guard, Trips, limits_layout
from neurocore_rtl.control.stimulation.limits import LimitScaler, RestTimer
from neurocore_rtl.control.stimulation.voltage_loop import LoopTimer, VoltageLoop
from neurocore_rtl.control.trigger import Trigger
from neurocore_rtl.stimulators.multipolar.pump_clock import PumpClock
from neurocore_rtl.stimulators.switch_fabric import SwitchFabric
from record.clocked_bench import pack

LIMITS = limits_layout(5)


@each_simulator
def test_stim_blocks(simulator):
    run_blocks(
        __file__,
        simulator,
        guard=Guard(5),
        scaler=LimitScaler(ChipConfig()),
        rest=RestTimer(),
        faults=FaultLatch(2),
        timer=LoopTimer(),
        loop=VoltageLoop(),
        search=GainSearch(),
        fabric=SwitchFabric(),
        pump=PumpClock(),
        trigger=Trigger(sources=2),
    )


async def trace(bench, port, clocks):
    levels = []
    for _ in range(clocks):
        await bench.clock()
        levels.append(bench[port])
    return levels


def largest_run_up(currents):
    nets = [0, *accumulate(currents)]
    return max(nets[-1] - min(nets), max(nets) - nets[-1])


@cocotb.test
async def guard_trips_on_the_first_clock_that_would_break_a_limit(dut):
    bench = await SteppedBench.after_reset(dut, "guard")
    rng, endings = bench.rng, Counter()
    for _ in range(120):
        most_charge, highest, lowest, most_clocks, most_moved = (
            rng.randrange(n) for n in (200, 200, 200, 25, 900)
        )
        by_run_up, mirrored, high_is_swing, low_is_swing = (rng.getrandbits(1) for _ in range(4))
        largest_code = rng.choice([29, 31, 31])
        limits = pack(
            LIMITS,
            phase_charge=most_charge,
            phase_is_run_up=by_run_up,
            phase_clocks=most_clocks,
            highest_net=highest,
            lowest_net=-lowest % 2**23,
            highest_is_swing=high_is_swing,
            lowest_is_swing=low_is_swing,
            moved_charge=most_moved,
            largest_code=largest_code,
        )
        await bench.pulse(begin_pass=1)
        await bench.drive(limits=limits, mirrored=mirrored, asks=0)
        driven, phase, anodic, trips = [], [], True, set()
        while not trips and len(driven) < 30:
            if rng.random() < (0.15 if anodic else 0.6):
                anodic, phase = not anodic, []
            current = rng.randrange(32) * (1 if anodic else -1)
            pins = {"pin_is_anodic": anodic, "pin_is_cathodic": not anodic}
            await bench.clock(asks=1, phase_is_anodic=anodic, code=abs(current), **pins)
            charge = largest_run_up([*driven, current]) if by_run_up else abs(sum(phase) + current)
            net = (sum(driven) + current) * (-1 if mirrored else 1)
            outside, is_swing = (
                not -lowest <= net <= highest,
                (low_is_swing, high_is_swing)[net > 0],
            )
            broken = {
                "phase_charge": charge > most_charge,
                "phase_time": len(phase) + 1 > most_clocks,
                "net_charge": outside and not is_swing,
                "swing": outside and is_swing and charge <= most_charge,
                "pass_charge": sum(map(abs, [*driven, current])) > most_moved,
                "amplitude": abs(current) > largest_code,
            }
            trips = {name for name, level in bench.fields("trips", Trips).items() if level}
            assert trips == {name for name in broken if broken[name]}
            await bench.clock(asks=0)
            assert (bench["anodic"], bench["cathodic"]) == ((0, 0) if trips else (*pins.values(),))
            against = sum(driven) < 0 if anodic else sum(driven) > 0
            assert bench["replenishing"] == (against and not trips)
            phase, driven = [*phase, current], driven + [current] * (not trips)
        most_net = rng.randrange(60)
        at_the_end = pack(LIMITS, highest_net=most_net, lowest_net=-most_net % 2**23)
        await bench.drive(end_pass=1, code=0, limits=at_the_end)
        assert bench.fields("trips", Trips)["net_charge"] == (abs(sum(driven)) > most_net)
        await bench.drive(end_pass=0)
        endings.update(trips)
    assert endings.keys() == broken.keys()


@cocotb.test
async def scaler_is_exact_in_each_range_and_saturates(dut):
    bench = await SteppedBench.after_reset(dut, "scaler")
    await bench.clock(
        charge_limits=100 << 16 | 7,
        tight_limits=30 << 16 | 9,
        time_limits=11 << 16,
        ceilings=registers.CEILINGS.pack(phase_nc=90, amplitude_ua=959),
        swing_limits=50 << 16 | 20,
        pass_limit=300,
        account=1,
    )
    for stim_range, (per_nc, largest_code) in enumerate([(250, 29), (125, 14), (50, 5), (25, 2)]):
        await bench.clock(stim_range=stim_range)
        for port, phase_nc, highest_nc in (("common", 90, 50), ("tight", 30, 37)):
            assert bench.fields(port, LIMITS) == {
                "phase_charge": phase_nc * per_nc,
                "phase_is_run_up": 1,
                "phase_clocks": 88,
                "highest_net": highest_nc * per_nc,
                "lowest_net": 2**23 - 20 * per_nc,
                "highest_is_swing": port == "common",
                "lowest_is_swing": 1,
                "moved_charge": 300 * per_nc,
                "largest_code": largest_code,
                "history": 1,
            }
    widest = dict.fromkeys(("charge_limits", "time_limits", "ceilings", "swing_limits"), 2**32 - 1)
    await bench.clock(stim_range=0, pass_limit=2**20 - 1, **widest)
    found = bench.fields("common", LIMITS)
    assert [found[name] for name in ("phase_charge", "highest_net", "moved_charge")] == [
        2**22 - 1
    ] * 3
    assert (found["lowest_net"], found["phase_clocks"]) == (2**22 + 1, 2**17 - 1)


@cocotb.test
async def rest_lasts_its_time_and_holds_only_a_first_current(dut):
    bench = await SteppedBench.after_reset(dut, "rest")
    await bench.clock(rest_us=65_535)
    assert bench["rested"]
    await bench.clock(rest_us=2)
    await bench.pulse(driving=1)
    assert await trace(bench, "too_soon", 3) == [0] * 3
    await bench.pulse(begin_pass=1)
    assert await trace(bench, "too_soon", 13) == [1] * 11 + [0] * 2


@cocotb.test
async def faults_stay_until_they_are_cleared(dut):
    bench = await SteppedBench.after_reset(dut, "faults")
    outputs = ("fault", "causes", "tripped", "compliance")
    for inputs, expected in (
        ({"trips": pack(Trips, phase_time=1) << Trips.size}, [1, 0b000100, 0b10, 0]),
        ({"trips": pack(Trips, compliance=1)}, [1, 0b010100, 0b10, 0b01]),
        ({"alarms": pack(Alarms, balance_timeout=1)}, [1, 0b110100, 0b10, 0b01]),
        ({"overdrawn": 0b01}, [1, 0x234, 0b11, 0b01]),
        ({"alarms": pack(Alarms, comparator=1, upset=1)}, [1, 0x2A34, 0b11, 0b01]),
        ({"clear": 1}, [0, 0, 0, 0]),
    ):
        await bench.pulse(**inputs)
        await trace(bench, "fault", 3)
        assert [bench[port] for port in outputs] == expected


@cocotb.test
async def loop_timer_samples_a_period_or_three_clocks_ahead(dut):
    bench = await SteppedBench.after_reset(dut, "timer")
    for fast, samples in ((0, [0, 0, 0, 0, 0, 1]), (1, [0, 0, 1, 0, 0, 0])):
        await bench.clock(in_pass=0)
        setup = registers.VOLTAGE_LOOP.pack(period_clocks=6, fast=fast)
        await bench.clock(in_pass=1, needed=1, setup=setup)
        assert await trace(bench, "sample", 12) == samples * 2
        assert await trace(bench, "tick", 6) == [0, 0, 0, 0, 1, 0]


@cocotb.test
async def loop_counts_against_the_comparator_and_saturates(dut):
    bench = await SteppedBench.after_reset(dut, "loop")
    counter = 0
    for above in [0] * 35 + [1] * 70 + [bench.rng.getrandbits(1) for _ in range(50)]:
        await bench.clock(regulating=1, tuning=1, above=above)
        await bench.pulse(tick=1)
        counter = min(31, max(-31, counter + 1 - 2 * above))
        assert bench["current"] == counter & 63
    await bench.clock(regulating=0)
    assert (bench["current"], bench["tune"]) == (0, 7)


@cocotb.test
async def search_doubles_until_it_overshoots_and_then_only_halves(dut):
    bench = await SteppedBench.after_reset(dut, "search")
    for polarities, shifts in (
        ([1, 1, 1, 1, 0, 0, 1], [7, 6, 5, 4, 5, 5, 6]),
        ([0] * 9, [6, 5, 4, 3, 2, 1, 0, 0, 0]),
        ([0, 1] * 5, [0, 1, 2, 3, 4, 5, 6, 7, 7, 7]),
    ):
        await bench.pulse(begin_balancing=1)
        for anodic, shift in zip(polarities, shifts, strict=True):
            await bench.pulse(armed=1, anodic=anodic)
            assert await trace(bench, "shift", 1) == [shift]


@cocotb.test
async def fabric_is_open_for_eight_clocks_between_any_two_routes(dut):
    bench = await SteppedBench.after_reset(dut, "fabric")
    for turn in range(20):
        routes = dict(enumerate(bench.rng.sample(range(16), 4)))
        del routes[turn % 4]
        value = sum((16 | electrode) << 8 * source for source, electrode in routes.items())
        await bench.clock(routes=value)
        closed = sum(1 << 16 * source + electrode for source, electrode in routes.items())
        assert await trace(bench, "switches", 10) == [0] * 8 + [closed] * 2


@cocotb.test
async def pump_phases_change_one_at_a_time_in_their_order(dut):
    bench = await SteppedBench.after_reset(dut, "pump")
    for half in (4, 5, 80):
        await bench.clock(setup=0)
        await bench.clock(setup=registers.PUMP.pack(run=1, half_clocks=half))
        phases = await trace(bench, "phases", 4 * half)
        first = [0b1100, 0b0100, *[0b0101] * (half - 3), 0b0100]
        second = [0b1100, 0b1000, *[0b1010] * (half - 3), 0b1000]
        assert phases == (first + second) * 2
        assert all((before ^ after).bit_count() <= 1 for before, after in pairwise(phases))


@cocotb.test
async def trigger_fires_once_waits_for_a_package_and_records_a_miss(dut):
    bench = await SteppedBench.after_reset(dut, "trigger")
    await bench.clock(armed=1, ready=1, pin=1)
    assert await trace(bench, "fire", 5) == [0, 1, 0, 0, 0]
    await bench.clock(pin=0)
    await bench.clock(pin=1, settings_change=1)
    assert await trace(bench, "fire", 5) == [0] * 5
    await bench.drive(settings_change=0)
    assert (bench["fire"], bench["missed"]) == (1, 0)
    await bench.clock(pin=0, ready=0)
    await bench.clock(pin=1)
    assert await trace(bench, "missed", 4) == [0, 0, 1, 1]


@cocotb.test
async def trigger_counts_its_sources_as_one_line(dut):
    bench = await SteppedBench.after_reset(dut, "trigger")
    await bench.clock(armed=1, ready=1)
    for pin, fires in ((0b10, 1), (0b11, 0), (0b01, 0), (0b10, 0), (0b00, 0), (0b11, 1)):
        await bench.clock(pin=pin)
        assert await trace(bench, "fire", 3) == [0, fires, 0]
