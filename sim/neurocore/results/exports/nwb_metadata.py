"""The user's details as the fields of an NWB file, and what an archive will still ask for."""

import difflib
import uuid
from datetime import UTC, datetime
from importlib.metadata import version

from pynwb import NWBFile
from pynwb.file import Subject

from ...errors import InputError
from .metadata import Metadata
from .subject_terms import MOUSE_NAMES

#: NWB demands a date and a location, and a link has neither.
_NO_DATE, _NO_LOCATION = datetime(1970, 1, 1, tzinfo=UTC), "unknown"
#: A mouse's location must be a term of the Allen atlas. This term is the one that names no region.
_NO_MOUSE_LOCATION = "root"
_OUTSIDE_ATLAS = "outside the brain"


def new_file(metadata: Metadata) -> NWBFile:
    session = metadata.session
    description = session.description or "Decoded from a neurocore link."
    if session.start_time is None:
        description = f"{description.removesuffix('.')}. The start time is a placeholder."
    return NWBFile(
        session_description=description,
        identifier=str(uuid.uuid4()),
        session_start_time=session.start_time or _NO_DATE,
        session_id=session.id,
        experiment_description=session.experiment,
        experimenter=session.experimenter,
        institution=session.institution,
        lab=session.lab,
        keywords=session.keywords and list(session.keywords),
        subject=_subject(metadata),
        was_generated_by=[["neurocore", version("neurocore")]],
    )


def _subject(metadata: Metadata) -> Subject | None:
    if not (fields := metadata.subject.model_dump(exclude_none=True)):
        return None
    renamed = {"subject_id": fields.pop("id", None), "date_of_birth": metadata.birth}
    return Subject(**fields | renamed)


def locations(metadata: Metadata, channels: int) -> tuple[str, ...]:
    """The anatomical location of each channel."""
    given, is_mouse = metadata.electrodes.location, _is_mouse(metadata)
    if given is None:
        return (_NO_MOUSE_LOCATION if is_mouse else _NO_LOCATION,) * channels
    if len(given) not in (1, channels):
        raise InputError(
            f"electrodes.location has {len(given)} entries, and the link has {channels} channels. "
            "Give one location for all channels, or one for each"
        )
    if is_mouse and (terms := _atlas_terms()):
        for location in dict.fromkeys(given):
            _require_in_atlas(location, terms)
    return given * (channels // len(given))


def archive_note(metadata: Metadata, how_to_give: str) -> str | None:
    """What an archive will ask for beyond `metadata`, if anything."""
    subject, location = metadata.subject, metadata.electrodes.location
    needed = {
        "subject.id": subject.id,
        "subject.species": subject.species,
        "subject.sex": subject.sex,
        "subject.age (or subject.date_of_birth)": subject.age or subject.date_of_birth,
        "session.start_time": metadata.session.start_time,
    }
    parts = []
    if missing := [key for key, value in needed.items() if value is None]:
        parts.append(
            f"an archive such as DANDI will ask for {', '.join(missing)}. Give such details with "
            f"{how_to_give}, as docs/guide/exports.md shows"
        )
    if _is_mouse(metadata) and location is None:
        parts.append(
            f"electrodes.location is not given, so the file has {_NO_MOUSE_LOCATION!r}, the Allen "
            "mouse atlas's term that names no region"
        )
    elif _is_mouse(metadata) and not _atlas_terms():
        parts.append(
            "a mouse's electrodes.location must be a term of the Allen atlas, which was not "
            "checked. Install nwbinspector to have it checked"
        )
    return "; ".join(parts) or None


def _is_mouse(metadata: Metadata) -> bool:
    return metadata.subject.species in MOUSE_NAMES


def _atlas_terms() -> frozenset[str]:
    """The names and acronyms that nwbinspector accepts, or none if it is not installed."""
    try:
        from nwbinspector._internal_configs._allen_ccf import get_allen_ccf_location_terms
    except ImportError:
        return frozenset()
    return frozenset(get_allen_ccf_location_terms())


def _require_in_atlas(location: str, terms: frozenset[str]) -> None:
    if location in terms or location.lower().startswith(_OUTSIDE_ATLAS):
        return
    by_lower_case = {term.lower(): term for term in sorted(terms)}
    close = difflib.get_close_matches(location.lower(), by_lower_case, n=3, cutoff=0.5)
    examples = " or ".join(repr(by_lower_case[each]) for each in close) or "'CA1'"
    raise InputError(
        f"electrodes.location = {location!r:.60} is no term of the Allen mouse brain atlas, which "
        f"archives demand for a mouse. Give a name or an acronym such as {examples}, or begin the "
        f"location with {_OUTSIDE_ATLAS!r}"
    )
