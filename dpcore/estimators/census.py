"""The warning of a fit whose noisy census finds that most rows miss the bounds or are unusable."""

import warnings

from dpcore.drift import Fault
from dpcore.errors import CensusWarning

_MESSAGES = {
    "outside": (
        "By a noisy count, most rows of X fall outside the bounds. They were clamped, so the "
        "result may mean nothing. Check the units, and that bounds is (every low, every high), "
        "not a pair for each column."
    ),
    "unusable": (
        "By a noisy count, most rows of X are unusable. They were left out, so the result may "
        "mean nothing. Look for a column that is empty or holds no numbers, and in a list for "
        "rows of another length than the bounds."
    ),
}


def warn_of(fault: Fault | None) -> None:
    """Call it from the method that `fit` calls, so that the warning points at the user's line."""
    if fault:
        warnings.warn(_MESSAGES[fault], CensusWarning, stacklevel=4)
