"""Which of a file's channels are played."""

from collections.abc import Sequence
from pathlib import Path

from neurocore_model.protocol.config import MAX_RECORD_CHANNELS

from ..errors import InputError, as_input_error
from ..text.channel_lists import parse_channels


def choose_channels(
    path: Path, names: Sequence[str], wanted: str | None, default: Sequence[int] | None = None
) -> list[int]:
    if wanted is None:
        chosen = list(range(len(names)) if default is None else default)
    else:
        with as_input_error(f"--channels {wanted} for {path}: "):
            chosen = parse_channels(wanted, names)
    if len(chosen) > MAX_RECORD_CHANNELS:
        raise InputError(
            f"{path} gives {len(chosen)} channels, and the core has at most "
            f"{MAX_RECORD_CHANNELS}. Choose some with --channels"
        )
    return chosen
