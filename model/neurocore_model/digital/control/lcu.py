"""The local control units: one for each stimulator."""

from typing import NamedTuple

from ...protocol import words
from ...protocol.pins import STIM_CODE_BITS
from ...protocol.words import Command

_MAX_AMPLITUDE = (1 << STIM_CODE_BITS) - 1


class LcuPins(NamedTuple):
    """What one LCU drives, or all of them side by side, before the gates of reset and `halt`."""

    code: int = 0
    anodic: int = 0
    cathodic: int = 0
    discharge: int = 0
    test_voltage: int = 0
    rec_connect: int = 0
    rec_reset: int = 0
    gain: int = 0
    initialised: int = 0


_PIN_BITS = LcuPins._make([1] * len(LcuPins._fields))._replace(
    code=STIM_CODE_BITS, gain=words.AMPL_GAIN.width
)


class Lcu:
    def __init__(self) -> None:
        self.initialised = False
        self.gain = 0
        self._setup = 0
        self._leaves_at_rest = False
        self._amplitude = 0
        self._anodic = False
        self.connected = True
        self._clear_switches()

    def _clear_switches(self) -> None:
        self._on = False
        self.discharging = False
        self._resets_amplifier = False
        self._test_current = False
        self._test_voltage = False

    def configure(self, word: int) -> None:
        """Take a data word of AMPL."""
        if words.AMPL_IS_GAIN.get(word):
            self.gain = words.AMPL_GAIN.get(word)
        else:
            self._setup = word
            self.initialised = True

    def start_pass(self) -> None:
        self._amplitude = words.AMPL_AMPLITUDE.get(self._setup)
        self._anodic = bool(words.AMPL_ANODIC_FIRST.get(self._setup))
        self.connected = False

    def execute(self, command: Command) -> None:
        match command:
            case Command.STIM_OFF:
                self._on = False
            case Command.STIM_ON:
                self._on = True
            case Command.LSB_UP:
                self._amplitude = min(self._amplitude + 1, _MAX_AMPLITUDE)
            case Command.LSB_DOWN:
                self._amplitude = max(self._amplitude - 1, 0)
            case Command.DOUBLE:
                self._amplitude = min(self._amplitude * 2, _MAX_AMPLITUDE)
            case Command.HALF:
                self._amplitude //= 2
            case Command.INV_POL:
                self._anodic = not self._anodic
            case Command.INIT_DAC:
                self._amplitude = words.AMPL_AMPLITUDE.get(self._setup)
            case Command.DISCH:
                self.discharging = not self.discharging
            case Command.RST_LNA:
                self._resets_amplifier = not self._resets_amplifier
            case Command.IDLE:
                self._clear_switches()
                self.connected = True
            case Command.RST_LCU:
                self._on = False
                self._leaves_at_rest = True
            case Command.I_PULSE:
                self._test_current = not self._test_current
            case Command.V_PULSE:
                self._test_voltage = not self._test_voltage
            case Command.END_STIM:
                self._clear_switches()
                self._amplitude = 0
            case Command.REC:
                self.connected = not self.connected

    def come_to_rest(self) -> None:
        if self._leaves_at_rest:
            self.initialised = self._leaves_at_rest = False

    def pins(self, low_gain: bool) -> LcuPins:
        flows = (
            (self._on or self._test_current)
            and not self.discharging
            and (low_gain or not self.connected)
            and not words.AMPL_VOLTAGE_MODE.get(self._setup)
        )
        anodic = self._anodic or self._test_current
        return LcuPins(
            code=1 if self._test_current else self._amplitude,
            anodic=flows and anodic,
            cathodic=flows and not anodic,
            discharge=self.discharging,
            test_voltage=self._test_voltage,
            rec_connect=self.connected,
            rec_reset=self._resets_amplifier,
            gain=self.gain,
            initialised=self.initialised,
        )


class LcuBank:
    """All LCUs of a chip. The sequencer's orders reach the initialised ones."""

    def __init__(self, channels: int) -> None:
        self._lcus = [Lcu() for _ in range(channels)]
        self._low_gain = False
        self._pins: LcuPins | None = None

    def _initialised(self) -> list[Lcu]:
        """The LCUs that are about to change, which makes the packed pins stale."""
        self._pins = None
        return [lcu for lcu in self._lcus if lcu.initialised]

    def configure(self, word: int) -> None:
        """Take a data word of AMPL that is meant for this chip."""
        channel = words.AMPL_LCU.get(word)
        if channel < len(self._lcus):
            self._lcus[channel].configure(word)
            self._pins = None

    def set_low_gain(self, low_gain: bool) -> None:
        self._low_gain = low_gain
        self._pins = None

    def forget(self) -> None:
        for lcu in self._initialised():
            lcu.initialised = False

    def start_pass(self) -> None:
        for lcu in self._initialised():
            lcu.start_pass()

    def execute(self, command: Command) -> None:
        for lcu in self._initialised():
            lcu.execute(command)

    def set_discharge(self, closed: bool) -> None:
        for lcu in self._initialised():
            lcu.discharging = closed

    def set_recorders(self, connected: bool) -> None:
        for lcu in self._initialised():
            lcu.connected = connected

    def come_to_rest(self) -> None:
        for lcu in self._initialised():
            lcu.come_to_rest()

    @property
    def pins(self) -> LcuPins:
        if self._pins is None:
            by_pin = zip(*(lcu.pins(self._low_gain) for lcu in self._lcus), strict=True)
            self._pins = LcuPins._make(
                sum(level << bits * channel for channel, level in enumerate(levels) if level)
                for levels, bits in zip(by_pin, _PIN_BITS, strict=True)
            )
        return self._pins
