"""A release's bound on each person's rows, for a table in memory."""

from collections.abc import Sequence

import numpy as np

from dpcore.points.domain import Floats
from dpcore.privacy.randomness import Randomness
from dpcore.sources import persons
from dpcore.sources.person_ids import has_id, person_keys


def bound_rows(
    rows: Floats, ids: Sequence[object], max_rows: int, randomness: Randomness | None = None
) -> Floats:
    """The rows that a release would keep of a table in memory, in their order."""
    secret, coins = persons.draw_secrets(randomness)
    keys = person_keys(ids.tolist() if isinstance(ids, np.ndarray) else list(ids), secret)
    rows, keys = rows[has_id(keys)], keys[has_id(keys)]
    tickets = persons.draw_tickets(np.asarray(np.isfinite(rows).all(axis=1)), keys, 0, coins)
    return rows[np.sort(persons.winners(tickets, max_rows)["row"])]
