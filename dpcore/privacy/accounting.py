"""Conversions between (epsilon, delta) and rho-zCDP, always rounded on the safe side.

Canonne, Kamath and Steinke (arXiv:2004.00010) show that rho-zCDP implies (epsilon, delta)-DP with

    epsilon = alpha * rho + (ln(1 / delta) - ln(alpha)) / (alpha - 1) + ln(1 - 1 / alpha)

for every order alpha > 1. Floating point only picks a good order, so it cannot make the bound
wrong. The bound itself is evaluated in long decimals and then rounded outwards.
"""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache
from numbers import Rational, Real
from typing import Any

from dpcore.errors import BadInputError

# Beyond these a release is all noise, or none, and the samplers' integers would overflow.
MIN_EPSILON = 1e-9
MAX_EPSILON = 1e9

_WORKING_DIGITS = 80
_SLACK = Decimal("1e-50")  # far above the working error, far below any digit that is kept
_RHO_DIGITS = 15
_EPSILON_DIGITS = 12  # fewer than rho's, so that converting there and back gives the same number
_OFFER_DIGITS = 4


def exact(number: float | Fraction | Decimal | str) -> Fraction:
    """Read a number as it was written: the float 0.1 is one tenth."""
    if isinstance(number, Rational | Decimal | str):
        return Fraction(number)
    return Fraction(repr(float(number)))


def check_epsilon(epsilon: Any) -> float:
    """Return epsilon as a float, or say why it cannot be one."""
    if not _is_number(epsilon) or not 0 < epsilon < math.inf:
        raise BadInputError(f"epsilon must be a positive, finite number, not {epsilon!r}.")
    if not MIN_EPSILON <= epsilon <= MAX_EPSILON:
        raise BadInputError(
            f"epsilon must be between {MIN_EPSILON:g} and {MAX_EPSILON:g}, not {epsilon!r}."
        )
    return float(epsilon)


def check_delta(delta: Any) -> float:
    """Return delta as a float, or say why it cannot be one."""
    if not _is_number(delta) or not 0 < delta < 1:
        raise BadInputError(f"delta must be above 0 and below 1, such as 1e-6, not {delta!r}.")
    return float(delta)


def rho_for(epsilon: float, delta: float) -> Fraction:
    """The largest rho, rounded down, that gives (epsilon, delta)-DP."""
    return _rho_for(check_epsilon(epsilon), check_delta(delta))


def epsilon_for(rho: Fraction, delta: float) -> float:
    """The epsilon, rounded up, that rho-zCDP gives at this delta."""
    if rho <= 0:
        return 0.0
    rough, delta = float(rho), check_delta(delta)
    excess = _minimize(lambda x: (1 + x) * rough + _rough_overhead(x, delta))
    with localcontext(Context(prec=_WORKING_DIGITS)):
        order = 1 + Decimal(excess)
        bound = order * rho.numerator / rho.denominator + _overhead(order, delta)
    below, above = (
        float(Context(_EPSILON_DIGITS, way).plus(bound)) for way in (ROUND_FLOOR, ROUND_CEILING)
    )
    # This order may be a hair worse than the one that gave rho for the epsilon below.
    return below if below > 0 and rho <= _rho_for(below, delta) else max(0.0, above)


def largest_epsilon(rho: Fraction, delta: float) -> float:
    """The largest epsilon of a few digits whose release fits in rho, or 0.0 if there is none."""
    digits = Context(_OFFER_DIGITS, ROUND_FLOOR)
    offer = digits.plus(Decimal(repr(min(epsilon_for(rho, delta), MAX_EPSILON))))
    while float(offer) >= MIN_EPSILON:
        if rho_for(float(offer), delta) <= rho:
            return float(offer)
        offer = digits.next_minus(offer)
    return 0.0


def pure_epsilon_for(rho: Fraction) -> Fraction:
    """The epsilon, rounded down, of a pure mechanism that costs rho = epsilon^2 / 2."""
    square = 2 * rho
    shift = 1 << 40
    root = math.isqrt(square.numerator * square.denominator * shift * shift)
    return Fraction(root, square.denominator * shift)


def round_down(rho: Fraction) -> Fraction:
    """Shorten a share of a budget, so that repeated splitting keeps the fractions small."""
    context = Context(_RHO_DIGITS, ROUND_FLOOR)
    return Fraction(context.divide(Decimal(rho.numerator), Decimal(rho.denominator)))


@lru_cache(maxsize=256)
def _rho_for(epsilon: float, delta: float) -> Fraction:
    excess = _minimize(lambda x: (_rough_overhead(x, delta) - epsilon) / (1 + x))
    with localcontext(Context(prec=_WORKING_DIGITS)):
        order = 1 + Decimal(excess)
        return round_down(Fraction((Decimal(repr(epsilon)) - _overhead(order, delta)) / order))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _overhead(order: Decimal, delta: float) -> Decimal:
    logs = -Decimal(repr(delta)).ln() - order.ln()
    return logs / (order - 1) + (1 - 1 / order).ln() + _SLACK


def _rough_overhead(excess: float, delta: float) -> float:
    return (-math.log(delta) - math.log1p(excess)) / excess - math.log1p(1 / excess)


def _minimize(function: Callable[[float], float]) -> float:
    """The alpha - 1 at which a function of it is least: ever finer grids on its logarithm."""
    best, step = 10.0, 1.0
    for reach in (30, *[4] * 16):
        grid = (best + step * index for index in range(-reach, reach + 1))
        best = min(grid, key=lambda power: function(math.exp(power)))
        step /= 4
    return math.exp(best)
