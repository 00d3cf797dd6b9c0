"""A local fit before anybody is asked: its checked parameters, and the algorithm they choose."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dpcore.errors import BadInputError
from dpcore.local.padding import report_epsilon, usual_padding
from dpcore.points.domain import Domain
from dpcore.privacy.accounting import check_epsilon
from dpcore.results import check_cluster_count, check_target

if TYPE_CHECKING:
    from dpcore.local.survey import Interview

# Change it whenever the same estimates would lead an algorithm to other questions.
VERSION = "local-1"
# A query lists every center, and has to stay within the size that respondents accept.
MAX_CENTER_VALUES = 1 << 17
MAX_COLUMNS = 1024
# Under this, a count takes billions of respondents, and a table's padding would outgrow its rows.
LEAST_EPSILON = 0.001


@dataclass(frozen=True)
class LocalPlan:
    """k-means if `k` is set, otherwise the 1-cluster of `size` or `fraction`."""

    domain: Domain
    epsilon: float
    k: int | None = None
    refine: bool = True
    size: int | None = None
    fraction: float | None = None
    version: str = VERSION

    def interview(
        self,
        respondents: int,
        seed: int,
        *,
        simulated: bool = False,
        check_drift: bool = False,
        note_drift: bool = False,
        name: str = "survey",
        columns: Sequence[str] | None = None,
    ) -> "Interview[Any]":
        """Begin the fit. StoppedError says that so many respondents cannot support it.

        `simulated` respondents are a table's, whose length has taken its part of epsilon.
        """
        from dpcore.local.algorithms.k_means import local_k_means
        from dpcore.local.algorithms.one_cluster import local_one_cluster
        from dpcore.local.survey import Interview, Survey

        rng = np.random.default_rng(seed)
        epsilon = report_epsilon(self.epsilon) if simulated else self.epsilon
        padding = usual_padding(self.epsilon) if simulated else 0
        survey = Survey(self.domain, epsilon, respondents, rng, check_drift, padding, note_drift)
        if self.k is not None:
            return Interview(survey, local_k_means(survey, self.k, self.refine), name, columns)
        return Interview(survey, local_one_cluster(survey, self.size, self.fraction), name, columns)


def local_plan(
    domain: Domain,
    *,
    epsilon: float,
    k: int | None = None,
    refine: bool = True,
    size: int | None = None,
    fraction: float | None = None,
) -> LocalPlan:
    """Check the parameters. It reads no data."""
    epsilon = check_epsilon(epsilon)
    if epsilon < LEAST_EPSILON:
        raise BadInputError(
            f"In the local model epsilon must be {LEAST_EPSILON:g} or more, not {epsilon:g}."
        )
    if domain.dimension > MAX_COLUMNS:
        raise BadInputError(
            f"The local model takes at most {MAX_COLUMNS} columns, not {domain.dimension}."
        )
    if k is None:
        check_target(size, fraction)
        return LocalPlan(domain, epsilon, size=size, fraction=fraction)
    k = check_cluster_count(k)
    if k * domain.dimension > MAX_CENTER_VALUES:
        raise BadInputError(
            f"In the local model k times the columns is at most {MAX_CENTER_VALUES:,}. "
            f"With {domain.dimension} columns, take k of "
            f"{MAX_CENTER_VALUES // domain.dimension} or less."
        )
    return LocalPlan(domain, epsilon, k=k, refine=bool(refine))
