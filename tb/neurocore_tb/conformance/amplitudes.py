"""The cases of NEW_AMPL, which changes the amplitudes during a train."""

from collections.abc import Callable, Iterator

from neurocore_model.host import commands
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import Command, Entry, PackageType, Refusal

from .host import Host, require
from .pulses import Train, finish

_RELOADING_TABLE = [
    Entry(Command.STIM_ON, 0),
    Entry(Command.HALF, 2),
    Entry(Command.INIT_DAC, 2),
    Entry(Command.INV_POL, 2),
    Entry(Command.INIT_DAC, 2),
]
#: A little more than a pass of that table and the clocks until the next pass may start.
_PERIOD_CLOCKS = 23


def cases(config: ChipConfig) -> Iterator[tuple[str, Callable[[Host], None]]]:
    yield "new-amplitudes", in_a_train
    yield "new-amplitude-words", each_word


def in_a_train(host: Host) -> None:
    """The period is prime, so commands in the host's slots meet each clock of a pass."""
    rig, rng, config = host.rig, host.rng, host.config
    lcus, changes = range(config.stim_channels), 0
    for turn in range(12):
        rig.doing = "in a train whose amplitudes NEW_AMPL changes"
        in_volts = config.has_voltage_loop and turn % 3 == 2
        Train(
            host,
            _RELOADING_TABLE,
            # In the other turns, some LCUs are not initialised.
            codes={} if turn % 2 else dict.fromkeys(lcus, 1),
            in_volts=in_volts,
            mode=BalanceMode.NONE,
            passes=1000,
            period_clocks=_PERIOD_CLOCKS,
        ).set_up()
        host.send(commands.start_stim())
        for _ in range(2 * _PERIOD_CLOCKS):
            chosen = rng.sample(lcus, rng.randint(1, min(len(lcus), 8)))
            codes = {lcu: rng.getrandbits(config.stim_code_bits) for lcu in chosen}
            host.send(commands.new_amplitudes(host.chip_id, codes))
            if rig.level("busy_o") and codes.get(0) and not in_volts:
                shown = rig.trace(rig.run(2 * _PERIOD_CLOCKS), "stim_code")
                changes += codes[0] in shown & (1 << config.stim_code_bits) - 1
        host.send(commands.stop_stim())
        finish(host)
        rig.doing = "in the train after one whose amplitudes NEW_AMPL has changed"
        host.write(registers.TRAIN_PASSES, passes=1)
        host.send(commands.start_stim())
        finish(host)
    require(changes, "change an amplitude during a train")


def each_word(host: Host) -> None:
    """Each chip, each LCU and each bit of the amplitude, beside a word that is always good."""
    config, own_chip = host.config, words.WORD_CHIP.put(host.chip_id)
    bits = [1 << bit for bit in range(words.NEW_AMPL_AMPLITUDE.width)]
    data = [words.WORD_CHIP.put(chip) | bit for chip in range(words.SLOTS) for bit in bits]
    lcus = range(1 << words.AMPL_LCU.width)
    data += [own_chip | words.AMPL_LCU.put(lcu) | bit for lcu in lcus for bit in bits]
    codes = dict.fromkeys(range(config.stim_channels), 3)
    Train(host, _RELOADING_TABLE, codes=codes, mode=BalanceMode.NONE).set_up()
    for word in data:
        host.rig.doing = f"after NEW_AMPL with the word {word:#06x}"
        good_word = own_chip | host.rng.getrandbits(words.AMPL_AMPLITUDE.width)
        host.send(commands.package(PackageType.NEW_AMPL, [good_word, word]))
        host.send_break()
        host.send(commands.start_stim())
        host.rig.run(2 * _PERIOD_CLOCKS)
    reason = Refusal.NONE if config.stim.has_wide_codes else Refusal.BAD_VALUE
    require(host.read(registers.REFUSAL)["reason"] == reason, "refuse just what does not fit")
    require(not any(finish(host).values()), "play each new amplitude")
