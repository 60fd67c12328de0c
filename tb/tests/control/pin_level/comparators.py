"""Plays the TBCB comparators for a bench: sound ones pass the chip's test, stuck ones do not."""

from control.pin_level.setups import START_STIM

#: The levels of `cb_cp1` and `cb_cp2` for a negative, positive, balanced and unknown electrode.
READINGS = {"-": (0, 0), "+": (1, 1), "0": (1, 0), "?": (0, 1)}


class Comparators:
    """`readings` has, by channel, a reading for each cycle; the last lasts. Others are balanced.

    `stuck` maps (pin, channel) to a level.
    """

    def __init__(self, bench, readings=None, stuck=None):
        self._bench, self._readings, self._stuck = bench, readings or {}, stuck or {}
        self._cycle, self._resetting = -1, 0

    def _reading(self, channel):
        pins = self._bench.outputs
        if not pins.cb_convert:
            return READINGS["0"]
        readings = "?" if pins.cb_sample else self._readings.get(channel, "0")
        return READINGS[readings[min(self._cycle, len(readings) - 1)]]

    async def answer(self):
        bench = self._bench
        self._cycle += bench.outputs.cb_reset > self._resetting
        self._resetting = bench.outputs.cb_reset
        levels = {
            pin: sum(
                self._stuck.get((pin, channel), self._reading(channel)[index]) << channel
                for channel in range(bench.config.stim_channels)
            )
            for index, pin in enumerate(("cb_cp1", "cb_cp2"))
        }
        if bench.inputs._replace(**levels) != bench.inputs:
            await bench.drive(**levels)

    async def clocks(self, count, stride=1):
        """The comparators answer within `stride` clocks, which must be two less than a tick."""
        for done in range(0, count, stride):
            await self.answer()
            await self._bench.clocks(min(stride, count - done))

    async def until_rest(self, stride=2, limit_clocks=2000):
        deadline = self._bench.now + limit_clocks
        await self._bench.clocks(3)
        while self._bench.outputs.busy_o:
            assert self._bench.now < deadline, f"still active after {limit_clocks} clocks"
            await self.clocks(stride, stride)

    async def stimulate(self, **options):
        """Runs a stimulation to its end. Returns the end of START_STIM's footer."""
        start = await self._bench.send(START_STIM)
        await self.until_rest(**options)
        return start
