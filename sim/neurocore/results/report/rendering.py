"""Fills a template that extends frame.html.j2: one page that works offline."""

import importlib.metadata
import json

import jinja2
from plotly.offline import get_plotlyjs

from .drawing import Section


def render(template: str, title: str, sections: list[Section], **values: object) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template(template).render(
        title=title,
        sections=sections,
        plots=[json.loads(section.figure.to_json()) for section in sections],
        plotly_js=get_plotlyjs(),
        version=importlib.metadata.version("neurocore"),
        **values,
    )
