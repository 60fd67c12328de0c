"""The SPI bridge: a plain SPI port to the slotted bus and to the packets. It is our own design."""

from amaranth import DomainRenamer, Module, Signal
from amaranth.lib import wiring

from neurocore_model.protocol.blocks.bridge import BLOCK, REPLY_QUEUE_WORDS

from ...primitives.ports import PACKET_TAP, block_pins, connect, expose, inner_ports
from .bus_side import ReplyListener, Sender
from .packets import PacketQueue
from .port import Port
from .word_queue import WordQueue


class Bridge(wiring.Component):
    """Joins the SPI port on SCK to the bus on `spi_clk`, and to the packets on `rec_clk`."""

    def __init__(self) -> None:
        super().__init__(block_pins(BLOCK) | inner_ports(BLOCK))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        on_bus = DomainRenamer({"sync": "bus", "reader": "sync"})
        on_rec = DomainRenamer({"sync": "rec", "reader": "sync"})
        sender, listener = Sender(), ReplyListener()
        replies, packets = WordQueue(REPLY_QUEUE_WORDS), PacketQueue()
        m.submodules.port = port = Port()
        m.submodules.sender = on_bus(sender)
        m.submodules.listener = on_bus(listener)
        m.submodules.replies = on_bus(replies)
        m.submodules.packets = on_rec(packets)
        expose(m, self, sender, "csb_i")
        expose(m, self, listener, "csb_i data_i")
        expose(m, self, packets, PACKET_TAP)
        connect(m, packets, port, "packet_words")
        wiring.connect(m, port.orders, sender.orders)
        wiring.connect(m, replies.o, port.replies)
        wiring.connect(m, packets.o, port.packets)

        # A gate could glitch into the port's synchronizer.
        is_busy = Signal()
        has_fault = Signal()
        m.d.bus += [
            is_busy.eq(self.busy_o | self.busy_i),
            has_fault.eq(self.fault_o | self.fault_i),
        ]
        m.d.comb += [
            port.csb.eq(self.bridge_csb),
            port.mosi.eq(self.bridge_mosi),
            port.is_busy.eq(is_busy),
            port.has_fault.eq(has_fault),
            replies.i.valid.eq(listener.has_word),
            replies.i.payload.eq(listener.word),
            replies.drops.eq(listener.has_word & ~replies.i.ready),
            self.bridge_miso_oe.eq(~self.bridge_csb & self.resetb),
            self.bridge_miso.eq(port.miso & self.bridge_miso_oe),
            self.bridge_bus_csb.eq(sender.csb_o),
            self.bridge_bus_data.eq(sender.data_o),
            self.bridge_ready.eq(replies.is_in_use | packets.is_in_use),
        ]
        return m


LOGIC = Bridge
