"""Keeping at most M rows of each person.

Every row draws a secret random ticket, and a person keeps the rows with the M lowest, usable rows
first. Which rows a person keeps thus depends on that person's rows alone. The lowest M of all are
among the lowest M of each batch, so the choice is the same however the table is cut up.
"""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcore.points.coins import Coins
from dpcore.privacy.randomness import Randomness
from dpcore.sources.person_ids import Keys

Tickets = NDArray[np.void]
_TICKET = np.dtype([("high", "<u8"), ("low", "<u8"), ("rank", "<u8"), ("row", "<i8")])

# Tickets wait on disk in this many piles, and one pile at a time is in memory.
_PILES = 64

# So many tickets are sorted within a core's cache.
_SORTED_AT_ONCE = 1 << 13

# Sorting a batch is worth its time only if one person's tickets would swell a pile.
_MANY_TICKETS = 200


def draw_secrets(randomness: Randomness | None) -> tuple[bytes, Coins]:
    """The key that hashes ids, and the coins of the tickets. Both must stay secret."""
    randomness = randomness or Randomness()
    return randomness.bytes(32), randomness.coins()


def draw_tickets(usable: NDArray[np.bool_], keys: Keys, first: int, coins: Coins) -> Tickets:
    """Tickets for consecutive rows, of which `first` went before. Asking again gives the same."""
    tickets = np.empty(len(keys), _TICKET)
    tickets["high"], tickets["low"] = keys.T
    tickets["rank"] = (~usable).astype(np.uint64) << 32 | coins.between(first, first + len(keys))
    tickets["row"] = np.arange(first, first + len(keys))
    return tickets


def winners(tickets: Tickets, max_rows: int) -> Tickets:
    """Each person's lowest tickets. Equal ones must come in the order of their rows."""
    count = len(tickets) // _SORTED_AT_ONCE + 1
    heaps = grouped(tickets, (tickets["high"] % count).astype(np.int64), count)
    return np.concatenate([_lowest(heap, max_rows) for heap in heaps])


def _lowest(tickets: Tickets, max_rows: int) -> Tickets:
    tickets = tickets.take(np.lexsort((tickets["rank"], tickets["low"], tickets["high"])))
    places = np.arange(len(tickets))
    persons_first = np.maximum.accumulate(np.where(_starts(tickets), places, 0))
    return tickets.compress(places - persons_first < min(max_rows, len(tickets)))


def thinned(tickets: Tickets, max_rows: int) -> Tickets:
    """Tickets that include the winners, and not very many of any one person's."""
    many, persons = max(max_rows, _MANY_TICKETS), np.sort(tickets["high"])
    crowded = len(persons) > many and (persons[many:] == persons[:-many]).any()
    return winners(tickets, max_rows) if crowded else tickets


def count_usable(sorted_tickets: Tickets) -> tuple[int, int]:
    """How many persons have a usable row, and how many such rows they have."""
    usable = sorted_tickets[sorted_tickets["rank"] >> 32 == 0]
    return int(_starts(usable).sum()), len(usable)


def into_piles(tickets: Tickets, count: int) -> list[Tickets]:
    """Share tickets out so that all of a person's are in one pile."""
    return grouped(tickets, (tickets["low"] % count).astype(np.int64), count)


def grouped(items: NDArray[Any], groups: NDArray[np.int64], count: int) -> list[NDArray[Any]]:
    ends = np.cumsum(np.bincount(groups, minlength=count))
    small = groups.astype(np.min_scalar_type(count))  # NumPy sorts these by radix
    return np.split(items.take(np.argsort(small, kind="stable")), ends[:-1])


def _starts(tickets: Tickets) -> NDArray[np.bool_]:
    starts = np.ones(len(tickets), bool)
    high, low = tickets["high"], tickets["low"]
    starts[1:] = (high[1:] != high[:-1]) | (low[1:] != low[:-1])
    return starts


class Lottery(ExitStack):
    """The draw for a table that does not fit in memory. Its files have no names."""

    def __init__(self, max_rows: int, coins: Coins, folder: Path | None = None) -> None:
        super().__init__()
        self._max_rows, self._coins = max_rows, coins
        self._piles = [
            self.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
            for _ in range(_PILES)
        ]
        self.rows = 0

    def enter(self, usable: NDArray[np.bool_], keys: Keys) -> None:
        tickets = thinned(draw_tickets(usable, keys, self.rows, self._coins), self._max_rows)
        for file, pile in zip(self._piles, into_piles(tickets, _PILES), strict=True):
            file.write(pile.tobytes())
        self.rows += len(keys)

    def winners(self) -> Iterator[Tickets]:
        for file in self._piles:
            file.seek(0)
            yield winners(np.frombuffer(file.read(), _TICKET), self._max_rows)

    def kept(self) -> NDArray[np.bool_]:
        kept = np.zeros(self.rows, bool)
        for tickets in self.winners():
            kept[tickets["row"]] = True
        return kept
