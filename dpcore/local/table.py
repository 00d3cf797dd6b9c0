"""A table whose rows play respondents. Each row runs the respondent's own code, many at a time."""

import hashlib
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from dpcore.local.answering import COINS_PER_REPORT, answer
from dpcore.local.messages import Query, Reports
from dpcore.local.padding import length_epsilon, usual_padding
from dpcore.local.questions import Census, Nearest, Question
from dpcore.local.randomizer import Integers
from dpcore.points.domain import Floats
from dpcore.privacy.noise import discrete_laplace
from dpcore.privacy.randomness import Randomness

# Rows answer in batches of about this many values, which bounds the memory of a round.
_BATCH_VALUES = 1 << 22
_SLOT_VALUES = 32


class TablePopulation:
    """The rows and the blanks, in a secret random order, each with its own secret coins.

    `chunks` gives the raw rows, the same each time. The order and the coins are fixed by
    `randomness`, so a round that is asked again gets the same reports. `epsilon` is the whole
    simulation's, of which `padding` says how much is left for a query.
    """

    def __init__(
        self, chunks: Callable[[], Iterable[Floats]], epsilon: float, randomness: Randomness
    ) -> None:
        self._chunks = chunks
        self._rows = sum(len(chunk) for chunk in chunks())
        noise = int(discrete_laplace(1 / length_epsilon(epsilon), 1, randomness)[0])
        self.size = usual_padding(epsilon) + max(self._rows + noise, 0)
        self._coins = randomness.coins()
        # A row whose place is beyond `size` is never invited.
        self._places = np.argsort(randomness.words(max(self.size, self._rows)), kind="stable")

    @classmethod
    def of(cls, rows: Floats, epsilon: float, randomness: Randomness) -> "TablePopulation":
        return cls(lambda: [rows], epsilon, randomness)

    def fingerprint(self) -> str:
        """Tells whether the rows are the same as before. It is as private as they are."""
        digest = hashlib.sha256()
        for chunk in self._chunks():
            digest.update(np.ascontiguousarray(chunk).tobytes())
        return digest.hexdigest()

    def collect(self, query: Query, invited: range) -> Reports:
        """The reports of the respondents at these places, in the order of their places."""
        halves = 2 * COINS_PER_REPORT
        coins = self._coins.between(halves * invited.start, halves * invited.stop)
        words = coins.view("<u8").reshape(-1, COINS_PER_REPORT)
        reports = np.zeros((len(Reports._fields), len(invited)), np.int64)
        slots = max(_centers(part.question) for part in query.parts)
        batch = max(_BATCH_VALUES // (len(query.columns) + slots + _SLOT_VALUES), 1)
        for members, rows in self._batches(invited, batch, len(query.columns)):
            turns = self._places[members] - invited.start
            reports[:, turns] = answer(query, rows, words[turns])
        return Reports(*reports)

    def _batches(
        self, invited: range, batch: int, dimension: int
    ) -> Iterator[tuple[Integers, Floats]]:
        """The invited respondents' numbers and rows. Blanks follow the table, as missing rows."""
        members = np.flatnonzero((self._places >= invited.start) & (self._places < invited.stop))
        chunks = iter(self._chunks())
        chunk, first = np.empty((0, dimension)), 0
        for start in range(0, len(members), batch):
            wanted = members[start : start + batch]
            rows = np.full((len(wanted), dimension), np.nan)
            while True:
                low, high = np.searchsorted(wanted, [first, first + len(chunk)])
                rows[low:high] = chunk[wanted[low:high] - first]
                if high == len(wanted) or first + len(chunk) == self._rows:
                    break
                first, chunk = first + len(chunk), next(chunks)
            yield wanted, rows


def _centers(question: Question) -> int:
    """How many distances a row works out for this question."""
    by = None if isinstance(question, Census) else question.by
    return by.slots if isinstance(by, Nearest) else 0
