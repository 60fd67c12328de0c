"""The recording side of the chip: one timebase, its lanes, the spike path and the closed loop."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In

from neurocore_model.protocol import pins, registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.registers import Register
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_model.protocol.stream import DECIMATION_RATIO, LANE_CHANNELS, WORD_BITS

from ..controller.direction import DirectionChooser
from ..front_ends import logic_of
from ..loop.controller import LoopController
from ..primitives.ports import PACKET_TAP, connect, expose, plain_ports, register_ports
from ..spikes.lane import CHANNEL_PINS, SpikeLane
from ..spikes.timebase import SpikeTimebase
from .lane import Lane
from .mark_tail import MarkTail
from .packets.output import add_serial_output
from .streams import RecordSettings
from .timebase import Timebase


def optional_registers(config: ChipConfig) -> list[Register]:
    """The registers that are inputs of `RecordingPath`, under their names in lower case."""
    optional = [*registers.SPIKE_REGISTERS, registers.SPIKE_FILTER, *registers.SPIKE_MODES]
    optional += [
        registers.REC_TAIL,
        *registers.LOOP_REGISTERS,
        registers.setup_of(config.converters),
    ]
    optional += registers.CONTROLLER_REGISTERS
    return [register for register in registers.built(config) if register in optional]


class RecordingPath(wiring.Component):
    """The path from a front end's pins to packets, as docs/reference/link-format.md specifies.

    `run`, `link_hold`, `stimulating`, `pulse` and `blanked` must be synchronized. `settings` and
    the registers need not be: they are read only at an edge that begins a recording, and so while
    `run` is high. `mod_run` first rises one clock after `run`, and `begins` announces each rise.
    `link_hold` stalls the links but not the modulators, so frames may be dropped. With an uplink,
    `link_data` moves on only while `link_room` is high.
    """

    def __init__(self, config: ChipConfig) -> None:
        self._config = config
        inputs = {
            "run": 1,
            "settings": RecordSettings,
            "stimulating": 1,
            "pulse": 1,
            "blanked": config.blankable_channels,
            **pins.record_input_widths(config),
        }
        outputs = pins.record_output_widths(config) | {"begins": 1}
        if config.link.is_paced:
            inputs["link_room"] = outputs["link_data"] = 1
        if config.packet_listener:
            outputs |= dict.fromkeys(PACKET_TAP, 1)
        ports = plain_ports(inputs, outputs) | register_ports(In, optional_registers(config))
        if config.wireless:
            ports["reply_packets"] = In(stream.Signature(WORD_BITS))
        super().__init__(ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.timebase = timebase = Timebase(self._config.clock_multiple)
        lanes = [Lane(self._config, number) for number in range(self._config.lanes)]
        logic_of(self._config.converters).add_to_path(m, self, self._config, lanes)
        expose(m, self, timebase, "run settings begins mod_clk mod_run")
        tail = self._add_mark_tail(m, timebase)
        for number, lane in enumerate(lanes):
            m.submodules[f"lane_{number}"] = lane
            connect(m, timebase, lane, "tick start sample_index")
            expose(m, self, lane, "pulse")
            m.d.comb += [
                lane.stimulating.eq(self.stimulating | tail.in_tail),
                lane.recording.eq(timebase.mod_run),
                lane.settings.eq(timebase.frozen),
                lane.hold.eq(self.link_hold),
            ]
        if self._config.link.is_paced:
            m.d.comb += lanes[0].room.eq(self.link_room)
        if self._config.wireless:
            expose(m, self, lanes[0], "reply_packets")
        if self._config.packet_listener:
            expose(m, self, lanes[0], PACKET_TAP)
        empty = [lane.empty for lane in lanes]
        spike_lanes: list[SpikeLane] = []
        if self._config.spikes:
            spike_timebase = self._add_spike_timebase(m, timebase)
            for number, lane in enumerate(lanes):
                spike_lanes.append(self._add_spike_lane(m, number, lane, timebase, spike_timebase))
            empty += [spike_timebase.idle, *(lane.empty for lane in spike_lanes)]
        if self._config.closed_loop:
            self._add_loop(m, timebase, tail, lanes, spike_lanes)
        m.d.comb += [
            lanes[0].blanked.eq(self.blanked),
            timebase.lanes_empty.eq(Cat(empty).all()),
            self.link_data.eq(Cat(lane.data for lane in lanes)),
        ]
        return m

    def _add_mark_tail(self, m: Module, timebase: Timebase) -> MarkTail:
        m.submodules.mark_tail = tail = MarkTail()
        last_step = timebase.tick.payload.step == DECIMATION_RATIO - 1
        m.d.comb += [
            tail.begins.eq(timebase.begins),
            tail.frames.eq(self.rec_tail.frames),
            tail.frame_ends.eq(timebase.tick.valid & last_step),
            tail.stimulated.eq(self.stimulating | self.pulse),
        ]
        return tail

    def _of_lane(self, bus: Value, lane: int, bits_per_channel: int = 1) -> Value:
        width = self._config.lane_channels(lane) * bits_per_channel
        return bus[lane * LANE_CHANNELS * bits_per_channel :][:width]

    def _copy_fields(self, m: Module, setup: data.View, sources: tuple[Register, ...]) -> None:
        for register in sources:
            for field in register.fields:
                if field.name in setup.shape().members:
                    value = getattr(self, register.name.lower())[field.name]
                    m.d.comb += setup[field.name].eq(value)

    def _add_spike_timebase(self, m: Module, timebase: Timebase) -> SpikeTimebase:
        m.submodules.spike_timebase = spike_timebase = SpikeTimebase(self._config)
        self._copy_fields(m, spike_timebase.setup, registers.SPIKE_REGISTERS)
        connect(m, timebase, spike_timebase, "begins mod_run")
        m.d.comb += spike_timebase.first_sample.eq(self.settings.first_sample)
        if self._config.has_spike_band:
            m.d.comb += self.sar_sample.eq(spike_timebase.period.begins)
        if self._config.spike_buffer == SpikeBuffer.ANALOG:
            m.d.comb += [
                self.afifo_cell.eq(spike_timebase.afifo_cell),
                self.afifo_write.eq(spike_timebase.afifo_write),
                self.afifo_ramp.eq(spike_timebase.period.ramp),
                self.spike_upper.eq(spike_timebase.frozen.upper),
                self.spike_lower.eq(spike_timebase.frozen.lower),
            ]
        return spike_timebase

    def _add_spike_lane(
        self, m: Module, number: int, lane: Lane, timebase: Timebase, spike_timebase: SpikeTimebase
    ) -> SpikeLane:
        config = self._config
        m.submodules[f"spike_lane_{number}"] = spikes = SpikeLane(
            number, config.lane_channels(number), config.spike_buffer, config.spike_huffman
        )
        modes = Cat(getattr(self, r.name.lower()) for r in registers.SPIKE_MODES[: config.groups])
        m.d.comb += [
            spikes.begins.eq(timebase.begins),
            spikes.modes.eq(self._of_lane(modes, number, bits_per_channel=2)),
            spikes.last_channel.eq(lane.last_channel),
            spikes.period.eq(Mux(lane.in_use, spike_timebase.period, 0)),
            spikes.setup.eq(spike_timebase.frozen),
        ]
        if config.has_spike_band:
            for bit, plane in enumerate(spikes.sar_dac):
                all_lanes = self.sar_dac.word_select(bit, config.record_channels)
                m.d.comb += self._of_lane(all_lanes, number).eq(plane)
        else:
            connect(m, lane, spikes, "fresh_codes")
            expose(m, self, spikes, "spike_filter")
        for name, member in spikes.signature.members.items():
            if name in CHANNEL_PINS:
                outer, inner = self._of_lane(getattr(self, name), number), getattr(spikes, name)
                m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        if config.spike_lane:
            name = f"spike_{{}}_{number}"
            output = add_serial_output(m, name, spikes.o, self.link_hold, None, config.fec)
            m.d.comb += self.spike_data[number].eq(output.bit)
        else:
            wiring.connect(m, spikes.o, lane.spike_packets)
        return spikes

    def _add_loop(
        self,
        m: Module,
        timebase: Timebase,
        tail: MarkTail,
        lanes: list[Lane],
        spike_lanes: list[SpikeLane],
    ) -> None:
        m.submodules.loop = loop = LoopController(self._config.decimator_order)
        self._copy_fields(m, loop.setup, registers.LOOP_REGISTERS)
        connect(m, timebase, loop, "begins clock_ends")
        last_frame_is_marked = Signal()
        with m.If(tail.frame_ends):
            m.d.sync += last_frame_is_marked.eq(tail.is_marked)
        m.d.comb += [
            loop.recording.eq(timebase.mod_run),
            loop.frame_ends.eq(tail.frame_ends),
            loop.stimulating.eq(self.stimulating),
            loop.is_marked.eq(last_frame_is_marked),
            self.loop_wake.eq(loop.wake),
            self.loop_trigger.eq(loop.trigger),
        ]
        if self._config.controller:
            m.submodules.controller = chooser = DirectionChooser()
            self._copy_fields(m, chooser.setup, registers.CONTROLLER_REGISTERS)
            connect(m, timebase, chooser, "begins")
            m.d.comb += [
                chooser.recording.eq(timebase.mod_run),
                chooser.frame_ends.eq(tail.frame_ends),
                chooser.power.eq(loop.power),
                self.controller_direction.eq(chooser.direction),
            ]
        channel = Signal(range(LANE_CHANNELS))
        m.d.comb += channel.eq(loop.frozen.channel[: len(channel)])
        for number, lane in enumerate(lanes):
            with m.If(loop.frozen.channel[len(channel) :] == number):
                fresh = lane.fresh_codes
                m.d.comb += [
                    loop.code.valid.eq(fresh.valid & (fresh.payload.channel == channel)),
                    loop.code.payload.eq(fresh.payload.code),
                ]
                if spike_lanes:
                    detection = spike_lanes[number].detection
                    m.d.comb += [
                        loop.spike.eq(detection.valid & (detection.payload == channel)),
                        loop.period_ends.eq(spike_lanes[number].period.ends),
                    ]
