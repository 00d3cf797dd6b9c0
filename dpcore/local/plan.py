"""A local fit before anybody is asked: its checked parameters, and the algorithm they choose."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from dpcore.errors import BadInputError
from dpcore.local.algorithms.k_means import local_k_means
from dpcore.local.algorithms.one_cluster import local_one_cluster
from dpcore.local.padding import report_epsilon, usual_padding
from dpcore.local.planning import Needed, respondents_needed
from dpcore.local.survey import Asking, Interview, Survey
from dpcore.points.domain import Domain
from dpcore.privacy.accounting import check_epsilon
from dpcore.results import KMeansResult, OneClusterResult, Result, check_cluster_count, check_target

# Change it whenever the same estimates would lead an algorithm to other questions.
VERSION = "local-1"
# A query lists every center, and has to stay within the size that respondents accept.
MAX_CENTER_VALUES = 1 << 17
MAX_COLUMNS = MAX_CLUSTERS = 1024
# Under this, a count takes billions of respondents, and a table's padding would outgrow its rows.
LEAST_EPSILON = 0.001
# A ball that holds less than this share of what was asked for comes with a warning.
SHORT_BALL = 0.7

ResultT_co = TypeVar("ResultT_co", bound=Result, covariant=True)


class LocalPlan(ABC, Generic[ResultT_co]):
    """Making one checks the parameters, and reads no data."""

    version = VERSION

    def __init__(self, domain: Domain, epsilon: float) -> None:
        self.domain, self.epsilon = domain, check_epsilon(epsilon)
        if epsilon < LEAST_EPSILON:
            raise BadInputError(
                f"In the local model epsilon must be {LEAST_EPSILON:g} or more, "
                f"not {self.epsilon:g}."
            )
        if domain.dimension > MAX_COLUMNS:
            raise BadInputError(
                f"The local model takes at most {MAX_COLUMNS} columns, not {domain.dimension}."
            )

    @abstractmethod
    def algorithm(self, survey: Survey) -> Asking[ResultT_co]: ...

    @abstractmethod
    def needed(self, respondents: int | None = None) -> Needed:
        """How many it takes, given how many there are if that is known."""

    def doubts(self, result: Result, respondents: int) -> list[str]:
        """Warnings of where a result falls short of what was asked for."""
        return []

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
    ) -> Interview[ResultT_co]:
        """Begin the fit. StoppedError says that so many respondents cannot support it.

        `simulated` respondents are a table's, whose length has taken its part of epsilon.
        """
        rng = np.random.default_rng(seed)
        epsilon = report_epsilon(self.epsilon) if simulated else self.epsilon
        padding = usual_padding(self.epsilon) if simulated else 0
        survey = Survey(
            self.domain, epsilon, respondents, rng, check_drift, padding, note_drift, columns or ()
        )
        return Interview(survey, self.algorithm(survey), name)


class KMeansPlan(LocalPlan[KMeansResult]):
    def __init__(self, domain: Domain, epsilon: float, k: int, refine: bool = True) -> None:
        super().__init__(domain, epsilon)
        self.k, self.refine = check_cluster_count(k), bool(refine)
        if self.k > MAX_CLUSTERS:
            raise BadInputError(f"In the local model k is at most {MAX_CLUSTERS:,}, not {k:,}.")
        if self.k * domain.dimension > MAX_CENTER_VALUES:
            raise BadInputError(
                f"In the local model k times the columns is at most {MAX_CENTER_VALUES:,}. "
                f"With {domain.dimension} columns, take k of "
                f"{MAX_CENTER_VALUES // domain.dimension} or less."
            )

    def algorithm(self, survey: Survey) -> Asking[KMeansResult]:
        return local_k_means(survey, self.k, self.refine)

    def needed(self, respondents: int | None = None) -> Needed:
        return respondents_needed(self.domain.dimension, self.epsilon, k=self.k)


class BallPlan(LocalPlan[OneClusterResult]):
    def __init__(
        self, domain: Domain, epsilon: float, size: int | None = None, fraction: float | None = None
    ) -> None:
        super().__init__(domain, epsilon)
        check_target(size, fraction)
        self.size, self.fraction = size, fraction

    def algorithm(self, survey: Survey) -> Asking[OneClusterResult]:
        return local_one_cluster(survey, self.size, self.fraction)

    def needed(self, respondents: int | None = None) -> Needed:
        share = self._size_among(respondents) / respondents if respondents else self.fraction
        return respondents_needed(
            self.domain.dimension, self.epsilon, fraction=share, size=self.size
        )

    def doubts(self, result: Result, respondents: int) -> list[str]:
        assert isinstance(result, OneClusterResult)
        size = self._size_among(respondents)
        if result.size + result.size_margin >= SHORT_BALL * size:
            return []
        return [f"The ball holds about {result.size:,.0f}, well short of {size:,.0f}."]

    def _size_among(self, respondents: int) -> float:
        return self.size or (self.fraction or 0) * respondents
