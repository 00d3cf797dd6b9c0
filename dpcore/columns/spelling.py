"""What number one cell of text spells. The answer depends on that cell and its column's format."""

import math
import re

from dpcore.columns.formats import CellFormat

_MISSING = re.compile(
    r"[-.?\u2013\u2014]{0,3}|n[./]?a\.?|<na>|-?nan|null|\\n|none|missing|unknown|undefined"
    r"|#(?:n/?a|nv|div/0!|name\?|(?:value|wert|ref|num|null|spill|calc)!)",
    re.IGNORECASE,
)

# Room for any decorated number. It keeps the patterns below away from long text.
_LONGEST = 80

_CENSORED = re.compile(r"(?:[<>]=?|[\u2264-\u2267\uff1c\uff1e])(.*\d.*)|(.*\d[ %]?)\+")

_TRUTH = {"true": 1.0, "false": 0.0}

_LOOK_ALIKES = str.maketrans(
    {0xFF01 + offset: 0x21 + offset for offset in range(94)}  # full-width forms
    | dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013"), ord("-"))
    | dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), ord(" "))
    | dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\0"), None)
    | {0x2019: ord("'")}
)

_CURRENCY = (
    r"(?:(?:US|[ACRS]|AU|CA|HK|NZ|MX)?\$|[¢£¤¥\u20a0-\u20c0\uffe0\uffe1\uffe5\uffe6฿円元]"
    r"|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN"
    r"|CZK|HUF|RUB|TRY|ZAR|KRW|SGD|HKD)"
)
_DECORATED = re.compile(
    rf"(?P<before>(?:[-+( ]|{_CURRENCY})*)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?P<after>(?:[-)% ]|{_CURRENCY})*)"
)
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}


def _digits(decimal: str, group: str) -> re.Pattern[str]:
    """Thousands go in threes, or in the Indian way, with one mark throughout."""
    threes = rf"(?!0)\d{{1,3}}([{group}' ])\d{{3}}(?:\1\d{{3}})*"
    lakhs = r"(?!0)\d{1,2}(?:,\d\d)+,\d{3}"
    whole = f"{threes}|{lakhs}" if group == "," else threes
    return re.compile(rf"(?:\d*|{whole})(?:[{decimal}]\d*)?")


_DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}


def as_text(value: bytes | str) -> str:
    return value if isinstance(value, str) else value.decode("utf-8", "backslashreplace")


def read_number(text: str, column: CellFormat) -> float:
    """The number, or NaN."""
    values = readings(uncensored(text) if column.censored else text)
    if column.decimal is not None:
        value = values.get(column.decimal, math.nan)
    else:
        distinct = set(values.values())
        value = distinct.pop() if len(distinct) == 1 else math.nan
    return value / 100 if column.percent == "fraction" and is_percent(text) else value


def readings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that gives it one."""
    text = text.strip()
    if len(text) > _LONGEST:
        return {}
    text = text.translate(_LOOK_ALIKES).strip()
    if text.lower() in _TRUTH:
        return dict.fromkeys(_DIGITS, _TRUTH[text.lower()])
    if text.startswith('="') and text.endswith('"'):  # how exports stop Excel from reformatting
        text = text[2:-1]
    match = _DECORATED.fullmatch(text.removeprefix("'"))
    if match is None:
        return {}
    before, after = (re.sub(r"[^-+()]", "", match[side]) for side in ("before", "after"))
    sign = _SIGNS.get((before, after))
    return {
        mark: sign * float(_bare(match["digits"], mark) + (match["exponent"] or ""))
        for mark, pattern in _DIGITS.items()
        if sign and pattern.fullmatch(match["digits"])
    }


def uncensored(text: str) -> str:
    """The limit of a value that is given only as beyond it, such as "<5" or "90+"."""
    limit = text.strip()
    match = _CENSORED.fullmatch(limit) if len(limit) <= _LONGEST else None
    return (match[1] or match[2]) if match else text


def is_percent(text: str) -> bool:
    return "%" in text or "\uff05" in text


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text.strip()) is not None


def _bare(digits: str, mark: str) -> str:
    return re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
