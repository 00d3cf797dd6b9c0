"""Spending no more than a purpose needs, so that the rest passes to later stages."""

import math
from collections.abc import Sequence
from fractions import Fraction

from dpcore.privacy.accounting import exact, round_down
from dpcore.privacy.door import PrivatePoints


def rho_for_noise(points: PrivatePoints, rows: float) -> float:
    """The rho at which a count has a deviation of so many rows, of the whole table."""
    return (points.deviation(1) / rows) ** 2


def affordable(needed: float, most: Fraction) -> Fraction:
    return min(round_down(exact(needed)), most)


def fair_ceiling(needs: Sequence[float], rho: Fraction) -> float:
    """The most that one purpose may have, if small needs are met and the others share equally."""
    left = float(rho)
    for met, need in enumerate(sorted(needs)):
        if need * (len(needs) - met) > left:
            return left / (len(needs) - met)
        left -= need
    return math.inf
