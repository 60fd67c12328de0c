"""Lists the trains and the faults without a word on the bus, so that the host is not disturbed."""

from neurocore_model.analog import ElectrodeArray
from neurocore_model.analog.numeric import set_bits
from neurocore_model.protocol import registers
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.reasons import channels_register
from neurocore_model.protocol.words import SPI_CLOCK_HZ

from ..seam import PS_PER_S
from .outcome import Fault, Train
from .recording_settings import RegisterValues


class TrainLog:
    """The Verilog's pins say when. The registers of the pins' reference say what."""

    def __init__(self, electrodes: ElectrodeArray, register: RegisterValues) -> None:
        self._electrodes, self._register = electrodes, register
        self._was_busy, self._causes = False, 0
        self.trains: list[Train] = []
        self.faults: list[Fault] = []

    def observe(self, time_ps: int, pins: ControlOutputs) -> None:
        if pins.busy_o and not self._was_busy:
            period_s = self._register(registers.TRAIN_PERIOD) / SPI_CLOCK_HZ
            passes = self._register(registers.TRAIN_PASSES)
            self.trains.append(Train(time_ps / PS_PER_S, passes, period_s))
        elif self._was_busy and not pins.busy_o:
            status = registers.STATUS.unpack(self._register(registers.STATUS))
            self.trains[-1] = self.trains[-1]._replace(was_aborted=bool(status["aborted"]))
        self._was_busy = bool(pins.busy_o)
        causes = self._register(registers.FAULT) if pins.fault_o else 0
        if new := causes & ~self._causes:
            names = [cause for cause, is_set in registers.FAULT.unpack(new).items() if is_set]
            self.faults += [self._fault(time_ps, cause, pins) for cause in names]
        self._causes = causes

    def _fault(self, time_ps: int, cause: str, pins: ControlOutputs) -> Fault:
        named_in = channels_register(cause)
        channels = self._register(named_in) if named_in else 0
        electrodes = self._electrodes.electrode_bus(pins, channels)
        return Fault(time_ps / PS_PER_S, cause, tuple(set_bits(electrodes)))
