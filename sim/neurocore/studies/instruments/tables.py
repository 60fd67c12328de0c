"""Prints a topic's Markdown tables, and writes its plots as a page that needs no network."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from plotly import graph_objects as go

from ...files.output_files import write_text

FOLDER = Path("build/figures")


def write_plots(name: str, *figures: go.Figure) -> None:
    plots = (
        figure.to_html({"displayModeBar": False}, full_html=False, include_plotlyjs=place == 0)
        for place, figure in enumerate(figures)
    )
    path = FOLDER / f"{name}.html"
    write_text(path, f'<!doctype html><meta charset="utf-8">{"".join(plots)}', print)
    print(f"\nThe plots are in {path}")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def millivolts(value_v: float | None) -> str:
    if value_v is None:
        return "time-out"
    return f"{value_v * 1e3:,.{2 if abs(value_v) < 0.01 else 0}f} mV"
