"""What can be asked of a fit, and what it makes public, in the user's units."""

from numbers import Integral, Real
from typing import Any

from pydantic import BaseModel, ConfigDict

from dpcore.errors import BadInputError

MAX_CLUSTERS = 1024
# Normal noise stays within this many deviations 95 times in 100.
DEVIATIONS_FOR_95_PERCENT = 1.96


class KMeansResult(BaseModel):
    """Centers, their noisy sizes, and the half-width of each size's 95% noise interval."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    centers: list[list[float]]
    sizes: list[float]
    size_margin: float


class OneClusterResult(BaseModel):
    """A ball, its reach along each column, its noisy size, and that size's 95% half-width."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    center: list[float]
    radius: float
    half_widths: list[float]
    size: float
    size_margin: float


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
