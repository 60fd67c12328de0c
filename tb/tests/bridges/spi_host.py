"""A microcontroller's SPI peripheral on the bridge's pins, for the cocotb benches."""

from cocotb.simtime import get_sim_time
from cocotb.triggers import Timer

from neurocore_model.bridges import bridge as host
from neurocore_model.protocol.blocks.bridge import FASTEST_SCK_HZ

FASTEST_HALF_PS = 10**12 // FASTEST_SCK_HZ // 2


def now_ps():
    return round(get_sim_time("ps"))


class SpiHost:
    def __init__(self, dut, rng):
        self._dut, self._rng = dut, rng
        self.half_ps = FASTEST_HALF_PS
        #: The share of the bits before which an interrupt stops SCK for up to 5 µs.
        self.pauses = 0.0
        self.last_rise_ps = 0
        dut.bridge_sck.value = dut.bridge_mosi.value = 0

    async def transfer(self, data, bits=None):
        """Returns MISO's whole bytes. With `bits`, select rises after that many clocks."""
        self._dut.bridge_csb.value = 0
        heard = await self.shift(data, bits)
        await self.deselect()
        return heard

    async def shift(self, data, bits=None):
        dut, half, heard = self._dut, Timer(self.half_ps, "ps"), ""
        for bit in "".join(f"{byte:08b}" for byte in data)[:bits]:
            dut.bridge_mosi.value = int(bit)
            if self.pauses and self._rng.random() < self.pauses:
                await Timer(self._rng.randrange(1, 5_000_000), "ps")
            await half
            heard += str(dut.bridge_miso.value)
            dut.bridge_sck.value, self.last_rise_ps = 1, now_ps()
            await half
            dut.bridge_sck.value = 0
        return bytes(int(heard[first : first + 8], 2) for first in range(0, len(heard) - 7, 8))

    async def deselect(self):
        await Timer(self._rng.randrange(1000, FASTEST_HALF_PS), "ps")
        self._dut.bridge_csb.value = 1
        await Timer(FASTEST_HALF_PS, "ps")

    async def status(self):
        return host.status_in(await self.transfer(host.read_status()))

    async def write(self, words):
        """Returns whether the bridge has taken the words."""
        return not host.status_in(await self.transfer(host.write(words))).sending

    async def wait_until_sent(self):
        for _ in range(400):
            if not (status := await self.status()).sending:
                return status
            await Timer(2, "us")
        raise AssertionError("the bridge does not stop sending")

    async def send(self, words):
        assert await self.write(words)
        return await self.wait_until_sent()

    async def replies(self, words):
        return host.replies_in(await self.transfer(host.read_replies(words)))
