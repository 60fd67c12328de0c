"""The scripts that reach the covers and show the seeded bugs. No proof depends on them."""

from collections.abc import Sequence

from neurocore_model.host import commands
from neurocore_model.host.commands import Limits
from neurocore_model.protocol import registers, spikes, words
from neurocore_model.protocol.config import MAX_STIM_CHANNELS
from neurocore_model.protocol.words import Command, Entry
from neurocore_rtl.spikes.streams import Judged, Period, SpikeSetup

from .trace import HostTrace, Trace

WIDE = Limits(1000, 1000, 1000, 0)
#: Ten clocks of this amplitude are 1 nC.
AMPLITUDE = 25
BRIEF_REVERSAL = (
    (Command.STIM_ON, 0), (Command.INV_POL, 8), (Command.INV_POL, 1), (Command.STIM_OFF, 8),
)  # fmt: skip


def _amplitude(lcu: int = 0, voltage_mode: bool = False) -> list[int]:
    word = commands.amplitude_word(
        HostTrace.CHIP, lcu, AMPLITUDE, anodic_first=True, voltage_mode=voltage_mode
    )
    return commands.ampl([word])


def _table(*entries: tuple[Command, int]) -> list[int]:
    return commands.timing(Entry(*entry) for entry in entries)


def _with_wrong_crc(package: list[int]) -> list[int]:
    return [*package[:-1], package[-1] ^ 1]


def started(
    limits: Limits = WIDE, *entries: tuple[Command, int], before: Sequence[int] = (), lcu: int = 0
) -> HostTrace:
    """Starts a train. Without `entries`, the reset table plays, starting with 100 µs of current."""
    table = _table(*entries) if entries else []
    return HostTrace().send(
        before, commands.limits(limits), _amplitude(lcu), table, commands.start_stim()
    )


def _in_a_pulse() -> HostTrace:
    return started().hold(16)


def start_without_limits() -> Trace:
    return HostTrace().send(commands.start_stim()).hold(32)


def abandoned_package() -> Trace:
    return HostTrace().send(commands.stop_stim()[:1]).hold(2 * words.SILENCE_CLOCKS + 2)


def rejected_limits() -> Trace:
    rejected = _with_wrong_crc(commands.limits(Limits(1, 2, 3, 4)))
    return HostTrace().send(commands.limits(WIDE), rejected).hold(4)


def rejected_table() -> Trace:
    rejected = _with_wrong_crc(_table((Command.STIM_ON, 2)))
    return HostTrace().send(_table((Command.STIM_OFF, 1)), rejected).hold(4)


def rejected_amplitude() -> Trace:
    return HostTrace().send(_with_wrong_crc(_amplitude(0))).send_break().send(_amplitude(1)).hold(4)


def two_triggers() -> Trace:
    """Sends two triggers, of which only the second finds the chip armed."""
    trace = HostTrace().send(commands.limits(WIDE)).hold(4).hold(4, trigger=1).hold(0, trigger=0)
    return trace.send(commands.reg_write(registers.TRIGGER, armed=1)).hold(6, trigger=1)


def switches_under_current() -> Trace:
    order = (Command.STIM_ON, Command.DOUBLE, Command.LSB_UP, Command.INV_POL)
    order_of_switches = (Command.DISCH, Command.DISCH, Command.REC)
    return started(WIDE, *((command, 2) for command in order + order_of_switches)).hold(32)


def new_amplitude_in_a_pulse() -> Trace:
    trace = started(WIDE, (Command.STIM_ON, 0), (Command.INIT_DAC, 80))
    return trace.send(commands.new_amplitudes(HostTrace.CHIP, {0: AMPLITUDE + 1})).hold(32)


def voltage_out_of_reach() -> Trace:
    packages = commands.limits(WIDE), _amplitude(voltage_mode=True), commands.start_stim()
    return HostTrace().send(*packages).hold(280)


def trigger_after_a_break() -> Trace:
    arm = commands.reg_write(registers.TRIGGER, armed=1)
    return HostTrace().send(commands.limits(WIDE), arm).send_break().hold(4).hold(6, trigger=1)


def range_in_a_pulse() -> Trace:
    return started().send(commands.reg_write(registers.STIM_RANGE, range=3)).hold(4)


def break_in_a_pulse() -> Trace:
    return started().send_break().hold(4)


def halt_in_a_pulse() -> Trace:
    return _in_a_pulse().without_clock(halt=1).without_clock(halt=0).hold(8)


