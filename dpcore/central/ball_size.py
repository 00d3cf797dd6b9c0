"""Which sizes of a 1-cluster a budget can see, and what to say of the others."""

import math
from dataclasses import dataclass
from fractions import Fraction

from dpcore.central import tuning
from dpcore.privacy.accounting import epsilon_for


@dataclass(frozen=True)
class SizeLimit:
    """The smallest cluster that a budget can see. `delta` serves only to name a larger epsilon."""

    dimension: int
    rho: Fraction
    rows_per_person: int
    delta: float

    @property
    def least(self) -> int:
        deviations = max(tuning.LEAST_SIZE, tuning.LEAST_SIZE_A_ROOT * math.sqrt(self.dimension))
        return math.ceil(deviations * self.rows_per_person / math.sqrt(2 * self.rho))

    def objection(self, target: float) -> str | None:
        least = self.least
        if target >= least:
            return None
        needed = self.rho * Fraction(least + 1, max(int(target), 1)) ** 2
        enough = 1.01 * epsilon_for(needed, self.delta)  # still enough when cut to three digits
        return (
            f"A cluster of {target:,.0f} rows is too small for this budget: the noise would hide "
            f"it. Ask for a size of at least {least:,}, or raise epsilon to {enough:.3g}."
        )
