"""Turns a subject's details, as people write them, into the forms that NWB's archives accept.

Each function raises `ValueError` with the rest of a sentence that begins with the key and value.
"""

import re

MOUSE = "Mus musculus"
MOUSE_NAMES = (MOUSE, "http://purl.obolibrary.org/obo/NCBITaxon_10090")
#: The one species whose sexes have other codes.
WORM, WORM_SEXES = "Caenorhabditis elegans", ("XX", "XO")

#: Only names that mean one species in a laboratory. "Monkey" and "macaque" do not.
_SPECIES = {
    "human": "Homo sapiens",
    "mouse": MOUSE,
    "house mouse": MOUSE,
    "rat": "Rattus norvegicus",
    "rhesus macaque": "Macaca mulatta",
    "rhesus monkey": "Macaca mulatta",
    "common marmoset": "Callithrix jacchus",
    "guinea pig": "Cavia porcellus",
    "pig": "Sus scrofa",
    "sheep": "Ovis aries",
    "cat": "Felis catus",
    "zebrafish": "Danio rerio",
    "c. elegans": WORM,
}
_SPECIES |= {latin.lower(): latin for latin in _SPECIES.values()}
_SEXES = {"male": "M", "female": "F", "other": "O", "unknown": "U"}

_NUMBER = r"[0-9]+(?:\.[0-9]+)?"
_DAYS = {"Y": 365.25, "M": 30.44, "W": 7.0, "D": 1.0}
_DURATION = re.compile(
    "P(?=.)"
    + "".join(f"(?:({_NUMBER}){unit})?" for unit in _DAYS)
    + f"(?:T(?=.)(?:({_NUMBER})H)?(?:({_NUMBER})M)?(?:({_NUMBER})S)?)?"
)
_DAYS_OF_PARTS = (*_DAYS.values(), 1 / 24, 1 / 1440, 1 / 86_400)
_IN_WORDS = re.compile(rf"({_NUMBER}) ?(y|yr|year|mo|month|w|wk|week|d|day)s?\b,? ?", re.IGNORECASE)


def species(text: str) -> str:
    name = _SPECIES.get(text.lower(), text)
    if not re.fullmatch(r"[A-Z][a-z]+ [a-z]+|http://purl\.obolibrary\.org/obo/NCBITaxon_\d+", name):
        raise ValueError(
            'names no single species. Give the Latin name in two words, such as "Macaca mulatta", '
            "or a link such as http://purl.obolibrary.org/obo/NCBITaxon_9544"
        )
    return name


def sex(text: str) -> str:
    code = _SEXES.get(text.lower(), text.upper())
    if code not in (*_SEXES.values(), *WORM_SEXES):
        raise ValueError(f"is not available. Choose from {', '.join(_SEXES)}")
    return code


def age(text: str) -> str:
    """An ISO 8601 duration, or a range of two, of which one may be left open."""
    bounds = [_duration(bound.strip()) for bound in text.split("/")]
    found = [_DURATION.fullmatch(bound) for bound in bounds if bound]
    if len(bounds) > 2 or not found or not all(found):
        raise ValueError(
            'is no age. Write a number with its unit, such as "90 days" or "P90D", or a range '
            'such as "8 weeks/10 weeks"'
        )
    days = [_days(each) for each in found if each]
    if len(days) == 2 and days[0] >= days[1]:
        raise ValueError("is a range that does not rise. Put the lower age first")
    return "/".join(bounds)


def weight(text: str) -> str:
    if not (found := re.fullmatch(rf"({_NUMBER}) ?(kg|g|mg)", text.lower())):
        raise ValueError('is no weight. Write a number with kg, g or mg, such as "25.5 g"')
    return f"{found[1]} {found[2]}"


def _duration(text: str) -> str:
    words = text.removesuffix(" old")
    if not words or _IN_WORDS.sub("", words):
        return text.upper()
    return "P" + "".join(number + unit[0].upper() for number, unit in _IN_WORDS.findall(words))


def _days(duration: re.Match[str]) -> float:
    parts = zip(duration.groups("0"), _DAYS_OF_PARTS, strict=True)
    return sum(float(count) * days for count, days in parts)
