"""What can be asked of a fit, and what it makes public, in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Literal

from dpcore.clusters import Clustering
from dpcore.errors import BadInputError

MAX_CLUSTERS = 4096
# The most clusters that k is chosen among. The curve takes a merge for each k up to there.
DEFAULT_MAX_K, MAX_MAX_K = 32, 256
# How the warning begins, by which a report knows it.
NO_CLEAR_K = "The data has no clear number of clusters."


@dataclass(frozen=True, kw_only=True)
class Result:
    """`size_margin` is the half-width of the 95% noise interval of each size.

    Beside the `clustering`, a kind has its centers as plain numbers. `warnings` may hold only
    released values.
    """

    size_margin: float
    clustering: Clustering | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class KMeansResult(Result):
    """`cost_curve` has the mean squared distance for k = 1, 2 and so on, if k was chosen."""

    centers: list[list[float]]
    sizes: list[float]
    cost_curve: list[float] | None = None


@dataclass(frozen=True, kw_only=True)
class OneClusterResult(Result):
    """A ball, its reach along each column, and its noisy size."""

    center: list[float]
    radius: float
    half_widths: list[float]
    size: float


@dataclass(frozen=True)
class Outcome:
    """A release's result, and what the local model adds to it.

    `report_epsilon` marks a simulation, and is what its reports had. `respondents` is published
    only for a real collection, where it is no secret. `warnings` may hold only released values.
    """

    result: Result
    report_epsilon: float | None = None
    respondents: int | None = None
    warnings: Sequence[str] = ()


def check_cluster_count(k: Any) -> int:
    """Return k as an int, or say why it cannot be a number of clusters."""
    if isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= int(k) <= MAX_CLUSTERS:
        raise BadInputError(
            f"k, the number of clusters, must be a whole number from 1 to {MAX_CLUSTERS}, "
            f"not {k!r}."
        )
    return int(k)


def check_k(k: Any) -> int | Literal["auto"]:
    return "auto" if isinstance(k, str) and k == "auto" else check_cluster_count(k)


def check_max_k(most: Any) -> int:
    if isinstance(most, bool) or not isinstance(most, Integral) or not 2 <= int(most) <= MAX_MAX_K:
        raise BadInputError(
            f"The most clusters to choose among must be a whole number from 2 to {MAX_MAX_K}, "
            f"not {most!r}."
        )
    return int(most)


def check_target(size: Any, fraction: Any) -> None:
    if (size is None) == (fraction is None):
        raise BadInputError("Give either the size of the cluster or its fraction, and not both.")
    given = fraction if size is None else size
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    if size is None and not (is_number and 0 < fraction <= 1):
        raise BadInputError(f"The fraction must be above 0 and at most 1, not {fraction!r}.")
    if fraction is None and not (is_number and 1 <= size < 2**63 and size == int(size)):
        raise BadInputError(f"The size must be a whole number of rows, 1 or more, not {size!r}.")
