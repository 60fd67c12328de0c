"""Volume conduction from the stimulating electrodes to the recording sites."""

from dataclasses import dataclass

import numpy as np

from ..checks import require_above, require_count
from ..kernels import float_kernel
from .numeric import Floats


@dataclass(frozen=True)
class Tissue:
    """A uniform medium under an insulating grid, with the return electrode far away (Ha 2019).

    Electrode i lies in row i // columns and column i % columns.
    """

    conductivity_s_per_m: float = 0.3
    pitch_m: float = 10e-3
    columns: int = 8

    def __post_init__(self) -> None:
        require_above(0, conductivity_s_per_m=self.conductivity_s_per_m, pitch_m=self.pitch_m)
        require_count(1, columns=self.columns)

    def transfer_ohm(self, record_channels: int, stim_channels: int) -> Floats:
        """Volts at each recording site for an ampere from each stimulator, as [record, stim].

        It is 0 where both share an electrode: that drop is part of the electrode's own R_S.
        """
        require_count(0, record_channels=record_channels, stim_channels=stim_channels)
        record_row, record_column = np.divmod(np.arange(record_channels)[:, None], self.columns)
        stim_row, stim_column = np.divmod(np.arange(stim_channels), self.columns)
        distance_m = self.pitch_m * np.hypot(record_row - stim_row, record_column - stim_column)
        distance_m[distance_m == 0] = np.inf
        transfer_ohm: Floats = 1 / (2 * np.pi * self.conductivity_s_per_m * distance_m)
        return transfer_ohm


@float_kernel
def add_conducted(site_v: Floats, current_a: Floats, stim_to_site_ohm: Floats) -> None:
    """site_v += current_a @ stim_to_site_ohm. BLAS would round differently for each block size."""
    for step in range(len(site_v)):
        for stim in range(current_a.shape[1]):
            amperes = current_a[step, stim]
            if amperes != 0:
                for site in range(site_v.shape[1]):
                    site_v[step, site] += amperes * stim_to_site_ohm[stim, site]
