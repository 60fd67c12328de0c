"""Predicts each sample from its taps, and moves their weights."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.adaptive import (
    FACTOR_BITS,
    FIRST_WEIGHT,
    PREDICTION_FRACTION_BITS,
    TAPS,
    WEIGHT_BITS,
    sample_fraction_bits,
)
from neurocore_model.protocol.stream import count_bits, count_idle

from ..streams import LaneChannel, flow
from .shapes import ROW_TAPS, Row, Step, level_shape, miss_report, saturate, tap_row

WeightRow = data.ArrayLayout(signed(WEIGHT_BITS), ROW_TAPS)
#: The clocks from multiplying a row to updating its weights, which needs the channel's step.
_WAIT_CLOCKS = len(Row) + 1


class Predictor(wiring.Component):
    """Reports a channel's miss (prediction error) three clocks after the channel's last row.

    The report holds for four clocks, during which `step` must answer it. `coming` names the channel
    one clock before the report. The predictor never stalls. While `fresh` is high it uses a key
    frame's initial weights, so the memory needs no reset.
    """

    def __init__(self, channels: int, order: int) -> None:
        self._channels, self._order = channels, order
        super().__init__(
            {
                "fresh": In(1),
                "i": In(flow(tap_row(order))),
                "coming": Out(flow(LaneChannel)),
                "o": Out(flow(miss_report(order))),
                "step": In(Step),
                "awake": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.weights = weights = memory.Memory(
            shape=WeightRow.size, depth=self._channels * len(Row), init=[]
        )
        read = weights.read_port()
        taps = Signal(tap_row(self._order))
        taps_valid = Signal()
        m.d.sync += taps_valid.eq(self.i.valid)
        with m.If(self.i.valid):
            m.d.sync += taps.eq(self.i.payload)

        row_weights = Signal(WeightRow)
        m.d.comb += [
            read.addr.eq(Cat(self.i.payload.row, self.i.payload.channel)),
            read.en.eq(self.i.valid),
            row_weights.eq(Mux(self.fresh, Mux(taps.row == 0, FIRST_WEIGHT, 0), read.data)),
        ]
        self._predict(m, taps, taps_valid, row_weights)
        self._move_weights(m, taps, taps_valid, row_weights, weights.write_port())
        return m

    def _predict(self, m: Module, taps: data.View, valid: Value, weights: data.View) -> None:
        order, report = self._order, self.o.payload
        total = Signal(signed(level_shape(order).width + FACTOR_BITS + len(TAPS).bit_length() - 1))
        count = Signal.like(taps.count)
        last = Signal()
        is_summed, channel = self.coming.valid, self.coming.payload
        products = [
            taps.inputs[column] * weights[column][-FACTOR_BITS:].as_signed()
            for column in range(ROW_TAPS)
        ]
        m.d.sync += is_summed.eq(valid & (taps.row == Row[-1]))
        with m.If(valid):
            m.d.sync += [
                total.eq(sum(products, Mux(taps.row == 0, 0, total))),
                channel.eq(taps.channel),
                count.eq(taps.count),
                last.eq(taps.last),
            ]

        spare_bits = FACTOR_BITS - 1 + sample_fraction_bits(order) - PREDICTION_FRACTION_BITS
        prediction = saturate(total[spare_bits:], count_bits(order) - 1 + PREDICTION_FRACTION_BITS)
        miss = Signal(signed(len(report.size) + 1))
        sample = count - count_idle(order)
        m.d.comb += miss.eq(prediction - sample.shift_left(PREDICTION_FRACTION_BITS))
        m.d.sync += self.o.valid.eq(is_summed)
        with m.If(is_summed):
            m.d.sync += [
                report.channel.eq(channel),
                report.count.eq(count),
                report.last.eq(last),
                report.size.eq(Mux(miss[-1], ~miss, miss)),
                report.too_low.eq(miss[-1]),
            ]

    def _move_weights(
        self, m: Module, taps: data.View, valid: Value, weights: data.View, write: memory.WritePort
    ) -> None:
        # Rows wait in registers, which spares the memory a second read port.
        Waiting = data.StructLayout({"weights": WeightRow, "moves": ROW_TAPS, "negative": ROW_TAPS})
        waiting = Signal(Waiting)
        m.d.comb += [
            waiting.weights.eq(weights),
            waiting.moves.eq(Cat(value != 0 for value in taps.inputs)),
            waiting.negative.eq(Cat(value[-1] for value in taps.inputs)),
        ]
        stages = [self.i.valid, valid, self.coming.valid, self.o.valid]
        for stage in range(_WAIT_CLOCKS):
            later = Signal(Waiting, name=f"waiting_{stage}", reset_less=True)
            later_valid = Signal(name=f"waiting_valid_{stage}")
            m.d.sync += later_valid.eq(valid)
            with m.If(valid):
                m.d.sync += later.eq(waiting)
            waiting, valid = later, later_valid
            stages.append(valid)
        m.d.comb += self.awake.eq(Cat(stages).any())

        row = Signal(Row)
        moved = Signal(WeightRow)
        # The row number is modular.
        m.d.sync += row.eq(row + valid)
        backward = -self.step
        for column in range(ROW_TAPS):
            step = Mux(waiting.moves[column], Mux(waiting.negative[column], backward, self.step), 0)
            m.d.comb += moved[column].eq(saturate(waiting.weights[column] + step, WEIGHT_BITS))
        m.d.comb += [
            write.addr.eq(Cat(row, self.o.payload.channel)),
            write.data.eq(moved),
            write.en.eq(valid),
        ]
