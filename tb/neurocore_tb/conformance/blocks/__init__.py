"""The cases of the links, the power controllers and the tester's inputs.

A block gets random levels on its inputs. A block that answers only to a line code has a module of
its name in this folder, whose function `drive` plays that code.
"""

import importlib
import importlib.util
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.block import Block
from neurocore_model.protocol.blocks import describe
from neurocore_model.protocol.config import ChipConfig

from ..host import Host, require
from ..noise import log_uniform, wander
from ..pulses import Train


def cases(config: ChipConfig) -> Iterator[tuple[str, Callable[[Host], None]]]:
    for name in config.implant_blocks:
        yield name.replace("_", "-"), partial(exercise, describe(name))
    if config.dft:
        yield "test-mode", tester_inputs


def run_everything(host: Host) -> None:
    """Starts all clocks, and gives an uplink what it needs to send."""
    host.rig.running = set(host.rig.clocks)
    if host.config.link.is_paced:
        _drive(host.config.link, host)


def _drive(block: Block, host: Host) -> None:
    if importlib.util.find_spec(own := f"{__name__}.{block.name}"):
        importlib.import_module(own).drive(host.rig)
    else:
        _shake(block, host)


def _shake(block: Block, host: Host) -> None:
    for pin in block.inputs:
        wander(host.rig, pin, log_uniform(host.rng, 1, 5000), host.rng.uniform(0.05, 0.95))


def exercise(block: Block, host: Host) -> None:
    rig, has_moved = host.rig, False
    rig.running = set(rig.clocks)
    rig.doing = f"while the {block.title} runs"
    for turn in range(24):
        rig.reset()
        host.write(registers.REC_RUN, run=1)
        (_drive if turn % 6 else _shake)(block, host)
        rows = rig.run(30_000)
        has_moved |= any(len(set(rig.trace(rows, pin))) > 1 for pin in block.outputs)
        if block.clock and block.clock.reset != "resetb":
            rig.run(40, {block.clock.reset: [0] * 8 + [1] * 32})
            rig.run(40, {"resetb": [0] * 8 + [1] * 32})
    require(has_moved, f"move an output of the {block.title}")


def tester_inputs(host: Host) -> None:
    rig = host.rig
    run_everything(host)
    for mode, bypass, clocks in product((0, 1), repeat=3):
        rig.doing = f"with `test_mode` at {mode}"
        rig.set(test_mode=mode, test_bypass=bypass, test_clocks=clocks)
        rig.reset()
        Train(host, passes=50).set_up()
        host.write(registers.REC_RUN, run=1)
        host.send(commands.start_stim())
        rig.run(5000)
        rig.run(40, {"test_resetb": [0] * 8 + [1] * 32})
