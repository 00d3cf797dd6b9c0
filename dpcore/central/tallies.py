"""Noisy counts of each column's categories and missing cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dpcore.central import tuning
from dpcore.central.bulk import missing_share
from dpcore.columns.categories import Category
from dpcore.columns.column import Column
from dpcore.columns.schema import Schema
from dpcore.points.cell_queries import Histograms
from dpcore.points.domain import Floats
from dpcore.points.regions import Groups
from dpcore.points.table_domain import nearest_shares
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints


@dataclass(frozen=True, eq=False)
class Tally:
    """For each group, its rows in each category, or with any value, and its rows with none."""

    column: Column
    counts: Floats
    missing: Floats
    noise: float

    @property
    def has_other(self) -> bool:
        """Whether the last count is of a declared category, or stands out from the noise."""
        column = self.column
        if not isinstance(column, Category) or len(column.labels) == len(column.categories):
            return True
        return self._is_seen(self.counts[:, -1])

    @property
    def present(self) -> Floats:
        return np.maximum(self._shown.sum(axis=1), self.noise)

    def shares(self) -> Floats:
        return nearest_shares(self._shown / self.present[:, None])

    def missing_shares(self) -> Floats:
        """Zeros, unless the column is seen to have gaps at all."""
        missing = np.maximum(self.missing, 0) * self._is_seen(self.missing)
        return missing / (missing + self.present)

    def of_an_extent(self) -> dict[str, float | tuple[float, ...]]:
        """The fields of the column's extent that a tally of all rows settles."""
        missing = missing_share(self.missing[0], self.present[0], self.noise)
        high = (1.0,) * (self.counts.shape[1] - 1) + (float(self.has_other),)
        other = {"high": high} if isinstance(self.column, Category) else {}
        return {"missing": float(missing), **other}

    @property
    def _shown(self) -> Floats:
        return self.counts if self.has_other else self.counts[:, :-1]

    def _is_seen(self, counts: Floats) -> bool:
        most = max(counts.sum() / np.sqrt(len(counts)), counts.max() - self.noise)
        return bool(most > tuning.SEEN_DEVIATIONS * self.noise)


def tally(
    points: PrivatePoints,
    schema: Schema,
    columns: Sequence[Column],
    budget: Budget,
    rho: Fraction,
    groups: Groups | None = None,
) -> dict[str, Tally]:
    edges = {
        schema.slots[c.name]: np.arange(1.0, len(c.labels) if isinstance(c, Category) else 1)
        for c in columns
    }
    query = Histograms(edges, groups=groups)
    noisy = points.measure(query, budget, rho)
    counts = (noisy.values[:, span] for span in query.spans.values())
    return {
        column.name: Tally(column, rows[:, :-1], rows[:, -1], noisy.deviation)
        for column, rows in zip(columns, counts, strict=True)
    }
