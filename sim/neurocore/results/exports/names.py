"""Channel names as the formats and their readers can take them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

EDF_LABEL_CHARACTERS = 16
#: The signals that hold annotations. Some readers look for either in both formats.
_RESERVED_LABELS = ("EDF Annotations", "BDF Annotations")
_CLEANED = " clean"


def storable(name: str) -> str:
    """HDF5's strings end at a NUL, and UTF-8 has no lone surrogates."""
    return re.sub(r"[\x00\ud800-\udfff]", "\ufffd", name)


def nwb_names(names: Sequence[str]) -> list[str]:
    return _distinct([storable(name) for name in names])


def edf_labels(names: Sequence[str]) -> list[str]:
    labels = [plain_ascii(name).strip()[:EDF_LABEL_CHARACTERS].rstrip() for name in names]
    return _distinct(labels, EDF_LABEL_CHARACTERS, _RESERVED_LABELS)


def cleaned_edf_labels(labels: Sequence[str]) -> list[str]:
    """The labels of the cleaned copies of the signals with these labels."""
    kept = EDF_LABEL_CHARACTERS - len(_CLEANED)
    copies = [label[:kept].rstrip() + _CLEANED for label in labels]
    return _distinct(copies, EDF_LABEL_CHARACTERS, (*labels, *_RESERVED_LABELS))


def plain_ascii(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).replace("μ", "u")
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    # In an annotation, @@ comes before the channel's label.
    return re.sub(r"[^ -~]|@(?=@)", "_", bare)


def _distinct(names: list[str], longest: int | None = None, taken: Sequence[str] = ()) -> list[str]:
    """Readers choose channels by name, so an empty or shared name gets # and the channel number."""
    while True:
        uses = Counter([*names, *taken, ""])
        clashes = [channel for channel, name in enumerate(names) if uses[name] > 1]
        if not clashes:
            return names
        for channel in clashes:
            tag = f"#{channel}"
            names[channel] = names[channel][: longest and longest - len(tag)] + tag
