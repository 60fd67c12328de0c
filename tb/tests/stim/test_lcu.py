"""One local control unit, behind a guard whose limits are the widest."""

import cocotb

from control.block_bench import SteppedBench, run_blocks
from launch import each_simulator
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.words import Command
from neurocore_model.reference.control.lcu import LcuBank, LcuPins
from neurocore_rtl.control.stimulation.channel import StimChannel
from neurocore_rtl.control.stimulation.guard import limits_layout
from neurocore_rtl.control.stimulation.lcu import LcuAction, LcuBus
from record.clocked_bench import pack

WIDEST = pack(
    limits_layout(5),
    **dict.fromkeys(("phase_charge", "highest_net", "moved_charge"), 2**22 - 1),
    lowest_net=2**22 + 1,
    phase_clocks=2**17 - 1,
    largest_code=31,
)
#: Amplitude 5 flows anodic.
FLOWING = LcuPins(code=5, anodic=1, initialised=1)
STOPPED = FLOWING._replace(anodic=0)
#: What each command makes of FLOWING. END_STIM reaches an LCU as an action of its own.
EFFECTS = {
    Command.STIM_OFF: STOPPED,
    Command.STIM_ON: FLOWING,
    Command.LSB_UP: FLOWING._replace(code=6),
    Command.LSB_DOWN: FLOWING._replace(code=4),
    Command.DOUBLE: FLOWING._replace(code=10),
    Command.HALF: FLOWING._replace(code=2),
    Command.INV_POL: STOPPED._replace(cathodic=1),
    Command.INIT_DAC: FLOWING,
    Command.DISCH: STOPPED._replace(discharge=1),
    Command.RST_LNA: FLOWING._replace(rec_reset=1),
    Command.IDLE: STOPPED._replace(rec_connect=1),
    Command.RST_LCU: STOPPED,
    Command.I_PULSE: FLOWING._replace(code=1),
    Command.V_PULSE: FLOWING._replace(test_voltage=1),
    Command.REC: STOPPED._replace(rec_connect=1),
}


@each_simulator
def test_lcu(simulator):
    run_blocks(__file__, simulator, lcu=StimChannel(ChipConfig(voltage_mode=False)))


class LcuBench(SteppedBench):
    low_gain = False

    def pins(self):
        renamed = {"rec_connect": 1 - self["disconnected"], "rec_reset": self["amplifier_reset"]}
        same = {pin: self[pin] for pin in LcuPins._fields if pin not in renamed}
        return LcuPins(**same, **renamed)

    async def order(self, action=LcuAction.NONE, selected=0, **fields):
        """Returns the pins one clock later, having seen that they do not move sooner."""
        before = self.pins()
        idle = pack(LcuBus, low_gain=self.low_gain)
        await self.clock(bus=idle | pack(LcuBus, action=action.value, **fields), selected=selected)
        assert self.pins() == before
        await self.clock(bus=idle, selected=0, limits=WIDEST)
        return self.pins()

    async def execute(self, command):
        return await self.order(LcuAction.EXECUTE, command=command)

    async def begin_pass(self, setting):
        await self.order(selected=1, setting=setting)
        await self.order(commit=1)
        await self.order(LcuAction.BEGIN_PASS)


@cocotb.test
async def each_command_has_its_effect(dut):
    bench = LcuBench(dut, "lcu")
    for command, expected in EFFECTS.items():
        await bench.reset()
        await bench.begin_pass(0x25)
        assert await bench.execute(Command.STIM_ON) == FLOWING
        assert await bench.execute(command) == expected, command.name
        assert await bench.order(LcuAction.ISOLATE) == LcuPins(initialised=1)
        at_rest = await bench.order(LcuAction.REST)
        assert at_rest == LcuPins(rec_connect=1, initialised=command != Command.RST_LCU)


@cocotb.test
async def each_amplitude_saturates_and_rounds_down(dut):
    bench = await LcuBench.after_reset(dut, "lcu")
    for amplitude in range(32):
        await bench.begin_pass(amplitude)
        for command, code in [
            (Command.LSB_UP, min(amplitude + 1, 31)),
            (Command.LSB_DOWN, max(amplitude - 1, 0)),
            (Command.DOUBLE, min(2 * amplitude, 31)),
            (Command.HALF, amplitude // 2),
        ]:
            assert (await bench.execute(command)).code == code
            assert (await bench.execute(Command.INIT_DAC)).code == amplitude


async def configure_at_random(bench, reference):
    rng = bench.rng
    bench.low_gain = rng.random() < 0.3
    reference.set_low_gain(bench.low_gain)
    await bench.order(discard=1)
    staged = []
    for _ in range(rng.randrange(4)):
        selected, setting = rng.random() < 0.8, rng.getrandbits(rng.choice([6, 6, 8]))
        staged += [setting] * selected
        assert await bench.order(selected=selected, setting=setting) == reference.pins
    if rng.random() < 0.8:
        for setting in staged:
            reference.configure(setting)
        assert await bench.order(commit=1) == reference.pins
    if rng.random() < 0.1:
        reference.forget()
        assert await bench.order(uninitialise=1) == reference.pins


async def renew_amplitude_at_random(bench, reference):
    if bench.rng.random() < 0.2:
        code = bench.rng.getrandbits(5)
        reference.set_new_amplitude(0, code)
        await bench.order(discard=1)
        await bench.order(selected=1, setting=code, amplitude_only=1)
        assert await bench.order(commit=1, amplitude_only=1) == reference.pins


async def play_random_pass(bench, reference):
    rng = bench.rng
    reference.start_pass()
    assert await bench.order(LcuAction.BEGIN_PASS) == reference.pins
    for command in rng.choices([*EFFECTS, *[Command.STIM_ON] * 3], k=rng.randrange(12)):
        await renew_amplitude_at_random(bench, reference)
        reference.execute(command)
        assert await bench.execute(command) == reference.pins, command.name
    reference.execute(Command.END_STIM)
    if rng.random() < 0.5:
        assert await bench.order(LcuAction.END_PASS) == reference.pins
    else:
        reference.set_recorders(False)
        for action in (LcuAction.ISOLATE, LcuAction.DISCHARGE, LcuAction.ISOLATE):
            reference.set_discharge(action is LcuAction.DISCHARGE)
            assert await bench.order(action) == reference.pins
    reference.set_recorders(True)


@cocotb.test
async def random_trains_follow_the_reference(dut):
    bench, reference = await LcuBench.after_reset(dut, "lcu"), LcuBank(1)
    for _ in range(60):
        await configure_at_random(bench, reference)
        for _ in range(bench.rng.randrange(2)):
            await play_random_pass(bench, reference)
            assert await bench.order(LcuAction.RECONNECT) == reference.pins
        await play_random_pass(bench, reference)
        reference.come_to_rest()
        assert await bench.order(LcuAction.REST) == reference.pins
