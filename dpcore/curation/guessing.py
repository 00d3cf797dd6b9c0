"""Guessing a column's declaration from a sample of its cells.

A guess is meant to become public, so it names no rare category, and its bounds are round numbers
that the most extreme values do not move. That is a courtesy, and no guarantee of privacy.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from statistics import median

import numpy as np
from pydantic import JsonValue

from dpcore.columns.categories import Key, key_of
from dpcore.columns.conversion import to_numbers
from dpcore.columns.dates import Date, text_of
from dpcore.columns.formats import CellFormat
from dpcore.columns.spelling import is_missing
from dpcore.columns.vectors import Vector
from dpcore.curation.date_detection import detect_order
from dpcore.curation.oddities import Codes
from dpcore.curation.options import Options
from dpcore.curation.tallies import lengths_of
from dpcore.points.domain import MAX_COLUMNS, Floats
from dpcore.sources.errors import SourceError

# A column is of a kind if this share of its filled cells is.
_MOST = 0.9

# A category or a code is named only if this many cells hold it, and this share of them.
_FEWEST_CELLS, _LEAST_SHARE = 20, 0.005

# Bounds go by what is left without this many values at each end, or this share if it is more.
_FEWEST_TRIMMED, _TRIMMED_SHARE = 10, 0.01

# Where the top is this many times the lower quartile, differences matter as ratios.
_SKEWED = 30

_WORDS_OF_TEXT = 3
_AN_ID = re.compile(
    r"(?i:(?:.*[\W_])?(?:u?u?id|guid|ssn)(?:_?(?:str|code|no|num|number))?"
    r"|index|row(?:names?)?|unnamed: \d+|.*(?:first|last|full|sur|user).?name|.*e.?mail)"
    r"|.*[a-z]I[dD]"
)
_A_CODE = re.compile(r"(?i)(?:.*[\W_])?(?:zip|zip.?code|post(?:al)?.?code|(?:tele)?phone)")
_A_TIME = re.compile(r"(?i).*(?:time|date|stamp|created|updated|joined|seen|_at$|^ts$).*")
# The counts of these units that fall in about the years 1980 to 2060.
_EPOCHS = {"seconds": (3e8, 3e9), "milliseconds": (3e11, 3e12), "excel": (29_000, 59_000)}
VOUCH = "VOUCH"


@dataclass(frozen=True)
class Guess:
    """With no declaration, the note says why the column is left out."""

    declaration: dict[str, JsonValue] | None
    note: str = ""


def guess(name: str, cells: list[object], options: Options) -> Guess:
    """A cell is text, a number, a date or a list."""
    cells = [cell for cell in cells if isinstance(cell, list) or not is_missing(str(cell))]
    if _AN_ID.fullmatch(name):
        return Guess(None, "it looks like an id. If people have several rows, see person_column")
    if not cells:
        return Guess(None, "it is empty")
    texts = [str(cell).strip() for cell in cells if not isinstance(cell, list | dict)]
    if len(texts) > _FEWEST_CELLS and len(set(texts)) == 1:
        return Guess(None, "it has only one value")
    found = _vector(cells) or _date(name, cells, options)
    if not found and not _A_CODE.fullmatch(name) and {t.lower() for t in texts} - {"true", "false"}:
        found = _number(name, cells, options)
    return found or _words(texts, len(cells))


def is_rarely_filled(cells: list[object]) -> bool:
    filled = sum(cell is not None for cell in cells)
    return 2 * filled < len(cells) and not _is_common(filled, len(cells))


def numbers_in(cells: list[object], options: Options) -> Floats:
    """Under the decimal mark that reads the most of them."""
    spelling = CellFormat(name="", percent=options.percent, censored=True)
    marks = [options.decimal] if options.decimal else [".", ","]
    read = [to_numbers(cells, spelling.model_copy(update={"decimal": mark})) for mark in marks]
    return max((values[np.isfinite(values)] for values in read), key=len)


def _vector(cells: list[object]) -> Guess | None:
    listed = [cell for cell in cells if isinstance(cell, list) or str(cell).lstrip()[:1] in "[{"]
    if len(listed) < _MOST * len(cells):
        return None
    length = Counter(lengths_of(listed)).most_common(1)[0][0]
    if 1 <= length <= MAX_COLUMNS:
        column = Vector(name="", vector=length)
        with np.errstate(all="ignore"):
            read = column.read({"": (listed, column.formats[0])})
        if np.isfinite(read[:, 0]).mean() > 0.5:
            return Guess({"vector": length})
    return Guess(None, "it holds lists that are no vectors of one length")


def _date(name: str, cells: list[object], options: Options) -> Guess | None:
    column = Date(name=name, dates=True)
    read = [
        column.model_copy(update={"order": order}).read({name: (cells, column.formats[0])})
        for order in ("dmy", "mdy", "ymd")
    ]
    if np.isfinite(read).any(axis=0).mean() < _MOST:
        return None
    try:
        order = options.date_order or detect_order(column, [c for c in cells if isinstance(c, str)])
    except SourceError:
        return Guess({"dates": True}, 'ADD order = "dmy" or "mdy": the cells do not settle it')
    said: dict[str, JsonValue] = {"order": order} if order else {}
    seconds = read[("dmy", "mdy", "ymd").index(order or "dmy")]
    if not len(bulk := _trimmed(seconds[np.isfinite(seconds)])):
        return Guess({"dates": True} | said)
    first, last = (int(text_of(end)[:4]) // 10 * 10 for end in bulk[[0, -1]])
    ends: list[JsonValue] = [f"{y:04}-01-01" for y in (max(first - 10, 1), min(last + 20, 9999))]
    return Guess({"dates": ends, **said}, f"{VOUCH} for the dates")


def _number(name: str, cells: list[object], options: Options) -> Guess | None:
    values = numbers_in(cells, options)
    if len(values) < _MOST * len(cells):
        return None
    if set(values.tolist()) == {0, 1} and _is_common(
        min(values.sum(), (1 - values).sum()), len(values)
    ):
        return Guess({"categories": [0, 1]}, f"{VOUCH} for the list")
    for epoch, (least, most) in _EPOCHS.items():
        if _A_TIME.fullmatch(name) and ((values > least) & (values < most)).mean() >= _MOST:
            return Guess({"dates": True, "epoch": epoch}, "check that it counts in this unit")
    if _counts_rows(values):
        return Guess(None, "it looks like a count of the rows")
    codes = Codes(-np.inf, np.inf)
    codes.add(values)
    missing = [int(code) for code, count in codes.repeated() if _is_common(count, len(values))]
    bulk = _trimmed(values[~np.isin(values, missing)])
    declaration: dict[str, JsonValue] = {}
    notes = []
    if len(bulk) and bulk[0] < bulk[-1] and abs(bulk).max() < 1e100:
        is_flag = bool(np.isin(bulk, (0, 1)).all())
        ends = [0, 1] if is_flag else [-_round_above(-bulk[0]), _round_above(bulk[-1])]
        declaration["range"] = [int(end) if end % 1 == 0 and end < 1e15 else end for end in ends]
        notes.append("for the range")
        if bulk[0] >= 0 and bulk[-1] > _SKEWED * max(np.quantile(bulk[bulk > 0], 0.25), 1):
            declaration["log"] = True
    if missing:
        declaration["missing"] = [*sorted(missing)]
        notes.append("that the codes mean no answer")
    return Guess(declaration, f"{VOUCH} {', and '.join(notes)}" if notes else "")


def _counts_rows(values: Floats) -> bool:
    """Whole numbers that rise at a steady pace, even if only some rows are seen."""
    steps = np.diff(values)
    if len(steps) < _FEWEST_CELLS or (values % 1).any() or (steps > 0).mean() < 0.99:
        return False
    return bool(np.quantile(steps, _MOST) <= 10 * np.median(steps))


def _words(texts: list[str], count: int) -> Guess:
    spellings: dict[Key, Counter[str]] = {}
    for text, times in Counter(texts).items():
        spellings.setdefault(key_of(text), Counter())[text] = times
    common = [each for each in spellings.values() if _is_common(each.total(), count)]
    if 2 * sum(each.total() for each in common) > count:
        # In the order of the alphabet, which tells nothing of their sizes.
        labels = sorted((each.most_common(1)[0][0] for each in common), key=_in_order)
        return Guess({"categories": [*labels]}, f"{VOUCH} for the list; the rest count as other")
    if texts and median(len(text.split()) for text in texts) >= _WORDS_OF_TEXT:
        return Guess({"text": True})
    return Guess(None, "its values are too rare to propose. If it has public categories, list them")


def _in_order(label: str) -> tuple[bool, Key]:
    key = key_of(label)
    return not isinstance(key, Decimal), key


def _is_common(count: int, cells: int) -> bool:
    return count >= max(_FEWEST_CELLS, _LEAST_SHARE * cells)


def _trimmed(values: Floats) -> Floats:
    """In order, and empty if there are too few."""
    cut = max(_FEWEST_TRIMMED, int(_TRIMMED_SHARE * len(values)))
    return np.sort(values)[cut:-cut]


def _round_above(value: float) -> float:
    """The least of 1, 2, 5, 10 and so on that leaves room above a value, or 0."""
    if value <= 0:
        return 0
    power = math.floor(math.log10(1.5 * value))
    return next(end for step in (1, 2, 5, 10) if (end := float(f"{step}e{power}")) >= 1.5 * value)
