"""The local control unit (LCU): one stimulator's amplitude, polarity and switches."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, enum, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers, words
from neurocore_model.protocol.words import Command

from ...primitives.parity import CheckedSetting, CheckedState

HIGH_AMPLITUDE_BITS = registers.AMPLITUDE_HIGH["source_0"].bits.width


class LcuAction(enum.Enum, shape=3):  # type: ignore[call-arg]
    """What the sequencer asks of all initialised LCUs."""

    NONE = 0
    BEGIN_PASS = 1
    EXECUTE = 2
    END_PASS = 3  # clear ON and the toggles
    ISOLATE = 4  # the same, and disconnect the recorder
    DISCHARGE = 5
    RECONNECT = 6
    REST = 7  # reconnect, and let RST_LCU take effect


#: What the global control unit sends to all LCUs. The flags of a command last one clock.
LcuBus = data.StructLayout(
    {
        "action": LcuAction,
        "command": words.TIMING_COMMAND.width,  # for EXECUTE
        "low_gain": 1,
        "setting": words.AMPL_IS_GAIN.msb + 1,  # low byte of a data word, staged on `selected`
        "amplitude_only": 1,  # `setting` and `commit` belong to NEW_AMPL, and not to AMPL
        "discard": 1,  # forget what is staged
        "commit": 1,  # adopt what is staged
        "uninitialise": 1,
        "everyone": 1,  # after an upset: `action` is for the LCUs that are not initialised too
    }
)

#: What an AMPL word sets besides the amplitude.
Initial = data.StructLayout({"anodic": 1, "voltage_mode": 1})
Staged = data.StructLayout(
    {"initial": Initial, "has_initial": 1, "gain": words.AMPL_GAIN.width, "has_gain": 1}
)


def working_layout(code_bits: int) -> data.StructLayout:
    """The layout of an LCU's working state, which is all zeros at rest."""
    flags = ("anodic", "on", "discharge", "amplifier_reset", "test_current", "test_voltage")
    return data.StructLayout({"amplitude": code_bits} | dict.fromkeys((*flags, "disconnected"), 1))