def reset_in_a_pulse() -> Trace:
    return _in_a_pulse().without_clock(resetb=0)


def fault_in_a_pulse() -> Trace:
    return _in_a_pulse().hold(3, fault_i=1)


def compliance_in_a_pulse() -> Trace:
    return _in_a_pulse().hold(1, stim_compliance=1).hold(3, stim_compliance=0)


def too_much_charge() -> Trace:
    return started(Limits(1, 1000, 1000, 0)).hold(28)


def too_long_a_phase() -> Trace:
    return started(Limits(1000, 1000, 1, 0)).hold(28)


def brief_reversal() -> Trace:
    return started(Limits(1, 0, 1000, 0), *BRIEF_REVERSAL).hold(32)


def unbalanced_pass() -> Trace:
    brief_discharge = commands.reg_write(registers.DISCHARGE_TIME, clocks=8)
    limits = Limits(1000, 0, 1000, 0)
    return started(limits, (Command.STIM_ON, 0), before=brief_discharge).hold(32)


def endless_balancing() -> Trace:
    """The comparators say "negative" throughout."""
    settings = [
        *commands.reg_write(registers.BALANCE, mode=registers.BalanceMode.TBCB),
        *commands.reg_write(registers.TBCB_TIMING, max_cycles=2, convert_ticks=2, tick_clocks=4),
    ]
    return started(WIDE, (Command.STIM_ON, 0), before=settings).hold(56)


def too_short_a_rest() -> Trace:
    """Pulses of 1 µs, with rests of 8 µs and then 7 µs."""
    trace = started(Limits(1000, 1000, 1000, 8), (Command.STIM_ON, 0), (Command.END_STIM, 8))
    return trace.hold(24).send(commands.start_stim()).hold(16).send(commands.start_stim()).hold(16)


def _routes(first: int, second: int) -> list[int]:
    fabric = next(register for register in registers.REGISTERS if register.name == "FABRIC")
    return commands.reg_write(
        fabric, connect_0=1, electrode_0=first, connect_1=1, electrode_1=second
    )


def swapped_then_shared_routes() -> Trace:
    return HostTrace().send(_routes(1, 2), _routes(2, 1), _routes(3, 3)).hold(16)


def trigger_right_after_routes() -> Trace:
    arm = commands.reg_write(registers.TRIGGER, armed=1)
    packages = commands.limits(WIDE), _amplitude(), arm, _routes(1, 2)
    return HostTrace().send(*packages).hold(16, trigger=1)


def _tight(electrode: int, phase_nc: int) -> list[int]:
    channels = commands.reg_write(registers.TIGHT_CHANNELS, channels=1 << electrode)
    return channels + commands.reg_write(registers.TIGHT_LIMITS, phase_nc=phase_nc)


def tight_electrode_of_another_number() -> Trace:
    return started(before=_routes(2, 1) + _tight(2, phase_nc=5)).hold(48)


def tight_last_channel() -> Trace:
    last = MAX_STIM_CHANNELS - 1
    return started(before=_tight(last, phase_nc=1), lcu=last).hold(28)


def block_after_reset(**levels: int) -> Trace:
    return Trace("clk", rst=1, **levels).hold(1).hold(0, rst=0)


def stalled_packets() -> Trace:
    """Writes more words than the small FIFO holds. The reader stalls while a packet is written."""
    trace = block_after_reset()
    for packet in range(spikes.RATES_FIFO_WORDS // 8 + 1):
        for word in range(6):
            trace.hold(1, body__valid=1, body__payload=8 * packet + word + 2)
        for position in range(2):
            prefix = position << 16 | 8 * packet + position
            trace.hold(1, body__valid=0, prefix__valid=1, prefix__payload=prefix)
        trace.hold(3, prefix__valid=0).hold(10, o__ready=1).hold(0, o__ready=0)
    return trace


def one_epoch_too_many() -> Trace:
    window = spikes.SHORTEST_WINDOW
    trace = block_after_reset(setup=SpikeSetup.const({"window": window}).as_bits())
    for channel in range(spikes.epoch_slots(16) + 1):
        fields = {
            "channel": channel % 16,
            "mode": spikes.SpikeMode.EPOCHS,
            "detected": 1,
            "in_window": 1,
        }
        trace.hold(1, i__valid=1, i__payload=Judged.const(fields).as_bits())
    trace.hold(2, i__valid=0)
    return trace.hold(20, o__ready=1, period=Period.const({"index": window}).as_bits())
