"""Cells and arrays as real numbers, with NaN for every kind of gap.

A cell is read by itself, so no cell changes another. Only an array's dtype can be refused.
"""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcore.errors import BadInputError


def as_float(cell: Any) -> float:
    """A number, or text that spells one; NaN for a mark of a missing value. Other cells raise."""
    if type(cell) is float:
        return cell
    if isinstance(cell, np.ndarray) and cell.ndim == 0:
        cell = None if np.ma.is_masked(cell) else cell[()]
    pandas = sys.modules.get("pandas")
    if cell is None or (pandas and (cell is pandas.NA or cell is pandas.NaT)):
        return math.nan
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return float(as_numbers(np.asarray(cell)))
    if isinstance(cell, np.complexfloating) or getattr(cell, "ndim", None):
        raise TypeError("Not a real number.")  # float() would take a part of it, and warn
    try:
        return float(cell.decode() if isinstance(cell, bytes) else cell)
    except OverflowError:
        return sys.float_info.max if cell > 0 else -sys.float_info.max


@np.errstate(all="ignore")
def as_numbers(array: NDArray[Any]) -> NDArray[Any]:
    """The array itself, if its type becomes a 64-bit float without a warning, or else floats.

    A time is a count of its dtype's unit. An object or a text that is no number is a gap.
    """
    if isinstance(array, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(array), np.nan, as_numbers(np.asarray(array)))
    kind = array.dtype.kind
    if kind in "biu" or array.dtype in (np.float32, np.float64):
        return array
    if kind == "f":
        return array.astype(np.float64)
    if kind in "mM":
        return np.where(np.isnat(array), np.nan, array.astype(np.int64))
    if kind in "OSTU":
        return np.fromiter(map(_or_gap, array.flat), np.float64, array.size).reshape(array.shape)
    if kind == "c":
        raise BadInputError("Complex data not supported: X must hold real numbers.")
    raise unreadable_type(array.dtype)


def unreadable_type(dtype: object) -> BadInputError:
    return BadInputError(
        f"X must hold only numbers and missing values, and has a column of the type {dtype}. "
        "Convert it, or leave it out."
    )


def _or_gap(cell: object) -> float:
    try:
        return as_float(cell)
    except Exception:  # an object's own conversion may raise anything
        return math.nan
