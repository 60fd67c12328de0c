"""Writes an experiment's plots as a page that needs no network."""

from pathlib import Path

from plotly import graph_objects as go

from ..output_files import write_text

FOLDER = Path("build/figures")


def write_plots(name: str, *figures: go.Figure) -> None:
    plots = (
        figure.to_html({"displayModeBar": False}, full_html=False, include_plotlyjs=place == 0)
        for place, figure in enumerate(figures)
    )
    path = FOLDER / f"{name}.html"
    write_text(path, f'<!doctype html><meta charset="utf-8">{"".join(plots)}', print)
    print(f"\nThe plots are in {path}")
