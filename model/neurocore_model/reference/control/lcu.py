"""The local control units: one for each stimulator."""

from collections.abc import Mapping
from typing import NamedTuple

from ...protocol import words
from ...protocol.nominal import ZERO_VOLT_LEVEL
from ...protocol.pins import STIM_CODE_BITS, VM_LEVEL_BITS, VM_TUNE_BITS
from ...protocol.words import Command

_MAX_TUNE = (1 << VM_TUNE_BITS) - 1


class Drive(NamedTuple):
    """What an LCU asks for in one clock."""

    #: The commanded polarity. In voltage mode the current may run against it.
    anodic: bool
    #: The current; anodic is positive.
    steps: int


class LcuPins(NamedTuple):
    """What one LCU drives, or all of them side by side, before the guards and all gates."""

    code: int = 0
    anodic: int = 0
    cathodic: int = 0
    discharge: int = 0
    test_voltage: int = 0
    rec_connect: int = 0
    rec_reset: int = 0
    gain: int = 0
    initialised: int = 0


class Lcu:
    def __init__(self, code_bits: int, has_loop: bool) -> None:
        self._max_code = (1 << code_bits) - 1
        self._has_loop = has_loop
        self.low_gain = False
        self.tune = 0
        self._loop_steps = 0
        #: The amplitude's bits above the five in the AMPL word.
        self.amplitude_high = 0
        #: The amplitude from a NEW_AMPL that has come since the AMPL word.
        self.new_amplitude: int | None = None
        self.initialised = False
        self.gain = 0
        self._setup = 0
        self._leaves_at_rest = False
        self._amplitude = self._amplitude_at_start = 0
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
            self.new_amplitude = None
            self.initialised = True

    @property
    def _initial_amplitude(self) -> int:
        if self.new_amplitude is not None:
            return self.new_amplitude
        low_bits = words.AMPL_AMPLITUDE.get(self._setup)
        return self.amplitude_high << words.AMPL_AMPLITUDE.width | low_bits

    def start_pass(self, steered_amplitude: int | None = None) -> None:
        amplitude = self._initial_amplitude if steered_amplitude is None else steered_amplitude
        self._amplitude = self._amplitude_at_start = amplitude
        self._anodic = bool(words.AMPL_ANODIC_FIRST.get(self._setup))
        self.connected = False

    def execute(self, command: Command) -> None:
        match command:
            case Command.STIM_OFF:
                self._on = False
            case Command.STIM_ON:
                self._on = True
            case Command.LSB_UP:
                self._amplitude = min(self._amplitude + 1, self._max_code)
            case Command.LSB_DOWN:
                self._amplitude = max(self._amplitude - 1, 0)
            case Command.DOUBLE:
                self._amplitude = min(self._amplitude * 2, self._max_code)
            case Command.HALF:
                self._amplitude //= 2
            case Command.INV_POL:
                self._anodic = not self._anodic
            case Command.INIT_DAC:
                self._amplitude = self._amplitude_at_start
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
        if not self._loop_closed:
            self._loop_steps = 0

    def step_loop(self, above: int, tunes: int) -> None:
        if self._loop_closed:
            steps = self._loop_steps + (-1 if above else 1)
            self._loop_steps = max(-self._max_code, min(steps, self._max_code))
        self.tune = min(self.tune + tunes, _MAX_TUNE)

    def come_to_rest(self) -> None:
        if self._leaves_at_rest:
            self.initialised = self._leaves_at_rest = False

    @property
    def regulates(self) -> bool:
        """Whether the LCU is in voltage mode and the voltage loop is built."""
        return self._has_loop and bool(words.AMPL_VOLTAGE_MODE.get(self._setup))

    @property
    def _asks_for_current(self) -> bool:
        return (
            (self._on or self._test_current)
            and not self.discharging
            and (self.low_gain or not self.connected)
            and (self._has_loop or not words.AMPL_VOLTAGE_MODE.get(self._setup))
        )

    @property
    def _loop_closed(self) -> bool:
        return self._asks_for_current and not self._test_current

    @property
    def _signed_amplitude(self) -> int:
        return self._amplitude if self._anodic else -self._amplitude

    @property
    def _steps(self) -> int:
        if self._test_current:
            return 1
        return self._loop_steps if self.regulates else self._signed_amplitude

    @property
    def drive(self) -> Drive | None:
        if not self._asks_for_current:
            return None
        return Drive(self._anodic or self._test_current, self._steps)

    @property
    def level(self) -> int:
        aims = self.regulates and not self.discharging
        return ZERO_VOLT_LEVEL + (self._signed_amplitude if aims else 0)

    @property
    def pins(self) -> LcuPins:
        anodic = cathodic = False
        if drive := self.drive:
            anodic = drive.steps > 0 if self.regulates else drive.anodic
            cathodic = drive.steps < 0 if self.regulates else not drive.anodic
        return LcuPins(
            code=abs(self._steps),
            anodic=anodic,
            cathodic=cathodic,
            discharge=self.discharging,
            test_voltage=self._test_voltage,
            rec_connect=self.connected,
            rec_reset=self._resets_amplifier,
            gain=self.gain,
            initialised=self.initialised,
        )


