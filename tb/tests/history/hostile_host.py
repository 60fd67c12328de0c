"""A host that declares the planner's limits, and then sends anything but wider ones."""

import math
from collections import Counter
from dataclasses import dataclass, field

from history.cases import log_uniform
from history.tables import hostile_table
from neurocore.planning import analog_parts
from neurocore_model.host import commands
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.blocks.multipolar import ELECTRODES
from neurocore_model.protocol.registers import BalanceMode
from neurocore_tb.bench.stim_rig import StimRig
from neurocore_tb.engines.control_simulator import CHIP_ID
from neurocore_tb.seam import SPI_PERIOD_PS

#: The host begins no further train after so many clocks, or so many changes of the pins.
MOST_CLOCKS, MOST_CHANGES = 300_000, 1000
#: No balancing that the host sets up lasts longer.
LONGEST_BALANCING_CLOCKS = 1_500_000
LONGEST_TRAIN_CLOCKS = 200_000


@dataclass
class Tally:
    """The kinds of case, what the host has done, and the bits of FAULT that it has read."""

    cases: Counter = field(default_factory=Counter)
    actions: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)


class HostileHost:
    def __init__(self, case, rig: StimRig, rng, tally: Tally):
        self._case, self._rig, self._rng, self._tally = case, rig, rng, tally
        self._config, plan = case.config, case.plan
        self._pass_clocks, self._period_clocks = plan.pass_clocks, plan.period_clocks
        self._code = 1
        self._electrode_of = list(range(self._config.stim_channels))
        for lcu, source in plan.lcus(self._config).items():
            self._electrode_of[lcu] = source.electrode

    def run(self):
        """Draws an attack and repeats it, since charge builds up only over many trains."""
        rng = self._rng
        changes = (self._change_pulse, self._change_balancing, self._change_train, self._reroute)
        interruptions = (
            self._let_run, self._let_run, self._stop, self._break, self._halt, self._keep_aborting,
            self._write_while_active, self._change_amplitudes,
        )  # fmt: skip
        while self._has_time():
            for change in changes:
                if rng.random() < 0.7:
                    change()
            interruption = rng.choice(interruptions)
            delay_clocks = rng.choice([self._pass_clocks] * 3 + [3 * self._period_clocks])
            delay_clocks = int(rng.uniform(0, min(delay_clocks, LONGEST_TRAIN_CLOCKS)))
            rest_clocks = 8 * self._case.plan.limits.shortest_rest_us * (rng.random() < 0.9)
            reroutes = rng.random() < 0.2
            for _ in range(rng.choice([1, 2, 4, 12])):
                if not self._has_time():
                    break
                self._rig.wait(rest_clocks)
                self._start()
                self._rig.wait(delay_clocks, until=lambda pins: not pins.busy_o)
                self._tally.actions[interruption.__name__.strip("_")] += self._rig.pins.busy_o
                interruption()
                self._finish_train()
                if reroutes:
                    self._reroute()

    def _has_time(self):
        return self._rig.clock < MOST_CLOCKS and self._rig.changes < MOST_CHANGES

    def _send(self, command):
        if not self._rig.send(command):
            self._rig.wait(words.SILENCE_CLOCKS + 2 * words.WORD_BITS)

    def _write(self, register, **fields):
        self._send(commands.reg_write(register, **fields))

    def _start(self):
        if self._rng.random() < 0.9:
            self._send(commands.start_stim())
        else:
            self._write(registers.TRIGGER, armed=1)
            self._rig.trigger()

    def _finish_train(self):
        rig = self._rig
        if rig.pins.busy_o:
            self._send(commands.stop_stim())
        longest = words.LONGEST_TABLE_CLOCKS + 4 * LONGEST_BALANCING_CLOCKS
        assert rig.wait_for_rest(longest), "the chip does not come to rest"
        self._tally.actions["train_without_fault"] += not rig.pins.fault_o
        if rig.pins.fault_o:
            rig.send_break()
            self._tally.faults.update(name for name, on in rig.read(registers.FAULT).items() if on)
            self._write(registers.FAULT_CLEAR, clear=1)

    def _let_run(self):
        most_changes = self._rig.changes + MOST_CHANGES // 2
        self._rig.wait(
            LONGEST_TRAIN_CLOCKS, lambda pins: not pins.busy_o or self._rig.changes > most_changes
        )

    def _stop(self):
        self._send(commands.stop_stim())

    def _break(self):
        self._rig.send_break()

    def _halt(self):
        duration_ps = int(log_uniform(self._rng, 1e3, 1e8))
        self._rig.halt(self._rng.randrange(SPI_PERIOD_PS), duration_ps)

    def _keep_aborting(self):
        """So that no balancing gets to its end, or each begins with a new budget."""
        abort = self._rng.choice([self._break, self._halt])
        pause_clocks = int(log_uniform(self._rng, 8, 8000))
        for _ in range(self._rng.randint(2, 20)):
            abort()
            if self._rig.wait_for_rest(pause_clocks):
                break

    def _write_while_active(self):
        self._rng.choice([self._change_pulse, self._change_balancing, self._reroute])()
        self._write(registers.FAULT_CLEAR, clear=1)

    def _change_amplitudes(self):
        """A ramp across the limits, with jumps. A return electrode need not follow the others."""
        rng, sources, code = self._rng, self._config.stim_channels, self._code
        largest = (1 << self._config.stim_code_bits) - 1
        for _ in range(rng.randint(1, 12)):
            code = min(largest, math.ceil(code * rng.uniform(0.6, 1.6)))
            codes = {
                lcu: rng.choice([code] * 6 + [rng.randint(0, largest)])
                for lcu in rng.sample(range(sources), rng.randint(1, sources))
            }
            assert self._rig.send(commands.new_amplitudes(CHIP_ID, codes)), "NEW_AMPL is refused"
            pause_clocks = rng.uniform(0, min(self._period_clocks, LONGEST_TRAIN_CLOCKS // 12))
            if self._rig.wait_for_rest(int(pause_clocks)):
                break

    def _draw_table(self, step_a):
        """With an amplitude for it. Most go near a limit on charge, and not on time or voltage."""
        rng, config, scenario = self._rng, self._config, self._case.scenario
        limits, history = self._case.plan.limits, self._case.plan.history
        swing_nc = max(history.anodic_swing_nc, history.cathodic_swing_nc)
        aim_nc = max(1, rng.choice([swing_nc, swing_nc, swing_nc / 3, limits.phase_charge_nc]))
        code_nc, largest = step_a * 1e9 / words.SPI_CLOCK_HZ, (1 << config.stim_code_bits) - 1
        weakest = max(1, aim_nc / (8 * limits.longest_phase_us * code_nc))
        volts = analog_parts.stimulator(scenario, config).compliance_v - 1
        strongest = max(1, volts / scenario.electrode.r_s / step_a)
        code = min(largest, math.ceil(log_uniform(rng, weakest, min(strongest, 8 * weakest))))
        if rng.random() < 0.1:
            # A phase's time counts even without current.
            return hostile_table(rng, 16 * limits.longest_phase_us), rng.randint(0, 1)
        code = rng.choice([code] * 4 + [rng.randint(1, largest)])
        return hostile_table(
            rng, min(aim_nc / (code * code_nc), 12 * limits.longest_phase_us)
        ), code

    def _draw_polarity(self, lcu):
        """Mostly as planned for the electrode, since the swing limits stop the other at once."""
        plan = self._case.plan
        planned = plan.sources[0].anodic_first != (self._electrode_of[lcu] in plan.mirrored)
        return planned != (self._rng.random() < 0.1)

    def _change_pulse(self):
        rng, config = self._rng, self._config
        stim_range, step_a = rng.choice(list(enumerate(config.stim.steps_a)))
        table, code = self._draw_table(step_a)
        self._code = max(1, code)
        self._pass_clocks = sum(max(1, each.time * (table.divider + 1)) for each in table.entries)

        lcus = rng.sample(range(config.stim_channels), rng.randint(1, config.stim_channels))
        codes = {lcu: rng.choice([code, code, rng.randint(0, code)]) for lcu in lcus}
        in_volts = config.has_voltage_loop and rng.random() < 0.12
        self._tally.actions["voltage_mode"] += in_volts
        self._write(registers.STIM_RANGE, range=stim_range)
        self._send(commands.timing(*table))
        self._send(commands.global_setup(rng.getrandbits(words.GLOBAL_SETUP.width)))
        if rng.random() < 0.7:
            self._send(commands.rst_lcu())
        amplitudes = [
            commands.amplitude_word(
                CHIP_ID,
                lcu,
                each % 32,
                anodic_first=self._draw_polarity(lcu),
                voltage_mode=in_volts,
            )
            for lcu, each in codes.items()
        ]
        self._send(commands.ampl(amplitudes))
        if config.multipolar:
            high_bits = {f"source_{lcu}": each // 32 for lcu, each in codes.items()}
            self._write(registers.AMPLITUDE_HIGH, **high_bits)
        if in_volts:
            loop_clocks = int(log_uniform(rng, 4, 255))
            self._write(registers.VOLTAGE_LOOP, period_clocks=loop_clocks, fast=rng.randint(0, 1))

    def _change_balancing(self):
        rng = self._rng
        mode = rng.choice(list(BalanceMode))
        self._write(
            registers.BALANCE, mode=mode, level=rng.randint(1, 15), adaptive=rng.randint(0, 1)
        )
        ticks, tick_clocks = rng.randint(2, 15), int(log_uniform(rng, 4, 4095))
        most_cycles = min(200, LONGEST_BALANCING_CLOCKS // ((2 + ticks) * tick_clocks))
        self._write(
            registers.TBCB_TIMING,
            convert_ticks=ticks,
            tick_clocks=tick_clocks,
            max_cycles=int(log_uniform(rng, 1, most_cycles)),
        )
        self._write(registers.DISCHARGE_TIME, clocks=int(log_uniform(rng, 8, 20_000)))

    def _change_train(self):
        rng = self._rng
        allowed_clocks = self._pass_clocks + 8 * self._case.plan.limits.shortest_rest_us + 16
        self._period_clocks = rng.choice([allowed_clocks] * 4 + [rng.randint(16, allowed_clocks)])
        self._write(registers.TRAIN_PERIOD, clocks=self._period_clocks)
        self._write(registers.TRAIN_PASSES, passes=rng.choice([1, 3, 10, 65_535]))

    def _reroute(self):
        """Among few electrodes, so that an electrode meets several sources in turn."""
        if not self._config.multipolar:
            return
        rng, sources = self._rng, self._config.stim_channels
        planned = [source.electrode for source in self._case.plan.sources]
        electrodes = list(dict.fromkeys([*planned, *range(ELECTRODES)]))[: sources + 1]
        routes, self._electrode_of = {}, rng.sample(electrodes, sources)
        for source, electrode in enumerate(self._electrode_of):
            routes[f"electrode_{source}"] = electrode
            routes[f"connect_{source}"] = int(rng.random() < 0.95)
        self._tally.actions["reroute"] += 1
        self._write(registers.FABRIC, **routes)