class Lcu(wiring.Component):
    """An LCU's state `now` follows `bus` by one clock, and `coming` is the next value of `now`.

    `asks` is high if `coming` calls for current. `amplitude_high` widens an AMPL word's amplitude.
    The initial amplitude may change in any clock, since a pass works with a copy from its start.
    A `steerable` LCU has `steered_amplitude` as its initial amplitude while `steered` is high.
    """

    def __init__(self, code_bits: int, *, steerable: bool = False) -> None:
        self._code_bits, self._steerable = code_bits, steerable
        super().__init__(
            {
                "bus": In(LcuBus),
                "selected": In(1),
                "amplitude_high": In(HIGH_AMPLITUDE_BITS),
                "initialised": Out(1),
                "voltage_mode": Out(1),
                "gain": Out(words.AMPL_GAIN.width),
                "now": Out(working_layout(code_bits)),
                "coming": Out(working_layout(code_bits)),
                "asks": Out(1),
                "upset": Out(1),
                "awake": Out(1),
            }
            | ({"steered": In(1), "steered_amplitude": In(code_bits)} if steerable else {})
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        now, coming = self.now, self.coming
        initial = Signal(Initial)
        initial_amplitude, amplitude_is_upset = self._keep_amplitude(m)
        if self._steerable:
            initial_amplitude = Mux(self.steered, self.steered_amplitude, initial_amplitude)
        pass_amplitude = Signal(self._code_bits)
        retiring = Signal()
        state = CheckedState(m, "state", now, pass_amplitude, self.initialised, retiring)
        setting = CheckedSetting(m, "initial", initial)
        self._configure(m, setting, state, retiring)

        m.d.comb += coming.eq(now)
        with m.If(self.initialised | self.bus.everyone), m.Switch(self.bus.action):
            with m.Case(LcuAction.BEGIN_PASS):
                state.update(pass_amplitude.eq(initial_amplitude))
                m.d.comb += [
                    coming.amplitude.eq(initial_amplitude),
                    coming.anodic.eq(initial.anodic),
                    coming.disconnected.eq(1),
                ]
            with m.Case(LcuAction.EXECUTE):
                self._execute(m, now, coming, pass_amplitude)
            with m.Case(LcuAction.END_PASS):
                m.d.comb += [coming.eq(0), coming.disconnected.eq(now.disconnected)]
            with m.Case(LcuAction.ISOLATE):
                m.d.comb += [coming.eq(0), coming.disconnected.eq(1)]
            with m.Case(LcuAction.DISCHARGE):
                m.d.comb += coming.discharge.eq(1)
            with m.Case(LcuAction.RECONNECT, LcuAction.REST):
                m.d.comb += coming.eq(0)

        path_is_safe = ~coming.discharge & (coming.disconnected | self.bus.low_gain)
        state.update(now.eq(coming))
        m.d.comb += [
            self.upset.eq(state.upset | amplitude_is_upset | self.initialised & setting.upset),
            self.asks.eq((coming.on | coming.test_current) & path_is_safe),
            self.voltage_mode.eq(initial.voltage_mode),
        ]
        bus = self.bus
        is_set_up = self.selected | bus.discard | bus.commit | bus.uninitialise
        m.d.comb += self.awake.eq((bus.action != LcuAction.NONE) | is_set_up | state.upset)
        return m

    def _keep_amplitude(self, m: Module) -> tuple[Value, Value]:
        """Returns the initial amplitude, and whether it or the staged amplitude is damaged.

        The amplitude has a parity bit of its own, so a new amplitude hides no flipped polarity.
        """
        bus, low_bits = self.bus, words.AMPL_AMPLITUDE.width
        staged_amplitude = Signal(self._code_bits)
        has_amplitude = Signal()
        staged = CheckedSetting(m, "staged_amplitude", staged_amplitude, has_amplitude)
        with m.If(bus.discard):
            staged.write(Const(0, self._code_bits + 1))
        with m.Elif(self.selected & (bus.amplitude_only | ~bus.setting[words.AMPL_IS_GAIN.slice])):
            staged.write(Cat(bus.setting[: self._code_bits], 1))

        host_amplitude = Signal(self._code_bits)
        if self._code_bits > low_bits:
            has_high_bits = Signal()
            held = CheckedSetting(m, "host_amplitude", host_amplitude, has_high_bits)
            widened = Cat(host_amplitude[:low_bits], self.amplitude_high)
            amplitude = Mux(has_high_bits, host_amplitude, widened)
        else:
            held, amplitude = CheckedSetting(m, "host_amplitude", host_amplitude), host_amplitude
        with m.If(bus.commit & has_amplitude & ~staged.upset):
            held.write(Cat(staged_amplitude, bus.amplitude_only))
        return amplitude, staged.upset | self.initialised & held.upset

    def _configure(
        self, m: Module, initial: CheckedSetting, state: CheckedState, retiring: Signal
    ) -> None:
        bus = self.bus
        staged = Signal(Staged)
        selected, commit = self.selected & ~bus.amplitude_only, bus.commit & ~bus.amplitude_only

        with m.If(bus.discard):
            m.d.sync += [staged.has_initial.eq(0), staged.has_gain.eq(0)]
        with m.Elif(selected & bus.setting[words.AMPL_IS_GAIN.slice]):
            m.d.sync += [staged.gain.eq(bus.setting), staged.has_gain.eq(1)]
        with m.Elif(selected):
            m.d.sync += [
                staged.initial.anodic.eq(bus.setting[words.AMPL_ANODIC_FIRST.slice]),
                staged.initial.voltage_mode.eq(bus.setting[words.AMPL_VOLTAGE_MODE.slice]),
                staged.has_initial.eq(1),
            ]

        with m.If(commit & staged.has_gain):
            m.d.sync += self.gain.eq(staged.gain)
        with m.If(commit & staged.has_initial):
            initial.write(staged.initial.as_value())
            state.update(self.initialised.eq(1))

        with m.If((bus.action == LcuAction.EXECUTE) & (bus.command == Command.RST_LCU)):
            state.update(retiring.eq(1))
        with m.If(bus.uninitialise | retiring & (bus.action == LcuAction.REST)):
            state.update(self.initialised.eq(0), retiring.eq(0))

    def _execute(self, m: Module, now: data.View, coming: data.View, first: Value) -> None:
        amplitude = now.amplitude
        amplitudes = {
            Command.LSB_UP: Mux(amplitude.all(), amplitude, amplitude + 1),
            Command.LSB_DOWN: Mux(amplitude == 0, amplitude, amplitude - 1),
            Command.DOUBLE: Mux(amplitude[-1], (1 << len(amplitude)) - 1, amplitude.shift_left(1)),
            Command.HALF: amplitude.shift_right(1),
            Command.INIT_DAC: first,
        }
        toggles = {
            Command.INV_POL: "anodic",
            Command.DISCH: "discharge",
            Command.RST_LNA: "amplifier_reset",
            Command.I_PULSE: "test_current",
            Command.V_PULSE: "test_voltage",
            Command.REC: "disconnected",
        }
        with m.Switch(self.bus.command):
            with m.Case(Command.STIM_ON):
                m.d.comb += coming.on.eq(1)
            with m.Case(Command.STIM_OFF, Command.RST_LCU):
                m.d.comb += coming.on.eq(0)
            with m.Case(Command.IDLE):
                m.d.comb += [
                    coming.eq(0),
                    coming.amplitude.eq(amplitude),
                    coming.anodic.eq(now.anodic),
                ]
            for command, new_amplitude in amplitudes.items():
                with m.Case(command):
                    m.d.comb += coming.amplitude.eq(new_amplitude)
            for command, flag in toggles.items():
                with m.Case(command):
                    m.d.comb += coming[flag].eq(~now[flag])
