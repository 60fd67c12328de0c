"""Volume conduction from the stimulating electrodes to the recording sites."""

from dataclasses import dataclass

import numpy as np

from ..checks import require_above, require_count
from ..kernels import float_kernel
from .numeric import Floats


@dataclass(frozen=True)
class Tissue:
    """A uniform medium with the return electrode far away. Each electrode is taken for a point.

    By default it lies under an insulating grid (Ha 2019), in which electrode i has the row
    i // columns and the column i % columns.
    """

    conductivity_s_per_m: float = 0.3
    pitch_m: float = 10e-3
    columns: int = 8
    #: Each electrode's coordinates, in place of the grid.
    positions_m: tuple[tuple[float, ...], ...] = ()
    #: True if the medium surrounds the electrodes, as it does a lead in the depth.
    is_full_space: bool = False

    def __post_init__(self) -> None:
        require_above(0, conductivity_s_per_m=self.conductivity_s_per_m, pitch_m=self.pitch_m)
        require_count(1, columns=self.columns)

    def places_m(self, channels: int) -> Floats:
        """x, y and z of each electrode. A channel beyond the given positions has no number."""
        places_m = np.zeros((channels, 3))
        if self.positions_m:
            places_m[len(self.positions_m) :] = np.nan
            for place_m, position_m in zip(places_m, self.positions_m, strict=False):
                place_m[: len(position_m)] = position_m
        else:
            places_m[:, 1], places_m[:, 0] = np.divmod(np.arange(channels), self.columns)
            places_m *= self.pitch_m
        return places_m

    def distances_m(self, record_channels: int, stim_channels: int) -> Floats:
        """As [record, stim]. A channel without a position is infinitely far away."""
        require_count(0, record_channels=record_channels, stim_channels=stim_channels)
        apart_m = self.places_m(record_channels)[:, None] - self.places_m(stim_channels)
        return np.asarray(np.nan_to_num(np.linalg.norm(apart_m, axis=2), nan=np.inf))

    def transfer_ohm(self, record_channels: int, stim_channels: int) -> Floats:
        """Volts at each recording site for an ampere from each stimulator, as [record, stim].

        It is 0 where both share an electrode: that drop is part of the electrode's own R_S.
        """
        distance_m = self.distances_m(record_channels, stim_channels)
        distance_m[distance_m == 0] = np.inf
        solid_angle = 4 * np.pi if self.is_full_space else 2 * np.pi
        transfer_ohm: Floats = 1 / (solid_angle * self.conductivity_s_per_m * distance_m)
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
