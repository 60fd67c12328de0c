"""The cases of the recording side: each codec, stalls of the link, marks and optional paths."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from neurocore_model.host import commands
from neurocore_model.protocol import pins, registers, words
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.registers import Access, Register
from neurocore_model.protocol.stream import DECIMATION_RATIO, FIFO_WORDS, Codec

from .blocks import run_everything
from .host import Host, require
from .noise import PATTERN_STEPS, any_fields, log_uniform, wander
from .pulses import Train, any_table
from .rig import Pattern

#: The fields that are lengths of time or levels, with the largest value that still has an effect
#: within a short recording.
_SHORT = {"frames": 40, "rate_window": 40, "hold_off": 8, "threshold": 1 << 20}
_LONGEST_WAIT_TICKS = 3_000_000


def cases(config: ChipConfig) -> Iterator[tuple[str, Callable[[Host], None]]]:
    for codec in config.codecs:
        yield f"codec-{codec.name.lower()}", partial(codecs, codec)
    yield "overloads", overloads
    yield "link-stalls", stalls
    yield "recording-with-pulses", with_pulses
    yield "clock-pauses", clock_pauses


def codecs(codec: Codec, host: Host) -> None:
    run_everything(host)
    for turn in range(16):
        host.rig.doing = f"in a recording with the codec {codec.name}"
        _start(host, codec, all_channels=turn < 8)
        _record(host, host.rng.randint(4, 48) if turn else 140)
        if turn % 4 == 1:
            host.write(registers.REC_RUN, run=0)
            host.write(registers.REC_RUN, run=1)
            _run_frames(host, 8)
        _stop(host)
        if turn % 4 == 3:
            host.rig.reset()


def overloads(host: Host) -> None:
    """Each input stays at one level for about a frame, so any mix of channels is overloaded."""
    config = host.config
    run_everything(host)
    host.rig.doing = "in a recording with overloaded channels"
    for frames in (0.3, 1, 2):
        _start(host, host.rng.choice(config.codecs), all_channels=frames < 2)
        for pin in pins.built(pins.converter_input_widths(config)):
            wander(host.rig, pin, frames * DECIMATION_RATIO * config.clock_multiple / 2)
        _record(host, 60)
        _stop(host)


def stalls(host: Host) -> None:
    rig = host.rig
    run_everything(host)
    # No codec takes less than half a word for a random count.
    filling_frames = 2 * FIFO_WORDS // host.config.lane_channels(0)
    for codec in host.config.codecs:
        rig.doing = f"while `link_hold` stalls a recording with the codec {codec.name}"
        _start(host, codec, all_channels=True)
        for pin in pins.built(pins.converter_input_widths(host.config)):
            wander(rig, pin, 1)
        rig.set(link_hold=1)
        _run_frames(host, filling_frames + 8)
        wander(rig, "link_hold", 300, 0.9)
        _record(host, 60)
        rig.set(link_hold=1)
        _stop(host)
        _start(host, codec, all_channels=False)
        rig.set(link_hold=0)
        _record(host, 40)
        _stop(host)


def with_pulses(host: Host) -> None:
    rig, rng, config = host.rig, host.rng, host.config
    run_everything(host)
    for turn in range(12):
        rig.doing = "in a recording during stimulation"
        codes = dict.fromkeys(range(config.stim_channels), 1) if turn == 0 else {}
        period_clocks = log_uniform(rng, 50, 5000)
        Train(
            host, any_table(host, 6), codes=codes, passes=20, period_clocks=period_clocks
        ).set_up()
        _start(host, rng.choice(config.codecs), all_channels=turn % 2 == 0)
        host.write(registers.TRIGGER, armed=1)
        _run_frames(host, 8)
        host.send(commands.start_stim())
        host.listen()
        _run_frames(host, 32)
        host.send_break()
        _stop(host)
        rig.reset()


def clock_pauses(host: Host) -> None:
    """The clocks run in random turns, so a flip-flop on the wrong clock gains or loses an edge."""
    rig, rng = host.rig, host.rng

    def in_turns(turns: int) -> None:
        for _ in range(turns):
            with rig.clocked_by(*rng.sample(rig.clocks, rng.randint(1, len(rig.clocks)))):
                rig.run(log_uniform(rng, 1, 40))

    run_everything(host)
    rig.doing = "while the clocks run in turns"
    for _ in range(6):
        Train(host, any_table(host, 6), passes=20, period_clocks=200).set_up()
        with rig.clocked_by("spi_clk"):
            _start(host, rng.choice(host.config.codecs), all_channels=True)
            host.send(commands.start_stim())
        wander(rig, "link_hold", 40, 0.3)
        in_turns(400)
        with rig.clocked_by("spi_clk"):
            host.send_break()
            host.write(registers.REC_RUN, run=0)
        for _ in range(4):
            in_turns(30)
            with rig.clocked_by("spi_clk"):
                host.read(registers.REC_STATUS)
        rig.set(link_hold=0)
        rig.reset()


def _start(host: Host, codec: Codec, *, all_channels: bool) -> None:
    """Gives each recording register a random value, and each converter a random input."""
    rng, config = host.rng, host.config
    built = config.record_channels
    channels = (
        built if all_channels else rng.choice([1, built + 1, *rng.sample(range(1, built), 4)])
    )
    near_a_carry = (1 << rng.randint(4, 32)) - rng.randint(1, 16)
    chosen: dict[Register, dict[str, int]] = {
        registers.REC_CHANNELS: {"channels": min(channels, 1024)},
        registers.REC_CODEC: {"codec": codec},
        registers.REC_FIRST_SAMPLE: {"index": near_a_carry},
        registers.REC_TAIL: {"frames": log_uniform(rng, 0, rng.choice([8, 8, 4095]))},
        registers.SPIKE_SETUP: {"enable": int(rng.random() < 0.8)},
        registers.LOOP_SETUP: {"channel": rng.randrange(built), "shift": rng.randrange(5)},
    }
    for register in registers.built(config):
        if register.access == Access.RECORDING:
            host.write(register, **_allowed_fields(host, register) | chosen.get(register, {}))
    for pin in pins.built(pins.converter_input_widths(config)):
        if pin == "mod_bits" and rng.random() < 0.8:
            host.rig.play(pin, _modulated(host))
        else:
            wander(host.rig, pin, log_uniform(rng, 1, 100), rng.uniform(0.1, 0.9))
    host.write(registers.REC_RUN, run=1)


def _allowed_fields(host: Host, register: Register) -> dict[str, int]:
    fields = any_fields(host.rng, register)
    for name in fields.keys() & _SHORT.keys():
        if host.rng.random() < 0.8:
            fields[name] = log_uniform(host.rng, 1, _SHORT[name])
    for owner, field, missing in registers.values_not_built(host.config):
        if owner is register and fields[field.name] == missing:
            fields[field.name] = field.reset
    return fields


def _modulated(host: Host) -> Pattern:
    """The bits of first-order modulators, whose inputs range from almost still to overloaded."""
    numbers, channels = host.rig.numbers, host.config.record_channels
    frames = PATTERN_STEPS // DECIMATION_RATIO + 1
    scale = 2 ** numbers.uniform(-10, 0)
    own = (
        scale * 2 ** numbers.uniform(-3, 0, channels) * numbers.standard_normal((frames, channels))
    )
    density = 0.5 + own + scale * numbers.standard_normal((frames, 1))
    sums = np.cumsum(np.repeat(density.clip(0, 1), DECIMATION_RATIO, axis=0), axis=0)
    bits = np.diff(np.floor(sums + numbers.random(channels)), axis=0)
    return Pattern.of_bits(bits, host.config.clock_multiple)


def _run_frames(host: Host, frames: int) -> bool:
    """Returns whether the converters ran to the end. `spi_clk` stands still in some stretches."""
    rig = host.rig
    ticks = frames * DECIMATION_RATIO * host.config.clock_multiple
    rig.run(words.SLOTS)
    parks = not rig.level("busy_o") and host.rng.random() < 0.7
    with rig.clocked_by(*rig.running - {"spi_clk"} if parks else rig.running):
        rig.run(ticks)
    return bool(rig.level("mod_run"))


def _record(host: Host, frames: int) -> None:
    """A recording begins once the link has sent all that the recording before it has left."""
    deadline = host.rig.ticks + _LONGEST_WAIT_TICKS
    while not _run_frames(host, frames):
        require(host.rig.ticks < deadline, "start a recording")


def _stop(host: Host) -> None:
    host.write(registers.REC_RUN, run=0)
    host.write(registers.AFE_SETUP, **any_fields(host.rng, registers.AFE_SETUP))
    host.read(registers.REC_STATUS)
    _run_frames(host, host.rng.choice([2, 4]))
    host.read(registers.REC_STATUS)
