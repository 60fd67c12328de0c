"""Helpers for the report's plots. No plot has more points because the run was longer."""

import html
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from plotly import graph_objects as go
from plotly.subplots import make_subplots

TRUE_COLOUR, CHIP_COLOUR, SECOND_COLOUR = "#a9b1bd", "#1459c2", "#d9730d"
COLOURS = (CHIP_COLOUR, SECOND_COLOUR, "#22803c", "#8b46c9")


class Section(NamedTuple):
    title: str
    caption: str
    figure: Any


def rows(y_titles: list[str], x_title: str, row_pixels: int = 170) -> Any:  # noqa: ANN401
    """Plots above each other, with one x axis."""
    figure = make_subplots(len(y_titles), 1, shared_xaxes=True, vertical_spacing=0.04)
    for row, title in enumerate(y_titles, 1):
        # Plotly reads some HTML in its labels, and channel names come from users' files.
        figure.update_yaxes(title_text=html.escape(title, quote=False), row=row)
    figure.update_xaxes(title_text=x_title, row=len(y_titles))
    return figure.update_layout(
        template="plotly_white",
        height=90 + row_pixels * len(y_titles),
        margin={"l": 70, "r": 20, "t": 30, "b": 50},
        legend={"orientation": "h", "x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom"},
    )


def line(x: ArrayLike, y: ArrayLike, name: str, colour: str, **style: object) -> Any:  # noqa: ANN401
    style = {"mode": "lines", "line": {"color": colour, "width": 1.3}} | style
    return go.Scatter(x=np.asarray(x), y=np.asarray(y, np.float32), name=name, **style)


def add_to_rows(
    figure: go.Figure, curves: Iterable[tuple[ArrayLike, ArrayLike]], name: str, colour: str
) -> None:
    """One curve of x and y for each row, from the top. They share an entry in the legend."""
    for row, (x, y) in enumerate(curves, 1):
        figure.add_trace(line(x, y, name, colour, legendgroup=name, showlegend=row == 1), row, 1)
