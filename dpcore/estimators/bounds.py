"""An estimator's `bounds`, put in the order of a table's columns."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from dpcore.errors import BadInputError
from dpcore.points.domain import Domain


def domain_of(bounds: Any, labels: Sequence[Hashable]) -> Domain:
    """Check the bounds. Dicts and Series go by name, if both they and the table have names."""
    low, high = _sides(bounds)
    if _is_keyed(low) and not (_are_names(labels) or _covers(_by_key(low), labels)):
        labels = list(_by_key(low))  # so that the high bounds at least match the low ones
    return Domain(_in_order(low, labels), _in_order(high, labels), scale="shared")


def _sides(bounds: Any) -> tuple[Any, Any]:
    try:
        if not _has_pairs(bounds):
            low, high = None if hasattr(bounds, "columns") else bounds  # type: ignore[misc]
            return low, high
        pairs = _by_key(bounds).items()
        return {key: low for key, (low, _) in pairs}, {key: high for key, (_, high) in pairs}
    except BadInputError:
        raise
    except (TypeError, ValueError):
        raise BadInputError(
            "bounds=(low, high) is required: two numbers, or two lists with one number for each "
            "column. By name, it is {'age': (0, 120), ...}. Bounds taken from the data would leak "
            "it, so use what is public."
        ) from None


def _has_pairs(bounds: Any) -> bool:
    """A Series may also be (low, high) itself."""
    if isinstance(bounds, Mapping):
        return True
    return _is_keyed(bounds) and _are_names(list(bounds.index)) and all(map(np.ndim, bounds))


def _in_order(side: Any, labels: Sequence[Hashable]) -> Any:
    if not _is_keyed(side):
        return side
    values = _by_key(side)
    if _covers(values, labels):
        return [values[label] for label in labels]
    if _are_names(labels) and _are_names(list(values)):
        absent = next(label for label in labels if label not in values)
        raise BadInputError(f"The bounds go by name, and lack the column {absent!r}.")
    return list(values.values())


def _is_keyed(side: Any) -> bool:
    return isinstance(side, Mapping) or (hasattr(side, "iloc") and side.ndim == 1)


def _by_key(side: Any) -> dict[Hashable, Any]:
    values = dict(side.items())
    if len(values) < len(side):
        raise BadInputError("The bounds name a column twice. Give each once.")
    return values


def _covers(values: Mapping[Hashable, Any], labels: Sequence[Hashable]) -> bool:
    return bool(labels) and all(label in values for label in labels)


def _are_names(labels: Sequence[Hashable]) -> bool:
    """pandas labels with 0, 1, 2 and so on whatever has no names."""
    return list(labels) != list(range(len(labels)))
