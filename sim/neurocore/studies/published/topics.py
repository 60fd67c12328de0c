"""Finds the topics in `studies`, and measures the figures of the chosen topics."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from neurocore_tb.engines.simulate import ENGINES

from ... import studies
from ...errors import InputError
from ..instruments.real_recordings import open_cortex
from .figure import Bench, Block, Row, measure


class Measured(NamedTuple):
    topic: str
    block: Block
    rows: Sequence[Row]


def all_blocks() -> dict[str, Block]:
    return _of_each_topic("BLOCK")


def all_tables() -> dict[str, Callable[[str], None]]:
    """The functions that print a page's tables. Each takes the name of an engine."""
    return {name: show for each in _of_each_topic("TABLES").values() for name, show in each.items()}


def _of_each_topic(attribute: str) -> dict[str, Any]:
    modules = pkgutil.iter_modules(studies.__path__)
    names = [each.name for each in modules if not (each.ispkg or each.name == "__main__")]
    topics = {name: importlib.import_module(f".{name}", studies.__name__) for name in names}
    return {name: vars(each)[attribute] for name, each in topics.items() if attribute in vars(each)}


def measure_topics(
    topics: Sequence[str], engine: str, recordings: Path | None
) -> Iterator[Measured]:
    """Measures the named topics, or all if none is named. Bad input is refused before any run."""
    known = all_blocks()
    if unknown := [topic for topic in topics if topic not in known]:
        raise InputError(f"there is no topic {unknown[0]}. Choose from {', '.join(known)}")
    if engine not in ENGINES:
        raise InputError(f"--engine {engine} is unknown. Choose from {', '.join(ENGINES)}")
    chosen = {topic: known[topic] for topic in topics or known}
    if recordings and any(f.needs_recordings for each in chosen.values() for f in each.figures):
        open_cortex(recordings)
    bench = Bench(engine, recordings)
    for topic, block in chosen.items():
        yield Measured(topic, block, [measure(figure, bench) for figure in block.figures])
