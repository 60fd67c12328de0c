"""The case of the adaptive controller."""

from collections.abc import Callable, Iterator

import numpy as np

from neurocore_model.host import commands
from neurocore_model.protocol import pins, registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.controller import ControllerSettings, Direction, RampSettings
from neurocore_model.protocol.loop import LoopSettings
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.stream import DECIMATION_RATIO

from .blocks import run_everything
from .host import Host, require
from .noise import log_uniform, wander
from .pulses import Train, biphasic, finish

_FEWEST_TRAINS, _MOST_TRAINS = 16, 200


def cases(config: ChipConfig) -> Iterator[tuple[str, Callable[[Host], None]]]:
    if config.controller:
        yield "controller", ramps


def ramps(host: Host) -> None:
    """Random thresholds seldom lie where the power is, so the case goes on until they have."""
    run_everything(host)
    directions: set[int] = set()
    steps: set[int] = set()
    for turn in range(_MOST_TRAINS):
        if turn >= _FEWEST_TRAINS and directions == {*Direction} and steps == {-1, 0, 1}:
            return
        host.rig.doing = "in a train that the controller steers"
        _start(host)
        levels = []
        for look in range(12):
            rows = host.rig.run(4 * DECIMATION_RATIO * host.config.clock_multiple)
            directions |= set(host.rig.trace(rows, "controller_direction").tolist())
            levels.append(host.read(registers.RAMP_STATUS)["level"])
            lcu = host.rng.randrange(host.config.stim_channels)
            host.send(commands.new_amplitudes(host.chip_id, {lcu: host.rng.getrandbits(5)}))
            if look == 9:
                host.write(registers.REC_RUN, run=0)
        steps |= set(np.sign(np.diff(levels)).tolist())
        host.send(commands.stop_stim())
        finish(host)
    require(False, "turn the controller in each direction, and move its level up and down")


def _start(host: Host) -> None:
    rng, config = host.rng, host.config
    frame_clocks, codes = DECIMATION_RATIO * config.clock_multiple, 1 << config.stim_code_bits
    ramp = RampSettings(
        log_uniform(rng, 0, codes - 1),
        rng.randrange(rng.choice([codes, 256])),
        *(log_uniform(rng, 1, 2 * frame_clocks) for _ in range(2)),
    )
    steered = [lcu for lcu in range(config.stim_channels) if rng.random() < 0.7]
    Train(
        host,
        biphasic(4, 4),
        mode=BalanceMode.NONE,
        passes=60_000,
        period_clocks=log_uniform(rng, frame_clocks // 2, 8 * frame_clocks),
        writes=commands.ramp_writes(ramp, steered),
    ).set_up()
    band = LoopSettings(
        channel=rng.randrange(config.record_channels),
        frequency=rng.randrange(4000, 30_000),
        damping=rng.randrange(4000, 30_000),
        interpolate=rng.random() < 0.5,
    )
    lower = log_uniform(rng, 1 << 10, 1 << 28)
    times = (log_uniform(rng, 0, 6) for _ in range(3))
    settings = ControllerSettings(band, rng.randrange(3), lower, lower * rng.randint(1, 3), *times)
    host.write(registers.REC_CHANNELS, channels=config.record_channels)
    host.write(registers.REC_TAIL, frames=rng.randrange(3))
    for register, fields in commands.controller_writes(settings).items():
        host.write(register, **fields)
    for pin in pins.built(pins.converter_input_widths(config)):
        wander(host.rig, pin, log_uniform(rng, 1, 100))
    host.write(registers.REC_RUN, run=1)
    host.send(commands.start_stim())
