"""The stimulus of the package's bench, and the levels and packets that the references expect."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from neurocore_model.host import commands
from neurocore_model.protocol import pins, registers, words
from neurocore_model.protocol.blocks import all_selects
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.nominal import BROADBAND
from neurocore_model.protocol.registers import Register
from neurocore_model.protocol.stream import DECIMATION_RATIO, Codec, StreamSettings
from neurocore_model.protocol.words import Command, Entry
from neurocore_model.reference.control.chip import ControlReference
from neurocore_model.reference.decimator import Decimator
from neurocore_model.reference.packets import Packetizer

CHIP_ID = 1
RECORDED_FRAMES, KEY_INTERVAL = 4, 2
#: Each wait is a whole number of turns of the bus, so that each word begins in the host's slot.
_REPLY_CLOCKS, _PHASE_CLOCKS, _PULSE_CLOCKS = 160, 80, 1200
_AMPLITUDE_STEPS = 10


@dataclass
class Bench:
    #: The statements of the host's process, and of the process that gives the expected levels.
    host: list[str] = field(default_factory=list)
    wanted: list[str] = field(default_factory=list)
    checked_pins: dict[str, int] = field(default_factory=dict)
    #: The modulators' bits in each clock. Empty if the bench cannot record with this build.
    mod_bits: list[int] = field(default_factory=list)
    #: The words of each lane's packets. Bit 16 marks the first word of a packet.
    lanes: list[list[int]] = field(default_factory=list)
    #: The reset pins besides `resetb`.
    other_resets: list[str] = field(default_factory=list)
    #: The select pins of serial ports, which rest high.
    selects: tuple[str, ...] = tuple(all_selects())


class _Host:
    """Does to the reference model what the tasks in bench.v.j2 do to the core."""

    def __init__(self, config: ChipConfig) -> None:
        self.bench = Bench(checked_pins=pins.built(pins.control_output_widths(config)))
        self._reference = ControlReference(config)
        self._inputs = pins.ControlInputs(resetb=0, chip_id=CHIP_ID)
        self._levels: dict[str, int] = {}
        self._quiet_edges = 0

    def say(self, remark: str) -> None:
        self.bench.host.append(f"// {remark}")

    def set(self, pin: str, level: int) -> None:
        self.bench.host.append(f"{pin} = 1'b{level};")
        self._inputs = self._inputs._replace(**{pin: level})

    def wait(self, clocks: int) -> None:
        self.bench.host.append(f"clocks({clocks});")
        self._clocks(clocks)

    def send(self, command: Sequence[int]) -> None:
        for word in command:
            self.bench.host.append(f"send(16'h{word:04x});")
            for bit in f"{word:016b}":
                self._inputs = self._inputs._replace(csb_i=0, data_i=int(bit))
                self._clocks(1)
            self._inputs = self._inputs._replace(csb_i=1, data_i=0)
            self._clocks(words.SLOTS)

    def write(self, register: Register, **fields: int) -> None:
        self.send(commands.reg_write(register, CHIP_ID, **fields))

    def read(self, register: Register) -> None:
        self.say(f"Read {register.name}.")
        self.send(commands.reg_read(register, CHIP_ID))
        self.wait(_REPLY_CLOCKS)

    def _clocks(self, count: int) -> None:
        self._reference.drive(self._inputs)
        for _ in range(2 * count):
            outputs = self._reference.outputs
            for pin, bits in self.bench.checked_pins.items():
                if self._levels.get(pin) != (level := getattr(outputs, pin)):
                    wait = f"#({self._quiet_edges} * HALF_NS) " * bool(self._quiet_edges)
                    self.bench.wanted.append(f"{wait}wanted_{pin} = {bits}'h{level:x};")
                    self._levels[pin], self._quiet_edges = level, 0
            self._reference.advance(1)
            self._quiet_edges += 1


def bench_of(config: ChipConfig) -> Bench:
    host = _Host(config)
    resets = {block.clock.reset for block in config.blocks if block.clock}
    host.bench.other_resets = sorted(resets - {"resetb"})
    host.wait(2 * words.SLOTS)
    host.set("resetb", 1)
    host.wait(2 * words.SLOTS)
    host.read(registers.ID)
    host.read(registers.REC_BUILD)
    if not (config.converters.is_shared or config.link.is_paced or config.fec):
        _record(host, config)
    _stimulate(host, config)
    return host.bench


def _record(host: _Host, config: ChipConfig) -> None:
    codec = Codec.ADAPTIVE if config.adaptive else Codec.HUFFMAN if config.huffman else Codec.RAW
    settings = StreamSettings(
        config.record_channels, codec, key_interval=KEY_INTERVAL, order=config.decimator_order
    )
    host.say("Record all channels, until their first packets have been checked.")
    host.write(registers.REC_CHANNELS, channels=settings.channels)
    host.write(registers.REC_CODEC, codec=codec, spatial=settings.spatial, reference=0)
    host.write(registers.REC_KEY_INTERVAL, frames=KEY_INTERVAL)
    host.write(registers.REC_RUN, run=1)
    # A pulse within the checked frames would mark them, and so change the packets.
    frame_clocks = words.SPI_CLOCK_HZ * DECIMATION_RATIO / BROADBAND.modulator_hz
    host.wait(words.SLOTS * int((RECORDED_FRAMES + 2) * frame_clocks / words.SLOTS))
    host.write(registers.REC_RUN, run=0)

    shape = RECORDED_FRAMES * DECIMATION_RATIO, settings.channels
    bits = np.random.default_rng(0).integers(0, 2, shape, np.uint8)
    rows = np.packbits(bits, axis=1, bitorder="little")
    host.bench.mod_bits = [int.from_bytes(row.tobytes(), "little") for row in rows]
    counts = Decimator(settings.channels, settings.order).feed(bits)
    for lane in range(settings.lanes):
        packetizer = Packetizer(settings, lane)
        packets = [*packetizer.start(0), *packetizer.feed(counts)]
        sent = (np.frombuffer(packet.to_bytes(), ">u2").tolist() for packet in packets)
        host.bench.lanes.append([w | (n == 0) << 16 for each in sent for n, w in enumerate(each)])


def _stimulate(host: _Host, config: ChipConfig) -> None:
    host.say("START_STIM is refused before LIMITS.")
    host.send(commands.start_stim()[:1])
    host.wait(words.SILENCE_CLOCKS + _REPLY_CLOCKS)

    host.say("A biphasic pulse on all stimulators.")
    limits = commands.Limits(1000, 1000, longest_phase_us=12, shortest_rest_us=1)
    host.send(commands.limits(limits))
    amplitudes = [
        commands.amplitude_word(CHIP_ID, n, 1 + n % _AMPLITUDE_STEPS, anodic_first=n % 2 == 0)
        for n in range(config.stim_channels)
    ]
    host.send(commands.ampl(amplitudes))
    host.write(registers.DISCHARGE_TIME, clocks=100)
    host.send(commands.timing(_biphasic(_PHASE_CLOCKS)))
    host.send(commands.start_stim())
    host.wait(_PULSE_CLOCKS)

    host.say("`halt` ends a pulse.")
    host.send(commands.start_stim())
    host.wait(_PHASE_CLOCKS // 2)
    host.set("halt", 1)
    host.wait(words.SLOTS)
    host.set("halt", 0)
    host.wait(_PULSE_CLOCKS)
    host.read(registers.STATUS)

    host.say("The guards end a phase that lasts longer than LIMITS allows.")
    host.send(commands.timing(_biphasic(3 * _PHASE_CLOCKS // 2)))
    host.send(commands.start_stim())
    host.wait(_PULSE_CLOCKS)
    host.read(registers.FAULT)


def _biphasic(phase_clocks: int) -> list[Entry]:
    return [
        Entry(Command.STIM_ON, 0),
        Entry(Command.INV_POL, phase_clocks),
        Entry(Command.END_STIM, phase_clocks),
    ]
