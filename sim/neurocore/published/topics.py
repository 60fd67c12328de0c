"""Finds the blocks, and measures those that are asked for."""

import importlib
import pkgutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from neurocore_tb.engines.simulate import ENGINES

from ..errors import InputError
from ..experiments.real_recordings import open_cortex
from . import blocks
from .figure import Bench, Block, Row, measure


class Measured(NamedTuple):
    topic: str
    block: Block
    rows: Sequence[Row]


def all_blocks() -> dict[str, Block]:
    """Each module in `blocks` is a topic."""
    names = [module.name for module in pkgutil.iter_modules(blocks.__path__)]
    return {name: importlib.import_module(f".{name}", blocks.__name__).BLOCK for name in names}


def measure_topics(
    topics: Sequence[str], engine: str, recordings: Path | None
) -> Iterator[Measured]:
    """All topics if none is named. Bad input is refused before the first run."""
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
