"""Sums the charge and the energy that the stimulators deliver, over all electrodes."""

from operator import attrgetter

from neurocore_model.analog import ElectrodeArray
from neurocore_model.analog.electrode_array import Probe
from neurocore_model.analog.numeric import set_bits
from neurocore_model.protocol.pins import ControlOutputs, driving_sources

from .outcome import Delivered

_source_pins = attrgetter(
    "stim_anodic", "stim_cathodic", "stim_code", "stim_range", "cb_anodic", "cb_cathodic",
    "cb_level", "cb_shift",
)  # fmt: skip


class StimMeter:
    """While the sources do not change, an electrode's voltage is taken for a straight line."""

    def __init__(self, electrodes: ElectrodeArray) -> None:
        self._electrodes = electrodes
        #: The electrodes that a source drives, those of them that it stimulates, and the rails.
        self._driven = self._stimulated = 0
        self._rail_v = 0.0
        self._start: Probe | None = None
        self._start_ps = 0
        self._drive: object = None
        self.delivered = Delivered()

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        """Call this after the electrodes have been given `pins`."""
        array, sources = self._electrodes, driving_sources(pins)
        drive = (_source_pins(pins), array.electrode_bus(pins, sources)) if sources else None
        if drive == self._drive:
            return
        self._drive = drive
        if self._start and time_ps > self._start_ps:
            self._add(self._start, array.probe(time_ps - 1))
        self._start = None
        if drive:
            self._driven = drive[1]
            self._stimulated = array.electrode_bus(pins, pins.stim_anodic | pins.stim_cathodic)
            self._start, self._start_ps = array.probe(time_ps), time_ps
            self._rail_v = array.compliance_v

    def _add(self, start: Probe, end: Probe) -> None:
        charge_c, electrodes_j, rails_j = self.delivered
        anodic_c = cathodic_c = 0.0
        for number in set_bits(self._driven):
            moved_c = float(end.charge_c[number] - start.charge_c[number])
            electrodes_j += moved_c * float(start.electrode_v[number] + end.electrode_v[number]) / 2
            rails_j += abs(moved_c) * self._rail_v
            if self._stimulated >> number & 1:
                anodic_c, cathodic_c = anodic_c + max(moved_c, 0), cathodic_c - min(moved_c, 0)
        # What leaves by one electrode and returns by another has crossed the tissue once.
        self.delivered = Delivered(charge_c + max(anodic_c, cathodic_c), electrodes_j, rails_j)
