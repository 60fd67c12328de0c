"""The cases of tables, balancing, stopping, triggers and clusters."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from neurocore_model.host import commands
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import Command, Entry

from .host import Host, require
from .noise import any_fields, log_uniform, wander
from .pulses import WIDE_LIMITS, Train, any_command, any_table, biphasic, finish

_LIVE_INPUTS = ("halt", "trigger", "busy_i", "wait_i", "fault_i", "stim_compliance")


def cases(config: ChipConfig) -> Iterator[tuple[str, Callable[[Host], None]]]:
    yield "tables", tables
    if config.has_voltage_loop:
        yield "voltage-mode", voltage_mode
    yield "balancing", balancing
    yield "halt-and-break", stopping
    yield "triggers", triggers
    yield "cluster-pins", cluster_pins
    yield "long-times", long_times
    yield "anything-at-once", anything


def _any_train(host: Host) -> Train:
    rng = host.rng
    return Train(
        host,
        any_table(host, log_uniform(rng, 2, 24)),
        divider=log_uniform(rng, 0, 7),
        stim_range=rng.randrange(len(host.config.counted_steps_a)),
        passes=rng.randint(1, 4),
        period_clocks=log_uniform(rng, 16, 2000),
        writes={registers.ACCOUNT: {"enable": rng.getrandbits(1)}},
    )


def tables(host: Host) -> None:
    host.rig.doing = "in the table that reset leaves"
    host.send(commands.limits(WIDE_LIMITS))
    host.send(commands.ampl([commands.amplitude_word(host.chip_id, 0, 3, anodic_first=True)]))
    host.send(commands.start_stim())
    finish(host)
    require(host.read(registers.STATUS)["passes"], "play a pass")
    host.rig.doing = "in a random table"
    for turn in range(40):
        table = any_table(host, words.TABLE_ENTRIES if turn < 4 else host.rng.randint(1, 60))
        if turn % 2:
            table = [Entry(each.command, each.time % 4) for each in table]
        Train(host, table, divider=turn % 8 if len(table) < 30 else 0, passes=1 + turn % 2).play()


def voltage_mode(host: Host) -> None:
    host.rig.doing = "in voltage mode"
    for turn in range(30):
        train = replace(_any_train(host), in_volts=True)
        train.table = [Entry(Command.DISCH, 0), Entry(Command.DISCH, 100)] * (turn % 2)
        train.table += biphasic(200, 300) + any_table(host, 8)
        period_clocks = log_uniform(host.rng, 4, 255 if turn % 3 == 0 else 8)
        train.writes[registers.VOLTAGE_LOOP] = {"period_clocks": period_clocks}
        train.set_up()
        wander(host.rig, "vm_above", log_uniform(host.rng, 1, 1000))
        host.send(commands.start_stim())
        finish(host)


def balancing(host: Host) -> None:
    modes = list(BalanceMode) if host.config.tbcb else [BalanceMode.NONE, BalanceMode.PASSIVE]
    for turn in range(80):
        mode = modes[turn % len(modes)] if turn < 16 else modes[1]
        host.rig.doing = f"in a train with the balancing mode {mode.name}"
        history = {registers.ACCOUNT: {"enable": turn // len(modes) % 2}}
        Train(host, mode=mode, passes=3, writes=history).set_up()
        if turn >= 32:
            # Comparators that agree keep the balancing going, so the gain search has time to move.
            state = host.rig.numbers.bit_generator.state
            for pin in ("cb_cp1", "cb_cp2"):
                host.rig.numbers.bit_generator.state = state
                wander(host.rig, pin, 50 * (1 + turn % 16))
            host.write(registers.TBCB_TIMING, max_cycles=40, convert_ticks=3, tick_clocks=5)
        if turn >= 48:
            # The budget then runs out at a time that depends on each gain of the search.
            host.write(registers.ACCOUNT, enable=1)
            host.write(registers.BALANCE, mode=mode, adaptive=1, level=host.rng.randint(8, 15))
            host.write(registers.BALANCE_BUDGET, whole_nc=log_uniform(host.rng, 1, 8))
        host.send(commands.start_stim())
        finish(host)


def stopping(host: Host) -> None:
    rig, rng, aborts = host.rig, host.rng, 0

    def halt() -> None:
        with rig.clocked_by(*rng.choice([(), ("spi_clk",)])):
            rig.set(halt=1)
            rig.run(log_uniform(rng, 1, 400))
            rig.set(halt=0)
            rig.run(1)

    ways: dict[str, Callable[[], None]] = {
        "`halt`": halt,
        "a break": host.send_break,
        "STOP_STIM": lambda: host.send(commands.stop_stim()),
    }
    for _ in range(24):
        train = replace(_any_train(host), table=biphasic(60, 60), divider=0, passes=3)
        train.set_up()
        for name, stop in ways.items():
            rig.doing = f"in a train that {name} ends"
            host.send(commands.start_stim())
            rig.run(log_uniform(rng, 0, 1200))
            for each in (stop, *rng.sample(list(ways.values()), rng.randrange(2))):
                each()
                rig.run(log_uniform(rng, 0, 200))
            finish(host)
            aborts += host.read(registers.STATUS)["aborted"]
        rig.doing = "in a train that a reset ends"
        host.send(commands.start_stim())
        rig.run(rng.randrange(200))
        rig.reset()
    require(aborts, "abort a train")


def triggers(host: Host) -> None:
    rig, rng, starts = host.rig, host.rng, 0
    for _ in range(16):
        rig.doing = "with random triggers"
        limits = replace(WIDE_LIMITS, shortest_rest_us=log_uniform(rng, 0, 100))
        Train(host, limits=limits).set_up()
        wander(rig, "trigger", log_uniform(rng, 1, 300))
        rig.run(300)
        host.write(registers.TRIGGER, armed=1)
        for _ in range(8):
            starts += bool(rig.trace(rig.run(log_uniform(rng, 1, 600)), "busy_o").any())
            host.read(registers.STATUS)
        rig.set(halt=rng.getrandbits(1))
        rig.run(2)
        rig.set(halt=0)
        host.try_to_read(registers.TRIGGER)
        host.send_break()
        rig.set(trigger=0)
        finish(host)
    require(starts, "trigger a train")


def cluster_pins(host: Host) -> None:
    rig, rng = host.rig, host.rng
    for pin in ("busy_i", "wait_i", "fault_i") * 12:
        rig.doing = f"while another chip moves {pin}"
        replace(_any_train(host), passes=4).set_up()
        host.write(registers.TRIGGER, armed=1)
        host.send(commands.start_stim())
        rig.run(log_uniform(rng, 0, 600))
        wander(rig, pin, log_uniform(rng, 2, 600), 0.3)
        wander(rig, "trigger", 100)
        rig.run(2000)
        host.send(any_command(host))
        rig.set(**{pin: 0, "trigger": 0})
        host.send_break()
        finish(host)


def long_times(host: Host) -> None:
    """Runs the timers past 2^17 clocks. Their top bits take too long to reach through the pins."""
    rng = host.rng

    def long_clocks() -> int:
        return rng.randint(1 << 17, 5 << 15)

    trains = {
        "period": Train(host, passes=2, period_clocks=long_clocks()),
        "phase": Train(
            host,
            biphasic(126 * 63, 126 * 62),
            divider=7,
            codes=dict.fromkeys(range(host.config.stim_channels), 2),
        ),
        "train": Train(host, [Entry(Command.END_STIM, 0)], mode=BalanceMode.NONE, passes=4500),
        "discharge": Train(
            host,
            mode=BalanceMode.PASSIVE,
            writes={registers.DISCHARGE_TIME: {"clocks": long_clocks()}},
        ),
    }
    if host.config.tbcb:
        timing = {"tick_clocks": rng.randint(2048, 4095), "convert_ticks": 2, "max_cycles": 3}
        trains["tick"] = Train(host, mode=BalanceMode.TBCB, writes={registers.TBCB_TIMING: timing})
    for name, train in trains.items():
        host.rig.doing = f"in a long {name}"
        train.play()


def anything(host: Host) -> None:
    rig, rng, config = host.rig, host.rng, host.config
    guards = [each for each in registers.built(config) if each.lock]
    rig.doing = "with random limits, commands and pins"
    for _ in range(80):
        train = replace(_any_train(host), in_volts=config.has_voltage_loop and rng.random() < 0.2)
        phase_nc, net_nc, phase_us = (log_uniform(rng, 1, 65_535) for _ in range(3))
        train.limits = commands.Limits(phase_nc, net_nc, phase_us, 1)
        for register in rng.sample([*guards, registers.TIGHT_LIMITS], 3):
            train.writes[register] = any_fields(rng, register)
        train.set_up()
        for _ in range(4):
            host.send(commands.start_stim())
            for pin in rng.sample(_LIVE_INPUTS, rng.randrange(2)):
                wander(rig, pin, log_uniform(rng, 1, 300), 0.05)
            rig.run(log_uniform(rng, 30, 3000))
            host.send(any_command(host))
            rig.set(**dict.fromkeys(_LIVE_INPUTS, 0))
            host.listen()
            host.send_break()
            host.read(rng.choice([registers.FAULT, registers.TRIPPED]))
            rig.run(rng.randrange(600))
            host.write(registers.FAULT_CLEAR, clear=1)
            host.send_break()
        rig.reset()
