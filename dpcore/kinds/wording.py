"""Numbers and names as tables, pages and pictures show them."""

import math
import re
import unicodedata
from collections.abc import Sequence

from dpcore.columns.dates import text_of

# Dark enough to carry white digits. Clusters are numbered too, so nothing rests on colour alone.
COLORS = (
    "#2563a8", "#c8570f", "#13836b", "#a23b8c", "#8a6d00", "#5b4fc4",
    "#c0304a", "#0e7f9b", "#5c7a1e", "#7a4b2e", "#4a5568", "#1e3a5f",
)  # fmt: skip
MUTED = "#5d6878"
_MAX_DECIMALS = 12
_HOUR = 3600
_STEPS_IN_SPREAD = 400
# Past this many columns a picture's rows get too close to label, and it takes another form.
MAX_LABELLED_COLUMNS = 16
_DIRECTION_CONTROLS = re.compile("[\u202a-\u202e\u2066-\u2069]")
_UNPRINTABLE = ("Cc", "Cn", "Cs", "Zl", "Zp")


def cluster_color(id_: int, count: int) -> str:
    """By id, so that a series keeps its colours. Where they would not go round, one for all."""
    return COLORS[(id_ - 1) % len(COLORS)] if count <= len(COLORS) else COLORS[0]


def number(value: float, step: float) -> str:
    """The value with just enough digits to show a difference of `step`."""
    decimals = max(-math.floor(math.log10(step)), 0) if step > 0 else _MAX_DECIMALS
    if decimals > _MAX_DECIMALS or abs(value) >= 1e15:
        digits = math.ceil(math.log10(abs(value) / step)) if value and step > 0 else 1
        return f"{value:.{min(max(digits, 1), 17)}g}"
    grouping = "," if abs(value) >= 10_000 else ""  # a year is not written 2,026
    return f"{value:z{grouping}.{decimals}f}"


def plain_number(value: float, step: float) -> str:
    """The same, without trailing zeros."""
    text = number(value, step)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def date(seconds: float, step: float) -> str:
    """In UTC: the day, and the time too where a difference of `step` calls for it."""
    text = text_of(seconds).replace("T", " ")
    return text[: 10 if step >= _HOUR else 16 if step >= 10 else 19]


def column_steps(spreads: Sequence[float], bounds: Sequence[tuple[float, float]]) -> list[float]:
    """For each column, the finest difference worth showing: a small part of the released spread."""
    return [
        min(spread or math.inf, (high - low) / 2) / _STEPS_IN_SPREAD
        for spread, (low, high) in zip(spreads, bounds, strict=True)
    ]


def inline(text: str) -> str:
    """A user's text on one line, without what XML cannot hold or could reverse the words after."""
    kept = _DIRECTION_CONTROLS.sub("", text)
    return "".join(" " if unicodedata.category(c) in _UNPRINTABLE else c for c in kept)


def label(name: str, limit: int) -> str:
    """The same, of limited length."""
    text = inline(name)
    if len(text) <= limit:
        return text
    tail = limit // 3  # long names often differ only at the end
    return f"{text[: limit - tail - 1]}…{text[-tail:]}"
