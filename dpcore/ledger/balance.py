"""A dataset's budget at one moment, and what it can still pay for."""

from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Context
from fractions import Fraction
from typing import Any

from dpcore.errors import BadInputError, BudgetRefusedError
from dpcore.ledger.datasets import Dataset
from dpcore.privacy.accounting import largest_epsilon

# A suggested epsilon is short enough to type, and never above what fits.
_SUGGESTION = Context(prec=6, rounding=ROUND_FLOOR)


@dataclass(frozen=True)
class Balance:
    """`spent` is committed for good. `reserved` is held by open releases and may come back.

    On a dataset with periods it is that of one `period`, or with none, of any that is untouched.
    """

    dataset: Dataset
    cap: Fraction
    spent: Fraction
    reserved: Fraction
    period: str | None = None

    @property
    def left(self) -> Fraction:
        return max(self.cap - self.spent - self.reserved, Fraction(0))

    @property
    def amounts(self) -> dict[str, Fraction]:
        return {"cap": self.cap, "spent": self.spent, "reserved": self.reserved, "left": self.left}

    @property
    def epsilon_spent(self) -> float:
        """The loss so far. Within the cap, the cap's epsilon bounds it whatever the rounding."""
        epsilon = self.dataset.epsilon_of(self.spent)
        return min(epsilon, self.dataset.epsilon_cap) if self.spent <= self.cap else epsilon

    @property
    def largest_epsilon(self) -> float:
        return self.epsilon_each(1)

    def epsilon_each(self, releases: int) -> float:
        """The epsilon that each of so many more releases can have; 0 when nothing is left."""
        if releases < 1:
            raise BadInputError(f"Plan for 1 release or more, not {releases}.")
        share = self.left / releases
        if share == 0:
            return 0.0
        if self.dataset.model == "central":
            epsilon = largest_epsilon(share, self.dataset.delta)
        else:
            epsilon = float(_SUGGESTION.divide(share.numerator, share.denominator))
        return min(epsilon, self.dataset.max_epsilon or epsilon)

    def releases_left(self, epsilon: float) -> int:
        fit = self.left // self.dataset.cost(epsilon)
        return fit if epsilon <= (self.dataset.max_epsilon or epsilon) else 0

    def after(self, epsilon: float) -> "Balance":
        """The balance once a release at this epsilon has spent all it may."""
        return replace(self, spent=self.spent + self.dataset.cost(epsilon))

    def require(self, epsilon: float) -> Fraction:
        """Return the cost of a release at this epsilon, or refuse it and say what would fit."""
        self.dataset.check_release(epsilon)
        amount = self.dataset.cost(epsilon)
        if amount <= self.left:
            return amount
        name, largest = self.dataset.name, self.largest_epsilon
        sentences = [
            f"Epsilon {epsilon:.15g} does not fit the budget of {name}{self._when}: "
            f"{self.epsilon_spent:.4g} of its cap of {self.dataset.epsilon_cap:g} is spent.",
            f"The largest epsilon that still fits is {largest:.15g}."
            if largest
            else "Nothing is left.",
        ]
        if self.reserved:
            sentences.append(
                f"Unfinished releases hold {float(self.reserved / self.cap):.1%} of the budget; "
                "`privclust release list` shows them, to resume or abandon."
            )
        elif not largest:
            sentences.append(f"A curator can raise the cap: `privclust dataset set-cap {name}`.")
        raise BudgetRefusedError(" ".join(sentences))

    def summary(self) -> str:
        spent = (
            f"epsilon {self.epsilon_spent:.4g} of {self.dataset.epsilon_cap:g} spent{self._when}"
        )
        if not self.largest_epsilon:
            return f"{spent}; nothing is left"
        return f"{spent}; one more release can have up to {self.largest_epsilon:.15g}"

    @property
    def _when(self) -> str:
        if self.dataset.period is None:
            return ""
        return f" in {self.period or f'any {self.dataset.period.every}'}"

    def document(self) -> dict[str, Any]:
        """The balance as JSON. A local dataset has no rho, and `exact` is then in epsilon."""
        amounts, central = self.amounts, self.dataset.model == "central"
        return {
            "dataset": self.dataset.name,
            "period": self.period,
            "model": self.dataset.model,
            "delta": self.dataset.delta,
            "epsilon_cap": self.dataset.epsilon_cap,
            "max_epsilon": self.dataset.max_epsilon,
            "epsilon_spent": self.epsilon_spent,
            "epsilon_reserved": None if central else float(self.reserved),
            "largest_epsilon": self.largest_epsilon,
            **{f"rho_{key}": float(value) if central else None for key, value in amounts.items()},
            "exact": {key: str(value) for key, value in amounts.items()},
        }
