"""The details of the subject and the session, which only the user knows."""

import difflib
import os
from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from ...errors import InputError, as_input_error
from ...files.text_files import read_text
from ...scenario.toml_text import flatten, parse_toml
from . import subject_terms
from .names import storable

MOST_METADATA_BYTES = 1 << 20


def _text(value: object) -> str:
    # Subjects and sessions are often numbered.
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise ValueError("must be text, in quotes")
    if not (text := storable(str(value)).strip()):
        raise ValueError("is empty. Fill it in, or leave the key out")
    return text


def _one_or_more(value: object) -> object:
    if isinstance(value, list | tuple) and not value:
        raise ValueError("is empty. Fill it in, or leave the key out")
    return value if isinstance(value, list | tuple) else [value]


def _identifier(text: str) -> str:
    if "/" in text:
        raise ValueError("has a slash, and archives put the ID into file names. Use - or _")
    return text


def _moment(value: object, example: str) -> datetime:
    """Only ISO 8601 is read, since 01/02/2024 is two different days in two countries."""
    try:
        return datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"is no date that begins with the year. Write it as {example}") from None


def _start_time(value: object) -> datetime:
    example = "2024-03-18T14:30:00+01:00"
    start = _moment(value, example)
    if start.tzinfo is None:
        raise ValueError(f"needs the time of day and the offset from UTC. Write it as {example}")
    if start > datetime.now(UTC):
        raise ValueError("lies in the future. Check the date and the offset from UTC")
    return start


def _birthday(value: object) -> date:
    if (day := _moment(value, "2023-12-19").date()) > date.today():
        raise ValueError("lies in the future. Check the date")
    return day


Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_one_or_more)]
Identifier = Annotated[Text, AfterValidator(_identifier)]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Subject(_Section):
    id: Identifier | None = None
    species: Annotated[Text, AfterValidator(subject_terms.species)] | None = None
    sex: Annotated[Text, AfterValidator(subject_terms.sex)] | None = None
    age: Annotated[Text, AfterValidator(subject_terms.age)] | None = None
    date_of_birth: Annotated[date, BeforeValidator(_birthday)] | None = None
    strain: Text | None = None
    weight: Annotated[Text, AfterValidator(subject_terms.weight)] | None = None
    description: Text | None = None


class Session(_Section):
    start_time: Annotated[datetime, BeforeValidator(_start_time)] | None = None
    id: Identifier | None = None
    description: Text | None = None
    experiment: Text | None = None
    experimenter: Texts | None = None
    institution: Text | None = None
    lab: Text | None = None
    keywords: Texts | None = None


class Electrodes(_Section):
    #: One for all channels, or one for each.
    location: Texts | None = None


class Metadata(_Section):
    subject: Subject = Subject()
    session: Session = Session()
    electrodes: Electrodes = Electrodes()

    @property
    def given(self) -> list[str]:
        """The dotted keys that have a value."""
        return list(flatten(self.model_dump(exclude_none=True)))

    @property
    def birth(self) -> datetime | None:
        """The start of the day of birth, in the session's time zone."""
        day, start = self.subject.date_of_birth, self.session.start_time
        return datetime.combine(day, time(), start.tzinfo if start else UTC) if day else None


NO_METADATA = Metadata()
KEYS = tuple(flatten(NO_METADATA.model_dump()))


def load_metadata(source: str | os.PathLike[str] | Mapping[str, object] | None) -> Metadata:
    """From a TOML file, or from a mapping with the file's sections or with dotted keys."""
    if source is None:
        return NO_METADATA
    if isinstance(source, Mapping):
        with as_input_error("metadata "):
            values = flatten(source)
        return _validated(values, "metadata: ")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"metadata = {source!r:.60} is refused. Give a TOML file or a mapping")
    text = read_text(Path(source), MOST_METADATA_BYTES)
    with as_input_error(f"{source} "):
        values = parse_toml(text)
    if not values:
        raise InputError(f"{source} has no details. docs/guide/exports.md has an example")
    return _validated(values, f"{source}: ")


def _validated(values: Mapping[str, object], origin: str) -> Metadata:
    sections: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        if key not in KEYS:
            raise InputError(f"{origin}{key!r:.80} is no key of the metadata. {_nearest(key)}")
        section, _, name = key.partition(".")
        sections.setdefault(section, {})[name] = value
    try:
        metadata = Metadata.model_validate(sections)
    except ValidationError as errors:
        error = errors.errors()[0]
        key = ".".join(map(str, error["loc"][:2]))
        value, cause = values[key], error.get("ctx", {}).get("error", error["msg"])
        shown = value.isoformat() if isinstance(value, date | time) else f"{value!r:.60}"
        raise InputError(f"{origin}{key} = {shown} {cause}") from None
    with as_input_error(origin):
        _require_agreement(metadata)
    return metadata


def _nearest(key: str) -> str:
    lower = key.lower()
    name = lower.rpartition(".")[2]
    meant = (
        [each for each in KEYS if each == lower or each.replace(".", "_") == name]
        or [each for each in KEYS if each.endswith(f".{name}")]
        or difflib.get_close_matches(lower, KEYS, n=1, cutoff=0.7)
    )
    return f"Did you mean {' or '.join(meant)}?" if meant else f"Choose from {', '.join(KEYS)}"


def _require_agreement(metadata: Metadata) -> None:
    subject, start, birth = metadata.subject, metadata.session.start_time, metadata.birth
    if start and birth and birth > start:
        raise ValueError("subject.date_of_birth is after session.start_time. Correct one of them")
    is_worm = subject.species == subject_terms.WORM
    if subject.sex and is_worm != (subject.sex in subject_terms.WORM_SEXES):
        raise ValueError(
            f"subject.sex = {subject.sex!r} does not suit the species. Give XX or XO for "
            f"{subject_terms.WORM}, and male, female, other or unknown for any other species"
        )
