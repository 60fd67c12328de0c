"""Grids and Monte Carlo draws of a scenario, run on Dask."""

from .sweeping import Sweep, run_sweep

__all__ = ["Sweep", "run_sweep"]
