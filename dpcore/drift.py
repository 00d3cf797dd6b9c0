"""Which rows the drift check holds against a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

OUTSIDE, UNUSABLE = "fall outside the bounds", "are unusable"
Fault = Literal["outside", "unusable"]


@dataclass(frozen=True)
class Allowed:
    """The kinds of row that the curator expects, even as a majority."""

    unusable: bool = False
    outside: bool = False

    @classmethod
    def of(cls, description: Mapping[str, object]) -> "Allowed":
        return cls(bool(description.get("allow_unusable")), bool(description.get("allow_outside")))

    def fault(
        self, inside: float, outside: float, unusable: float, margin: float = 0
    ) -> str | None:
        """What most rows do wrong, by more than the margin."""
        if self.unusable:
            unusable = 0
        if self.outside:
            inside, outside = inside + outside, 0
        if (self.unusable and self.outside) or outside + unusable - inside <= margin:
            return None
        is_outside = self.unusable or (outside > unusable and not self.outside)
        return OUTSIDE if is_outside else UNUSABLE


NOTHING_ALLOWED = Allowed()
