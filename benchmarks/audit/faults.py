"""Faults to plant, to show that the audit can fail. Each lasts for one `with` block."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from fractions import Fraction
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.audit.typed import TYPED_MECHANISMS
from dpcore.points import kernels, table_kernels
from dpcore.points.domain import Floats, Integers
from dpcore.points.queries import ClusterSums, DistanceCounts
from dpcore.privacy import door, noise
from dpcore.privacy.budget import Budget
from dpcore.privacy.randomness import Randomness
from dpcore.sources import persons


@contextmanager
def quarter_of_the_noise() -> Iterator[None]:
    def gaussian(variance: Fraction, *rest: Any) -> Any:
        return noise.discrete_gaussian(variance / 16, *rest)

    def laplace(scale: Fraction, *rest: Any) -> Any:
        return noise.discrete_laplace(scale / 4, *rest)

    def choices(losses: Integers, scale: int, randomness: Randomness) -> Integers:
        return noise.exponential_choices(losses, scale // 4, randomness)

    with patch.multiple(
        door, discrete_gaussian=gaussian, discrete_laplace=laplace, exponential_choices=choices
    ):
        yield


def clipping_off() -> AbstractContextManager[Any]:
    clipped = kernels.clipped_sums

    def unclipped(points: Any, labels: Any, squares: Any, *balls: Any) -> Any:
        centers, radii, units = balls
        sums = clipped(points, labels, squares, *balls)
        sums[:, :-2] = 0
        offsets = (points - centers[labels]) / radii[labels, None] * units[0]
        np.add.at(sums[:, :-2], labels, offsets.astype(np.int64))
        return sums

    return patch.object(kernels, "clipped_sums", unclipped)


def categories_unclipped() -> AbstractContextManager[object]:
    clipped = table_kernels.clipped_sums

    def unclipped(*arguments: object) -> tuple[Integers, Integers]:
        sums, parts = clipped(*arguments)
        return sums, (parts > 0) * table_kernels.PARTS

    return patch.object(table_kernels, "clipped_sums", unclipped)


def offsets_unclipped() -> AbstractContextManager[object]:
    return patch.object(
        kernels, "quantised", lambda offsets, radius, unit: offsets * unit // radius
    )


def words_unbounded() -> AbstractContextManager[object]:
    """Each of a row's words gets the weight of a lone one."""
    weights = table_kernels.word_weights

    def whole(
        words: Floats, places: Integers, count: int, shares: Integers, *rest: object
    ) -> Integers:
        return weights(words, places, count, np.full_like(shares, shares[1]), *rest)

    return patch.object(table_kernels, "word_weights", whole)


def raw_count() -> AbstractContextManager[Any]:
    measure = door.PrivatePoints.measure

    def leaking(self: door.PrivatePoints, query: Any, budget: Budget, rho: Fraction) -> door.Noisy:
        noisy = measure(self, query, budget, rho)
        if isinstance(query, ClusterSums):
            noisy.values[:, -2] = self._sums(query)[:, -2]
        elif isinstance(query, DistanceCounts):
            noisy.values[:] = self._sums(query)
        return noisy

    return patch.object(door.PrivatePoints, "measure", leaking)


def persons_unbounded() -> AbstractContextManager[Any]:
    return patch.object(persons, "winners", lambda tickets, max_rows: tickets)


class Fault(NamedTuple):
    plant: Callable[[], AbstractContextManager[Any]]
    games: tuple[str, ...]  # those that must catch it


FAULTS = {
    "a quarter of the noise": Fault(
        quarter_of_the_noise,
        (
            "row count",
            "count on a sample",
            "clipped sums",
            "box intervals",
            "heavy buckets",
            "binary search",
            "GoodRadius",
            "AboveThreshold",
            "noisy maximum",
            "person with 1,000 rows",
            *TYPED_MECHANISMS,
            "k-means",
            "k-means, typed and described",
        ),
    ),
    "clipping off": Fault(clipping_off, ("clipped sums", "sums through a lens", "k-means")),
    "categories not clipped": Fault(categories_unclipped, ("sums with categories and gaps",)),
    "offsets not clipped": Fault(offsets_unclipped, ("covariance", "spread along waves")),
    "a row's words not bounded": Fault(words_unbounded, ("keywords",)),
    "a raw count released": Fault(
        raw_count,
        ("clipped sums", "k-means", "k-means, refine=False", "1-cluster", "sample-and-aggregate"),
    ),
    "a person's rows not bounded": Fault(persons_unbounded, ("person with 1,000 rows",)),
}