class LcuBank:
    """All LCUs of a chip. The sequencer's orders reach the initialised ones."""

    def __init__(
        self, channels: int, code_bits: int = STIM_CODE_BITS, has_loop: bool = False
    ) -> None:
        self._lcus = [Lcu(code_bits, has_loop) for _ in range(channels)]
        self._has_loop = has_loop
        pin_bits = LcuPins._make([1] * len(LcuPins._fields))
        pin_bits = pin_bits._replace(code=code_bits, gain=words.AMPL_GAIN.width)
        #: Each channel's bits in the buses of `pins`, and then in those of `level_shifters`.
        self._bus_bits = (*pin_bits, VM_LEVEL_BITS, VM_TUNE_BITS)
        self._buses = [0] * len(self._bus_bits)
        self._pins = LcuPins._make(self._buses[:-2])
        self._drives: dict[int, Drive] = {}
        #: The channels that may have changed since the buses were packed.
        self._stale = set(range(channels))
        #: A bit for each LCU that the controller steers, and the controller's level.
        self.steered = self.steered_amplitude = 0

    def __len__(self) -> int:
        return len(self._lcus)

    def _initialised(self) -> list[Lcu]:
        """Return the initialised LCUs for a change."""
        channels = [channel for channel, lcu in enumerate(self._lcus) if lcu.initialised]
        self._stale.update(channels)
        return [self._lcus[channel] for channel in channels]

    def configure(self, word: int) -> None:
        """Take a data word of AMPL that is meant for this chip."""
        channel = words.AMPL_LCU.get(word)
        if channel < len(self._lcus):
            self._lcus[channel].configure(word)
            self._stale.add(channel)

    def set_new_amplitude(self, channel: int, amplitude: int) -> None:
        if channel < len(self._lcus):
            self._lcus[channel].new_amplitude = amplitude

    def set_amplitude_high(self, channel: int, bits: int) -> None:
        self._lcus[channel].amplitude_high = bits

    def set_low_gain(self, low_gain: bool) -> None:
        for lcu in self._lcus:
            lcu.low_gain = low_gain
        self._stale.update(range(len(self._lcus)))

    @property
    def any_regulates(self) -> bool:
        return any(lcu.initialised and lcu.regulates for lcu in self._lcus)

    def clear_tuning(self) -> None:
        for lcu in self._initialised():
            if lcu.regulates:
                lcu.tune = 0

    def step_loops(self, above: int, tunes: int) -> None:
        """A tick of the voltage loop. Both masks have a bit for each channel."""
        for channel, lcu in enumerate(self._lcus):
            if lcu.initialised and lcu.regulates:
                self._stale.add(channel)
                lcu.step_loop(above >> channel & 1, tunes >> channel & 1)

    def forget(self) -> None:
        for lcu in self._initialised():
            lcu.initialised = False

    def start_pass(self) -> None:
        for channel, lcu in enumerate(self._lcus):
            if lcu.initialised:
                self._stale.add(channel)
                lcu.start_pass(self.steered_amplitude if self.steered >> channel & 1 else None)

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
        self._pack()
        return self._pins

    @property
    def drives(self) -> Mapping[int, Drive]:
        """The drive of each channel that asks for current."""
        self._pack()
        return self._drives

    @property
    def level_shifters(self) -> tuple[int, int]:
        """`vm_level` and `vm_tune`."""
        self._pack()
        return self._buses[-2], self._buses[-1]

    def _pack(self) -> None:
        if not self._stale:
            return
        drives = dict(self._drives)
        while self._stale:
            lcu = self._lcus[channel := self._stale.pop()]
            levels = (*lcu.pins, *((lcu.level, lcu.tune) if self._has_loop else (0, 0)))
            self._buses = [
                bus & ~((1 << bits) - 1 << bits * channel) | level << bits * channel
                for bus, level, bits in zip(self._buses, levels, self._bus_bits, strict=True)
            ]
            drives.pop(channel, None)
            if drive := lcu.drive:
                drives[channel] = drive
        self._pins, self._drives = LcuPins._make(self._buses[:-2]), dict(sorted(drives.items()))
