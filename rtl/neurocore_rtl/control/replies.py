"""Queues the chip's replies until the SPI port can send them."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import words
from neurocore_model.protocol.registers import REGISTER_BITS


class ReplyQueue(wiring.Component):
    """The queue offers an error word, or a register's four words, a clock after they arrive.

    The queue stalls as long as the bus does. An error word goes first and replaces an unsent one.
    `flush` drops everything in the same clock. `answering` is high while words of a value wait.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "chip_id": In(range(words.SLOTS)),
                "flush": In(1),
                "error": In(1),
                "error_word": In(words.WORD_BITS),
                "read": In(1),
                "read_value": In(REGISTER_BITS),
                "answering": Out(1),
                "reply": Out(stream.Signature(words.WORD_BITS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        has_error = Signal()
        pending_error = Signal(words.WORD_BITS)
        bytes_left = Signal(range(words.REPLY_WORDS + 1))
        value = Signal(REGISTER_BITS)
        payload = self.reply.payload

        m.d.comb += [
            self.answering.eq(bytes_left != 0),
            self.reply.valid.eq((has_error | self.answering) & ~self.flush),
        ]
        with m.If(has_error):
            m.d.comb += payload.eq(pending_error)
        with m.Else():
            m.d.comb += [
                payload[words.REPLY_MARK.slice].eq(words.REPLY_MARK_VALUE),
                payload[words.REPLY_CHIP.slice].eq(self.chip_id),
                payload[words.REPLY_BYTE_INDEX.slice].eq(bytes_left - 1),
                payload[words.REPLY_BYTE.slice].eq(value[-words.REPLY_BYTE.width :]),
            ]

        with m.If(self.reply.valid & self.reply.ready):
            with m.If(has_error):
                m.d.sync += has_error.eq(0)
            with m.Else():
                m.d.sync += [
                    bytes_left.eq(bytes_left - 1),
                    value.eq(value << words.REPLY_BYTE.width),
                ]
        with m.If(self.error):
            m.d.sync += [has_error.eq(1), pending_error.eq(self.error_word)]
        with m.If(self.read):
            m.d.sync += [bytes_left.eq(words.REPLY_WORDS), value.eq(self.read_value)]
        with m.If(self.flush):
            m.d.sync += [has_error.eq(0), bytes_left.eq(0)]
        return m
