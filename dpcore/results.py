"""What can be asked of a fit, and what it makes public, in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from pydantic import BaseModel, ConfigDict

from dpcore.errors import BadInputError

MAX_CLUSTERS = 1024
# Normal noise stays within this many deviations 95 times in 100.
DEVIATIONS_FOR_95_PERCENT = 1.96


class Result(BaseModel):
    """`size_margin` is the half-width of the 95% noise interval of each size."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    size_margin: float


class KMeansResult(Result):
    """Centers, and their noisy sizes."""

    centers: list[list[float]]
    sizes: list[float]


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


def check_target(size: Any, fraction: Any) -> None:
    if (size is None) == (fraction is None):
        raise BadInputError("Give either the size of the cluster or its fraction, and not both.")
    given = fraction if size is None else size
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    if size is None and not (is_number and 0 < fraction <= 1):
        raise BadInputError(f"The fraction must be above 0 and at most 1, not {fraction!r}.")
    if fraction is None and not (is_number and 1 <= size < 2**63 and size == int(size)):
        raise BadInputError(f"The size must be a whole number of rows, 1 or more, not {size!r}.")
