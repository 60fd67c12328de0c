"""Which of a file's channels are played."""

from collections.abc import Sequence
from pathlib import Path

from neurocore_model.protocol.config import MAX_RECORD_CHANNELS

from ..errors import InputError
from ..text.channel_lists import parse_channels


def choose_channels(
    path: Path, names: Sequence[str], wanted: str | None, default: Sequence[int] | None = None
) -> list[int]:
    if wanted is None:
        chosen = list(range(len(names)) if default is None else default)
    else:
        try:
            chosen = parse_channels(wanted, names)
        except ValueError as error:
            raise InputError(f"--channels {wanted} for {path}: {error}") from None
    if len(chosen) > MAX_RECORD_CHANNELS:
        raise InputError(
            f"{path} gives {len(chosen)} channels, and the core has at most "
            f"{MAX_RECORD_CHANNELS}. Choose some with --channels"
        )
    return chosen
