"""Text, which is not clustered on. A row holds the numbers of its first words in a vocabulary."""

from itertools import chain
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationInfo, field_validator

from dpcore.columns.column import Column, Table
from dpcore.columns.spelling import as_text, is_missing
from dpcore.columns.words import TO_PIECES, english, pieces_of, places_in, words_in
from dpcore.points.domain import Floats, Integers

# Enough that a row still has a few words on a shortlist.
WORDS_KEPT = 12
# Each costs a draw of noise in every release, and its place must fit in a 32-bit float.
_MOST_WORDS = 1_000_000
# No longer cell is a spelling of a missing value.
_SHORT_BYTES = 16


class Text(Column):
    """`vocabulary` is the curator's public list of words. Without one, it is common English."""

    kind = "text"
    holds = "text"

    text: Literal[True]
    cluster: Literal[False] = False
    vocabulary: tuple[str, ...] | None = Field(default=None, min_length=1, max_length=_MOST_WORDS)

    @field_validator("cluster", mode="before")
    @classmethod
    def _never(cls, cluster: object) -> object:
        if cluster:
            raise ValueError(
                "Text gives keywords, and cannot be clustered on. Cluster on a vector of it."
            )
        return cluster

    @field_validator("vocabulary", mode="before")
    @classmethod
    def _from_a_file(cls, given: object, known: ValidationInfo) -> object:
        """Only a declaration that its user has written comes with a folder."""
        if not isinstance(given, str | Path) or known.context is None:
            return given
        path = Path(known.context, Path(given).expanduser())
        try:
            content = path.read_bytes()
            is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
            lines = content.decode("utf-16" if is_wide else "utf-8-sig").splitlines()
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", "it is not UTF-8")
            raise ValueError(
                f"Cannot read {path}: {cause}. It should have a word a line."
            ) from None
        return list(dict.fromkeys(w for w in map(str.strip, lines) if w and not w.startswith("#")))

    @field_validator("vocabulary")
    @classmethod
    def _single_words(cls, words: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for word in words or ():
            if not word.isalpha() and len(pieces_of(word)) != 1:
                raise ValueError(f"{word[:40]!r} is not one word, so no text would match it.")
        return words

    @property
    def width(self) -> int:
        """A row with fewer words is filled up with -1."""
        return WORDS_KEPT

    @property
    def words(self) -> tuple[str, ...]:
        return self.vocabulary or english()

    def read(self, table: Table) -> Floats:
        """Cells are cut at ASCII's spaces and marks, and each distinct piece is looked up."""
        import pyarrow as pa
        import pyarrow.compute as pc

        from dpcore.columns.cells import as_bytes, distinct, each_cell, translated

        texts, places = as_bytes(table[self.name][0]), places_in(self.vocabulary)
        cut = pc.ascii_split_whitespace(translated(texts, TO_PIECES).view(pa.large_string()))
        pieces, which = distinct(cut.flatten())
        spelt = [
            piece.decode("utf-8", "replace") if isinstance(piece, bytes) else "" for piece in pieces
        ]
        found = [[places[each]] if each in places else [*words_in(each, places)] for each in spelt]
        rows = _first_words(
            len(texts), *_flattened(found, which, pc.list_parent_indices(cut).to_numpy())
        )
        short = pc.if_else(pc.greater(pc.binary_length(texts), _SHORT_BYTES), b"long", texts)
        rows[each_cell(short, _is_gap) > 0] = np.nan
        return rows


def _is_gap(cell: object) -> bool:
    return not isinstance(cell, bytes) or is_missing(as_text(cell))


def _flattened(
    found: list[list[int]], pieces: NDArray[np.integer], owners: Integers
) -> tuple[Integers, Integers]:
    """All words of all pieces in order, and the row of each. `found` has each piece's words."""
    lengths = np.fromiter(map(len, found), np.int64)
    counts = lengths[pieces]
    shifts = np.repeat(np.cumsum(lengths)[pieces] - np.cumsum(counts), counts)
    words = np.fromiter(chain.from_iterable(found), np.int64)
    return words[shifts + np.arange(len(shifts))], np.repeat(owners, counts)


def _first_words(count: int, words: Integers, owners: Integers) -> Floats:
    """Each row's first distinct words."""
    firsts = np.sort(np.unique(owners * _MOST_WORDS + words, return_index=True)[1])
    words, owners = words[firsts], owners[firsts]
    ranks = np.arange(len(owners)) - np.searchsorted(owners, np.arange(count))[owners]
    rows, kept = np.full((count, WORDS_KEPT), -1.0), ranks < WORDS_KEPT
    rows[owners[kept], ranks[kept]] = words[kept]
    return rows
