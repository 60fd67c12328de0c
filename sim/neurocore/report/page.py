"""Fills the page with the verdict, the figures and the plots."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from ..figures import headline_figures, safety_rows
from ..summary import Run
from . import record_plots, spike_plots, stim_plots

PLOTS = (
    record_plots.true_and_decoded,
    spike_plots.snippets,
    spike_plots.raster,
    spike_plots.raw_samples,
    spike_plots.firing_rates,
    spike_plots.closed_loop,
    stim_plots.compiled_shape,
    stim_plots.first_pulse,
    stim_plots.artifact,
    stim_plots.impedances,
    stim_plots.residuals,
    record_plots.bits_per_sample,
)


def write_report(run: Run, summary: dict[str, Any], path: Path) -> None:
    template = files(__package__).joinpath("page.html.j2").read_text(encoding="utf-8")
    sections = [section for draw in PLOTS if (section := draw(run))]
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        summary=summary,
        figures=headline_figures(summary),
        safety=safety_rows(summary),
        sections=sections,
        plots=[json.loads(section.figure.to_json()) for section in sections],
        scenario=json.dumps(summary["scenario"], indent=2),
        plotly_js=get_plotlyjs(),
    )
    path.write_text(page, encoding="utf-8")
