"""Judge what the name of a column suggests about it."""

import re
from collections import Counter
from enum import Enum, auto

from bmglobal._validation.tables.columns import is_time


class Meaning(Enum):
    NONE = auto()
    VALUE = auto()  # rating, OBS_VALUE
    USER = auto()  # user_id, reviewer: the rows of a matrix of ratings
    ITEM = auto()  # movieId, product: its columns
    UNIT = auto()  # country, station: something else that is observed
    CODE = auto()  # site_id, ZIP: a number that is only a name
    COUNTER = auto()  # No, index: a code, if no number comes twice
    TIME = auto()  # date, timestamp
    TIME_PART = auto()  # year, month, hour: several of these make one time
    REMARK = auto()  # flag, standard error: it qualifies a value


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_VALUES = _words("rating ratings value values val v score stars overall obsvalue datavalue")
_VALUES |= _words("wert valeur valor valore waarde numericvalue factvaluenumeric")
_THINGS = {
    Meaning.USER: _words("user row customer member buyer reviewer rater reader listener profile"),
    Meaning.ITEM: _words(
        "item col column movie film book product article song track artist album game anime joke "
        "business beer recipe asin isbn"
    ),
    Meaning.UNIT: _words(
        "geo country state region county city firm company school site station sensor store unit "
        "subject sample respondent participant person patient student case individual entity"
    ),
}
_SUFFIXES = _words("id ids idx index no nr num number code codes key name title labels")
_CODES = _words("id uid uuid code zip zipcode postcode fips geoid isbn ssn")
_COUNTERS = _words(
    "index idx key no nr num number n obs name label rownames serial seq line record"
)
_TIME_PARTS = _words(
    "year yr yyyy yy quarter qtr month mo mm week day dd doy hour hr hh minute period wave "
    "jahr monat tag année annee mois jour año ano anno mes jaar år"
)
_TIMES = _words("time timestamp ts date datetime epoch unix created updated datum zeit fecha tid")
_REMARKS = _words(
    "flag flags footnote footnotes status note notes comment comments decimals se stderr moe unc "
    "uncertainty"
)
_FOOTNOTE = re.compile(r" *([(\[][^()\[\]]{1,12}[)\]]|[*†]+)$")
_PERIOD = re.compile(r"(x|y|yr|f|fy|year)?[ _.]?(1[6-9]|2[01])\d\d(\.0|[^\d.].{0,12})?", re.I)
_LEAST_SERIES = 7  # Fewer may be a program's default names, V1 to V4, over a long table.

# Survey tools put these beside the answers, in an export that has a column for the response's id.
_RESPONSE_IDS = _words("responseid respondentid")
_BOOKKEEPING = re.compile(
    "status|progress|duration(inseconds)?|finished|location(latitude|longitude|accuracy)|ipaddress"
    "|recipient.*|external(data)?reference|distributionchannel|userlanguage|qrecaptchascore"
    "|emailaddress|(first|last)name|customdata1"
)


def tokens(name: str) -> list[str]:
    """Return the words of a name, however they are joined: "userId", "User-ID", "user_id"."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def simplified(name: str) -> str:
    """Return one spelling for names that differ only in case and punctuation."""
    return "".join(tokens(name))


def meaning(name: str) -> Meaning:
    words = tokens(name)
    whole = "".join(words)
    if (
        not words
        or whole in _COUNTERS
        or re.fullmatch(r"(unnamed|indexlevel)\d+|nulldaskindex", whole)
    ):
        return Meaning.COUNTER
    if whole in _VALUES:
        return Meaning.VALUE
    for kind, things in _THINGS.items():
        if any(whole.removesuffix(end) in things for end in ("", "s", *_SUFFIXES)):
            return kind
        if any(words[-1] == thing + end for thing in things for end in ("id", "name")):
            return kind
    if whole.removesuffix("code") in _TIME_PARTS:
        return Meaning.TIME_PART
    if words[-1] in _CODES or words[0] in ("id", "code"):
        return Meaning.CODE
    if words[-1] in _TIMES or words[0] in _TIMES or words[-1:] == ["at"]:
        return Meaning.TIME
    if _REMARKS & {words[0], words[-1]}:
        return Meaning.REMARK
    return Meaning.COUNTER if words[-1] in ("no", "nr", "number") else Meaning.NONE


def names_a_count(name: str) -> bool:
    """Tell whether a name is a plural such as "customers", over which numbers are likely counts."""
    whole = simplified(name)
    return whole.endswith("s") and any(whole[:-1] in things for things in _THINGS.values())


def names_a_code(name: str) -> bool:
    """Tell whether a name says outright that its numbers are ids, as "movieId" does."""
    kind = meaning(name)
    if kind in _THINGS:
        return simplified(name).removesuffix("s") not in _THINGS[kind]
    return kind is Meaning.CODE


def without_footnote(name: str) -> str:
    """Return a name without a last mark such as "(p)" or "*"."""
    return _FOOTNOTE.sub("", name)


def names_a_period(name: str) -> bool:
    """Tell whether a name is a year or a date, as over the columns of a panel: "2000 [YR2000]"."""
    name = without_footnote(name)
    return is_time(name) or _PERIOD.fullmatch(name) is not None


def numbered_series(names: list[str]) -> set[int]:
    """Return the places of the columns whose names make a long series, such as wk1, wk2 … wk76."""
    stems = [re.sub(r"\d+", "#", name) for name in names]
    counts = Counter(stem for stem in stems if "#" in stem)
    return {place for place, stem in enumerate(stems) if counts[stem] >= _LEAST_SERIES}


def survey_bookkeeping(names: list[str]) -> set[int]:
    """Return the places of the columns that a survey tool adds to the answers."""
    simple = [simplified(name) for name in names]
    if not _RESPONSE_IDS.intersection(simple):
        return set()
    return {place for place, name in enumerate(simple) if _BOOKKEEPING.fullmatch(name)}
