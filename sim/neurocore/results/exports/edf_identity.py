"""The user's details as the patient, recording and start fields of an EDF+ header."""

from datetime import date
from typing import NamedTuple

from .metadata import Metadata
from .names import plain_ascii

#: EDF+ for a subfield that is unknown, and for a start that is unknown.
_UNKNOWN, _NO_START = "X", ("01.01.85", "00.00.00")
#: The years that the start date's two digits can mean.
_YEARS = range(1985, 2085)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
#: What the other subfields leave of each field's 80 characters.
_PATIENT_ROOM, _RECORDING_ROOM = 64, 47


class Identity(NamedTuple):
    patient: str
    recording: str
    start_date: str
    start_time: str
    #: The details that the fields leave out or change.
    warnings: list[str]


def identity(metadata: Metadata) -> Identity:
    subject, session = metadata.subject, metadata.session
    held: dict[str, str] = {}
    warnings = []

    def hold(key: str, text: str | None, room: int) -> str:
        """The subfield for a text, in which a space would begin the next subfield."""
        plain = plain_ascii(text or "")
        if 0 < len(plain) <= room:
            held[key] = plain.replace(" ", "_")
            if plain != text:
                warnings.append(f"EDF's header is in ASCII, so {key} became {held[key]!r}")
        return held.get(key, _UNKNOWN)

    code = hold("subject.id", subject.id, _PATIENT_ROOM)
    study = hold("session.id", session.id, _RECORDING_ROOM - len(_UNKNOWN))
    people = "; ".join(session.experimenter or ())
    investigator = hold("session.experimenter", people, _RECORDING_ROOM - len(study))
    if subject.sex in ("M", "F", "U"):
        held["subject.sex"] = subject.sex.replace("U", _UNKNOWN)
    if subject.date_of_birth:
        held["subject.date_of_birth"] = _day(subject.date_of_birth)
    start_fields = _NO_START
    if (start := session.start_time) and start.year in _YEARS:
        held["session.start_time"] = _day(start)
        start_fields = f"{start:%d.%m.%y}", f"{start:%H.%M.%S}"
        if start.microsecond:
            warnings.append("the EDF file has session.start_time only to the whole second")
    if left_out := [key for key in metadata.given if key not in held]:
        warnings.append(f"EDF's header has no room for {', '.join(left_out)}; .nwb holds them")
    sex, born, day = (
        held.get(key, _UNKNOWN)
        for key in ("subject.sex", "subject.date_of_birth", "session.start_time")
    )
    return Identity(
        f"{code} {sex} {born} {_UNKNOWN}",
        f"Startdate {day} {study} {investigator} neurocore",
        *start_fields,
        warnings,
    )


def _day(day: date) -> str:
    """Not strftime, whose months follow the locale."""
    return f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year:04}"
