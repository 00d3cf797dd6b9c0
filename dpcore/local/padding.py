"""How a simulation hides its table's length, and what that leaves of epsilon for the reports.

The number of respondents is public. For n rows it is the padding plus max(n + noise, 0), with
discrete Laplace noise. Blanks fill the places that rows do not; if there are too few places, the
rows that get one are picked at random. Adding a row then costs two things, and no delta:

- The chance of any number of respondents changes by a factor of e^length_epsilon at most.
- Given that number, the new row takes the place of one blank or of one other row, or gets none.
  So one report at most changes its odds, by a factor of e^report_epsilon at most.
"""

import math
from fractions import Fraction

from dpcore.privacy.accounting import exact, round_down

# A local fit needs so many rows that a length with this much noise does it no harm.
_LENGTH_SHARE = Fraction(1, 50)
# The length gets noise of scale 1 at least, however large epsilon is.
_MOST_FOR_LENGTH = Fraction(1)
# With this many scales of padding, 1 simulation in 300 leaves some rows out.
_PADDING_SCALES = 5


def length_epsilon(epsilon: float) -> Fraction:
    return min(_LENGTH_SHARE * exact(epsilon), _MOST_FOR_LENGTH)


def report_epsilon(epsilon: float) -> float:
    """The rest, cut to as many digits as a float keeps."""
    return float(round_down(exact(epsilon) - length_epsilon(epsilon)))


def usual_padding(epsilon: float) -> int:
    """How many blank respondents a table gets on average."""
    return math.ceil(_PADDING_SCALES / length_epsilon(epsilon))
