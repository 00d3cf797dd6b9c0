"""Text, which is not clustered on. A row holds the numbers of its first words in a vocabulary."""

from functools import cache, cached_property
from typing import Literal

from dpcore.columns.column import Column

# Enough that a row still has a few words on a shortlist.
WORDS_KEPT = 12
_COMMONEST = 50_000
_LEAST_LETTERS = 3


class Text(Column):
    """`vocabulary` is the curator's public list of words. Without one, it is common English."""

    kind = "text"

    text: Literal[True]
    cluster: Literal[False] = False
    vocabulary: tuple[str, ...] | None = None

    @property
    def width(self) -> int:
        """A row with fewer words is filled up with -1."""
        return WORDS_KEPT

    @cached_property
    def words(self) -> tuple[str, ...]:
        return self.vocabulary or _english()


@cache
def _english() -> tuple[str, ...]:
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS
    from spellchecker import SpellChecker

    counts = SpellChecker(language="en").word_frequency.dictionary
    words = (word for word in counts if word.isalpha() and len(word) >= _LEAST_LETTERS)
    common = sorted(words, key=lambda word: (-counts[word], word))[:_COMMONEST]
    return tuple(word for word in common if word not in ENGLISH_STOP_WORDS)
