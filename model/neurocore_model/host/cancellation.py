"""Chooses a second dipole that cancels a pulse's artifact at the recording sites (Pu et al.)."""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Cancellation(NamedTuple):
    """The second dipole. `source` has the primary source's polarity, and `code` the same step."""

    source: int
    sink: int
    code: int
    #: How far the largest artifact at the protected sites falls. Infinite if none is left.
    predicted_db: float


def choose_cancellation(
    transfer_ohm: ArrayLike,
    primary: tuple[int, int],
    primary_code: int,
    protected: Sequence[int],
    *,
    largest_share: float = 0.5,
) -> Cancellation:
    """The dipole and code that leave the least artifact at the worst of the `protected` sites.

    `transfer_ohm` is [site, electrode], and site i is electrode i where both exist. `primary` is
    (source, sink). If choices are equally good, the one with the least current is taken.
    """
    transfer = np.asarray(transfer_ohm, float)
    if transfer.ndim != 2 or not np.isfinite(transfer).all():
        raise ValueError("transfer_ohm must be a finite matrix of [site, electrode]")
    sites, electrodes = transfer.shape
    if len(primary) != 2 or len(set(primary) & set(range(electrodes))) != 2:
        raise ValueError(
            f"the primary dipole needs two different electrodes from 0 to {electrodes - 1}, "
            f"not {primary}"
        )
    if len(protected) == 0 or not set(protected) <= set(range(sites)):
        raise ValueError(f"protect one or more sites from 0 to {sites - 1}, not {list(protected)}")
    if shared := sorted(set(primary) & set(protected)):
        raise ValueError(f"site {shared[0]} stimulates, so it cannot be protected; blank it")
    if primary_code not in range(1, 256):
        raise ValueError(f"primary_code must be a whole number from 1 to 255, not {primary_code}")
    if not 0 < largest_share <= 1:
        raise ValueError(f"largest_share must be above 0 and at most 1, not {largest_share}")
    codes = np.arange(1, math.floor(largest_share * primary_code + 1e-9) + 1)
    if len(codes) == 0:
        raise ValueError(
            f"{largest_share:g} of code {primary_code} is less than one step; raise either"
        )
    free = sorted(set(range(electrodes)) - set(primary) - set(protected))
    if len(free) < 2:
        raise ValueError(
            f"a cancelling dipole needs two free electrodes, and {len(free)} are neither primary "
            "nor protected; protect fewer sites"
        )

    seen = transfer[list(protected)].T
    artifact = primary_code * (seen[primary[0]] - seen[primary[1]])
    before = float(np.abs(artifact).max())
    if before <= 1e-12 * primary_code * np.abs(seen).max():
        raise ValueError("the primary dipole leaves no artifact at these sites; cancel nothing")
    choices = []
    for source, sink in permutations(free, 2):
        worst = np.abs(artifact + codes[:, None] * (seen[source] - seen[sink])).max(axis=1)
        # Rounded, so that mirror images on a grid tie.
        shares = (worst / before).round(12)
        choices.append((float(shares.min()), int(codes[shares.argmin()]), source, sink))
    share, code, source, sink = min(choices)
    if share >= 1:
        raise ValueError(
            "no dipole lessens the largest artifact; protect fewer sites, or sites on one side"
        )
    return Cancellation(source, sink, code, -20 * math.log10(share) if share else math.inf)
