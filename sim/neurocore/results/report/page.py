"""Fills the page with the verdict, the figures and the plots."""

import json
from pathlib import Path
from typing import Any

from ..headlines import headline_figures, safety_rows, used_share, verdict
from ..summary import Run
from . import record_plots, recovery_plots, spike_plots, stim_plots, tissue_plots
from .rendering import render

PLOTS = (
    record_plots.true_and_decoded,
    record_plots.whole_run,
    recovery_plots.spectra,
    recovery_plots.band_power,
    spike_plots.snippets,
    spike_plots.raster,
    spike_plots.raw_samples,
    spike_plots.firing_rates,
    spike_plots.closed_loop,
    tissue_plots.recruitment,
    stim_plots.compiled_shape,
    stim_plots.first_pulse,
    stim_plots.balancing,
    stim_plots.artifact,
    stim_plots.impedances,
    stim_plots.residuals,
    record_plots.bits_per_sample,
)


def write_report(run: Run, summary: dict[str, Any], path: Path) -> None:
    page = render(
        "page.html.j2",
        summary["name"],
        [section for draw in PLOTS if (section := draw(run))],
        summary=summary,
        verdict=verdict(summary),
        figures=headline_figures(summary),
        safety=list(zip(safety_rows(summary), map(used_share, summary["safety"]), strict=True)),
        scenario=json.dumps(summary["scenario"], indent=2),
    )
    path.write_text(page, encoding="utf-8")
