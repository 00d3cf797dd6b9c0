"""What goes into the ledger and comes out of it. Amounts are in the dataset's currency."""

from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from typing import Any


@dataclass(frozen=True)
class Request:
    """A release as it is asked for. All but the last two make up its identity."""

    release_id: str
    dataset: str
    kind: str
    epsilon: float
    parameters: dict[str, Any]
    plan_version: str
    asked_by: str | None = None

    @property
    def series(self) -> str | None:
        return self.parameters.get("series") or None

    @property
    def period(self) -> str | None:
        return self.parameters.get("period") or None


@dataclass(frozen=True)
class Release:
    """A reservation and what has become of it.

    `amount` was reserved at the start, and `spent` is what its stages have committed. Once it
    is `sealed`, its files are fixed in the ledger and only need copying to the store. It is
    charged in full to each period of `period`.
    """

    id: str
    dataset: str
    kind: str
    epsilon: float
    parameters: dict[str, Any]
    plan_version: str
    amount: Fraction
    spent: Fraction
    status: str
    sealed: bool
    created_at: datetime
    settled_at: datetime | None = None
    reason: str | None = None
    location: str | None = None
    series: str | None = None
    follows: str | None = None
    period: str | None = None
    asked_by: str | None = None

    def document(self) -> dict[str, Any]:
        return {
            "release_id": self.id,
            "dataset": self.dataset,
            "kind": self.kind,
            "status": self.status,
            "epsilon": self.epsilon,
            "parameters": self.parameters,
            "share_spent": float(self.spent / self.amount),
            "created_at": self.created_at.isoformat(),
            "settled_at": self.settled_at.isoformat() if self.settled_at else None,
            "reason": self.reason,
            "location": self.location,
            "series": self.series,
            "follows": self.follows,
            "period": self.period,
            "asked_by": self.asked_by,
        }


@dataclass(frozen=True)
class StageRecord:
    """A stage's one noisy answer. `replayed` says that it was there before this call."""

    name: str
    title: str
    amount: Fraction
    state: str
    committed_at: datetime
    replayed: bool


@dataclass(frozen=True)
class Event:
    """A line of a dataset's history."""

    at: datetime
    action: str
    release_id: str | None
    amount: Fraction | None
    detail: str
    asked_by: str | None = None
    period: str | None = None
