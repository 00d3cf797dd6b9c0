"""The ways in which people write a date and a time.

A cell's shape is its text with every digit as 0. The shape alone says which digit belongs to which
part of the date, so a column of a million cells has only a few to work out.
"""

import re
import unicodedata
from enum import IntEnum
from typing import NamedTuple

TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
MOST_DIGITS = 32
_LONGEST = 100


class Part(IntEnum):
    """FIRST and SECOND are the day and the month, in an order that the shape does not show."""

    YEAR, MONTH, DAY, FIRST, SECOND, HOUR, MINUTE, SECONDS, FRACTION = range(9)
    ZONE_HOURS, ZONE_MINUTES, ZONE_SECONDS, IGNORED = range(9, 13)


class Layout(NamedTuple):
    """What a shape says. `parts` has the part of each digit."""

    parts: tuple[Part, ...]
    month: int  # if it is named, or else 0
    half_day: int  # 1 for AM, 2 for PM, or else 0
    zone_sign: int
    zone_hours: int  # of a zone that is named


# In English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
# Those of RFC 5322, and a few that have one meaning.
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_GAP = r"(?:[-/.] ?| )"
_NAME = r"(?P<name>[a-z]{3,10})\.?"
_DAY = r"(?P<DAY>00?)(?:st|nd|rd|th|er|\.)?"
_YEAR, _ANY_YEAR = "(?P<YEAR>0000)", r"'?(?P<YEAR>0000|00)"
_DATES = (
    rf"{_YEAR}{_GAP}(?P<MONTH>00?){_GAP}{_DAY}",
    rf"{_YEAR}(?P<MONTH>00)(?P<DAY>00)",
    rf"(?P<FIRST>00?){_GAP}(?P<SECOND>00?){_GAP}{_ANY_YEAR}\.?",
    rf"{_DAY}[-/ ]?(?:of |de )?{_NAME},?[-/ ]?(?:de )?{_ANY_YEAR}",
    rf"{_NAME}[-/ ]?{_DAY}(?:, ?|[-/ ]){_ANY_YEAR}",
    rf"{_YEAR}[-/ ]?{_NAME}[-/ ]?{_DAY}",
)
_WHOLE_MONTHS = (
    rf"{_YEAR}[-/](?P<MONTH>00)-?",
    rf"(?P<MONTH>00?)/{_YEAR}",
    rf"{_NAME},?[-/ ]?{_YEAR}",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_SECONDS = r"(?P<SECONDS>00)(?:[.,:](?P<FRACTION>0{1,6})0{0,6})?"
_CLOCK = (
    rf"(?P<HOUR>00?)(?:[:.h](?P<MINUTE>00)(?:[:.]{_SECONDS})?|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.? ?m\.?| uhr)?"
)
_ZONE = (
    rf" ?(?P<zone>{'|'.join(_ZONES)})?(?: ?(?P<sign>[-+])(?P<ZONE_HOURS>00?)"
    r"(?::?(?P<ZONE_MINUTES>00)(?::(?P<ZONE_SECONDS>00))?)?(?: ?[\[(]?[a-z][a-z_/ ]*[\])]?)?)?"
)
_PATTERNS = (
    *(rf"{_WEEKDAY}{date}(?:(?:,? (?:at |- )?|[t:_]){_CLOCK}{_ZONE}|z)?" for date in _DATES),
    rf"{_DATES[1]}[t _]?(?P<HOUR>00)(?P<MINUTE>00)(?:{_SECONDS})?{_ZONE}",
    rf"{_WEEKDAY}{_NAME} {_DAY} {_CLOCK}{_ZONE} {_YEAR}",  # as C and Java write it
    *_WHOLE_MONTHS,
)
_PLAINER = str.maketrans(
    dict.fromkeys("年月\u2010\u2011\u2013\u2212", "-")
    | dict.fromkeys([*"\ufeff\u200b\u200e\u200f", *map(chr, range(0x300, 0x370))], "")
    | {"日": " "}
)


def layout_of(shape: bytes) -> Layout | None:
    """None for a shape that is no date."""
    if len(shape) > _LONGEST or not 0 < shape.count(b"0") <= MOST_DIGITS:
        return None
    text = unicodedata.normalize("NFKD", shape.decode("utf-8", "replace")).translate(_PLAINER)
    text = " ".join(text.lower().split()).removeprefix("=").strip("'\"")
    match = next(filter(None, (re.fullmatch(pattern, text) for pattern in _PATTERNS)), None)
    if match is None or text.count("0") != shape.count(b"0"):
        return None
    found = match.groupdict()
    months = _months_named(found["name"]) if "name" in found else [0]
    if len(months) != 1:
        return None
    part_at = {
        at: Part[name] for name in found if name.isupper() for at in range(*match.span(name))
    }
    return Layout(
        tuple(part_at.get(at, Part.IGNORED) for at, mark in enumerate(text) if mark == "0"),
        months[0],
        {"a": 1, "p": 2}.get(found.get("half") or "", 0),
        -1 if found.get("sign") == "-" else 1,
        0 if found.get("sign") else _ZONES[found.get("zone") or "z"],
    )


def _months_named(start: str) -> list[int]:
    return [number for number, names in enumerate(_MONTHS, 1) if f" {start}" in f" {names}"]
