"""A sweep's report: the yield, and each figure that moved against each varied key."""

import html
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from plotly import graph_objects as go

from ..results.report import drawing
from ..results.report.drawing import Section
from ..results.report.rendering import render
from ..scenario.loading import unit_of_key
from .requirements import Requirement, unit_in
from .table import Row, Table, Yield

MOST_FIGURES = 6
MOST_PLOTTED_POINTS = 5000
MOST_FAILURES_LISTED = 200
_COLOURS = {"passed": drawing.CHIP_COLOUR, "failed": "#c22d2d"}
#: These figures are plotted first, if they vary between points.
_HEADLINES = (
    "stim.residual_v_max", "stim.balance_s_max", "stim.unbalanced_v_max", "record.sndr_db",
    "loop.latency_s_max", "spikes.epochs", "link.bits_per_sample", "link.lost_samples",
    "record.error_uv_rms.beta", "record.error_uv_rms.pass_band", "power.total_w",
)  # fmt: skip
_ABOUT_THE_RUN = ("wall_seconds", "chip_seconds", "seed", "checked.", "warnings.")


def report_page(
    name: str, table: Table, grid_keys: Sequence[str], bounds: Sequence[Requirement]
) -> str:
    judged = [row for row in table.rows if row.status in _COLOURS]
    shown = judged[:: len(judged) // MOST_PLOTTED_POINTS + 1]
    figures = _moving_figures(table, judged, bounds)
    keys = [key for key in table.keys if key != "seed"] or table.keys
    sections = [_yield_by(key, judged) for key in keys if key in grid_keys and judged]
    if figures:
        sections += [_figures_by(key, figures, shown, bounds) for key in keys]
        sections += [_histogram(figures[0], shown)]
    return render(
        "sweep.html.j2",
        f"sweep of {name}",
        sections,
        name=name,
        table=table,
        total=Yield.of(table.rows),
        bounds=bounds,
        failed=table.failed[:MOST_FAILURES_LISTED],
    )


def _moving_figures(table: Table, rows: list[Row], bounds: Sequence[Requirement]) -> list[str]:
    def moves(name: str) -> bool:
        values = (row.figures.get(name) for row in rows)
        return len({value for value in values if isinstance(value, int | float)}) > 1

    others = [name for name in table.figures if not name.startswith(_ABOUT_THE_RUN)]
    names = [*(bound.figure for bound in bounds), *filter(moves, [*_HEADLINES, *others])]
    return list(dict.fromkeys(names))[:MOST_FIGURES]


def _yield_by(key: str, rows: list[Row]) -> Section:
    groups = defaultdict(list)
    for row in rows:
        groups[_place(row.keys[key])].append(row)
    yields = [Yield.of(group) for group in groups.values()]
    figure = drawing.rows(["yield, %"], _key_title(key))
    bars = go.Bar(
        x=[f"{place:.4g}" if isinstance(place, float) else str(place) for place in groups],
        y=[100 * each.passed / each.judged for each in yields],
        text=[f"{each.passed} of {each.judged}" for each in yields],
        marker_color=drawing.CHIP_COLOUR,
    )
    figure.add_trace(bars).update_xaxes(type="category").update_yaxes(range=[0, 105])
    return Section(f"Yield by {key}", "Over all values of the other keys.", figure)


def _figures_by(
    key: str, names: list[str], rows: list[Row], bounds: Sequence[Requirement]
) -> Section:
    figure = drawing.rows(names, _key_title(key))
    for place, name in enumerate(names, 1):
        for status, colour in _COLOURS.items():
            chosen = [row for row in rows if row.status == status and name in row.figures]
            dots = go.Scatter(
                x=[_place(row.keys[key]) for row in chosen],
                y=[row.figures[name] for row in chosen],
                text=[html.escape(str(row.keys), quote=False) for row in chosen],
                mode="markers",
                marker={"color": colour, "size": 7, "opacity": 0.7},
                name=status,
                legendgroup=status,
                showlegend=place == 1,
            )
            figure.add_trace(dots, row=place, col=1)
        for bound in (bound for bound in bounds if bound.figure == name):
            figure.add_hline(bound.bound, line={"dash": "dash", "width": 1}, row=place, col=1)
        title = name.replace(".", "<br>")
        figure.update_yaxes(title_text=title, row=place, **_ticks(name))
    places = [_place(row.keys[key]) for row in rows]
    numbers = [place for place in places if isinstance(place, int | float)]
    is_wide = len(numbers) == len(places) and 0 < 30 * min(numbers) < max(numbers)
    figure.update_xaxes(exponentformat="SI", type="log" if is_wide and key != "seed" else "-")
    return Section(f"Figures by {key}", "A dot for each point; a dashed line is a bound.", figure)


def _histogram(name: str, rows: list[Row]) -> Section:
    figure = drawing.rows(["points"], name, row_pixels=200)
    for status, colour in _COLOURS.items():
        values = [row.figures.get(name) for row in rows if row.status == status]
        figure.add_trace(go.Histogram(x=values, name=status, marker_color=colour, nbinsx=30))
    figure.update_layout(barmode="stack").update_xaxes(**_ticks(name))
    return Section(f"Spread of {name}", "Over all points.", figure)


def _ticks(name: str) -> dict[str, str]:
    unit = unit_in(name)
    return {"tickformat": ".3~s", "ticksuffix": unit} if unit else {"exponentformat": "SI"}


def _place(value: object) -> Any:  # noqa: ANN401
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return value if is_number else html.escape(str(value), quote=False)


def _key_title(key: str) -> str:
    unit = unit_of_key(key)
    return f"{key}, {unit}" if unit else key
