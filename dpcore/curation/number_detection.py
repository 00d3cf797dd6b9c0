"""Detecting how each column spells its numbers. Only the curator's commands do."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from dpcore.columns.cells import Percentage
from dpcore.columns.spelling import is_missing, is_percent, readings, uncensored
from dpcore.curation.options import Options
from dpcore.sources.errors import SourceError

# A mark wins if this many cells need it for each that needs the other. Those are then unusable.
_CLEAR_MAJORITY = 3

# So many cells for one mark and none for the other: the rest need not be tried.
_ENOUGH_VOTES = 500

# A mark needs a vote for each cell whose value hangs on it, or else this share of as many, within
# these limits. Fewer may be typing errors, or one person's choice.
_NEEDED_SHARE = 0.05
_FEWEST_NEEDED, _MOST_NEEDED = 10, 200

# How surveys write the answers to a question with several choices.
_PAIR = re.compile(r"(\d\d?),(?!\1$)([1-9]\d?)")
_LIST = re.compile(r"\d\d?(?:,\d\d?){2,}|\d\d?(?:, \d\d?)+")

_OTHER = {".": ",", ",": "."}
_HOW_TO_SETTLE = "Say which is the decimal mark with --decimal point or --decimal comma."
_WHICH_PERCENT = "Use --percent fraction to read 45% as 0.45, or --percent as-written for 45."


@dataclass
class _Evidence:
    """A cell that is a number under one mark alone votes for it."""

    votes: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    ambiguous: list[str] = field(default_factory=list)
    pairs: list[tuple[int, int]] = field(default_factory=list)  # the votes that could be lists
    has_lists: bool = False
    wholes: int = 0
    numbers: int = 0
    words: int = 0

    @classmethod
    def of(cls, texts: Sequence[str]) -> "_Evidence":
        evidence = cls()
        for text in texts:
            evidence._add(uncensored(text).strip())
            votes = evidence.votes
            if len(votes) == 1 and votes.total() >= _ENOUGH_VOTES and not evidence.may_be_lists:
                break
        return evidence

    def _add(self, text: str) -> None:
        if text.isdigit():
            self.numbers += 1
            self.wholes += 1
            return
        values = readings(text)
        self.numbers += bool(values)
        self.words += not values and not is_missing(text)
        self.has_lists |= not values and bool(_LIST.fullmatch(text))
        if len(values) == 1:
            (mark,) = values
            self.votes[mark] += 1
            if mark not in self.examples or _OTHER[mark] in text:
                self.examples[mark] = text
            if pair := _PAIR.fullmatch(text):
                self.pairs.append((int(pair[1]), int(pair[2])))
        elif len(set(values.values())) == 2:
            self.ambiguous.append(text)

    @property
    def may_be_lists(self) -> bool:
        return len(self.pairs) == self.votes[","] and any(first for first, _ in self.pairs)

    @property
    def looks_like_lists(self) -> bool:
        """Single answers stand among the pairs, which are in order and are not just halves."""
        in_order = all(first < second for first, second in self.pairs)
        halves = all(second in (5, 25, 75) for _, second in self.pairs)
        return self.has_lists or (self.wholes > 0 and in_order and not halves)

    def leader(self, name: str) -> str | None:
        if not self.votes:
            return None
        (mark, count), *others = self.votes.most_common()
        if others and count < _CLEAR_MAJORITY * others[0][1]:
            raise SourceError(
                f"Column {name!r} has both {self.examples['.']!r} and {self.examples[',']!r}. "
                f"{_HOW_TO_SETTLE} Cells with the other mark are then unusable."
            )
        return mark

    def is_settled_by(self, votes: int) -> bool:
        """A few cells never decide how the rest are read, nor the rows that are still to come."""
        at_stake = len(self.ambiguous)
        needed = min(max(_NEEDED_SHARE * at_stake, _FEWEST_NEEDED), _MOST_NEEDED, at_stake)
        return votes >= max(needed, min(self.numbers / _CLEAR_MAJORITY, _FEWEST_NEEDED), 1)

    def testimony(self) -> dict[str, int]:
        """The votes that the column casts in others: none if it holds codes or addresses."""
        if self.numbers < _CLEAR_MAJORITY * self.words:
            return {}
        return {mark: n for mark, n in self.votes.items() if n >= _NEEDED_SHARE * self.numbers}


def detect_marks(
    columns: Mapping[str, float],
    texts: Sequence[Sequence[str]],
    usual: str | None,
    options: Options,
    commas_part_cells: bool = False,
) -> dict[str, str | None]:
    """`columns` has the larger size of each one's bounds, or NaN if it has none.

    `texts` has the sampled text cells of each column, and then those of any undeclared ones.
    """
    evidence = [_Evidence.of([] if options.decimal else sample) for sample in texts]
    declared, undeclared = evidence[: len(columns)], evidence[len(columns) :]
    # An undeclared column can cast doubt on the usual mark, but not overrule it.
    elsewhere = {mark for seen in undeclared for mark in seen.testimony()}
    witnesses = _votes(declared)
    contested = not witnesses and usual is not None and elsewhere == {_OTHER[usual]}
    if not witnesses and not contested:
        witnesses = _votes(undeclared)
    commas_elsewhere = "," in _votes(evidence)
    marks = {}
    for name, sample, seen in zip(columns, texts, evidence, strict=False):
        if seen.may_be_lists and seen.leader(name) == "," and not seen.ambiguous:
            suspect = commas_part_cells or "." in witnesses or seen.looks_like_lists
            if seen.has_lists or (suspect and not commas_elsewhere):
                raise SourceError(
                    f"Column {name!r} is ambiguous: {seen.examples[',']!r} may be a number, "
                    "or a list of answers. Read it as a number with --decimal comma, or leave such "
                    "cells out with --decimal point."
                )
        marks[name] = options.decimal or _mark(name, seen, witnesses, usual, contested)
        if options.percent is None and any(map(is_percent, sample)):
            _check_percent(name, columns[name], sample)
    return marks


def _votes(columns: Sequence[_Evidence]) -> Counter[str]:
    return sum((Counter(seen.testimony()) for seen in columns if not seen.may_be_lists), Counter())


def _mark(
    name: str, seen: _Evidence, witnesses: Counter[str], usual: str | None, contested: bool
) -> str | None:
    """A column goes by its own cells, then by the other columns, then by the `usual` mark."""
    own = seen.leader(name)
    if own and seen.is_settled_by(seen.votes[own]):
        return own
    if len(witnesses) == 1 and seen.is_settled_by(witnesses.total()):
        (mark,) = witnesses
        if own in (None, mark) or not seen.ambiguous:
            return mark
    # A stray "1,5" among "40.712" is a typing error, but "1.234,5" shows points as thousands.
    against = seen.examples[own] if own and usual and own != usual else None
    for text in seen.ambiguous:
        if usual is None or usual not in text or contested or (against and usual in against):
            point, comma = (readings(text)[mark] for mark in ".,")
            raise SourceError(
                f"Column {name!r} is ambiguous: {text!r} is {point:g} with a decimal point and "
                f"{comma:g} with a decimal comma. {_HOW_TO_SETTLE}"
            )
    if against and not seen.ambiguous:
        raise SourceError(
            f"Column {name!r} is ambiguous: only a few cells, such as {against!r}, show a decimal "
            f"mark. {_HOW_TO_SETTLE}"
        )
    return usual


def check_percentages(name: str, largest: float, cells: Iterable[object]) -> None:
    """A workbook's 45% is read as the 0.45 that it stores, if the bounds suit a fraction."""
    if largest > 1 and any(isinstance(c, Percentage) for c in cells):
        raise SourceError(
            f"Column {name!r} is ambiguous: it is shown as a percentage. {_WHICH_PERCENT}"
        )


def _check_percent(name: str, largest: float, sample: Sequence[str]) -> None:
    """45% is read as 45, unless the bounds or the cells without a sign suggest 0.45."""
    signed = [text for text in sample if is_percent(text) and readings(text)]
    bare = [abs(v) for text in sample if not is_percent(text) for v in readings(text).values()]
    if signed and (largest <= 1 or 0 < max(bare, default=0) < 1):
        raise SourceError(
            f"Column {name!r} is ambiguous: it has {signed[0].strip()!r}, but its bounds or "
            f"its other cells look like fractions. {_WHICH_PERCENT}"
        )
