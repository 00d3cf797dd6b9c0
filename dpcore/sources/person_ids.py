"""Telling persons apart without keeping their ids."""

import hashlib
import math
import re
import uuid
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from numpy.typing import ArrayLike, NDArray

from dpcore.columns.cells import CellColumn, as_text, decoded, is_text
from dpcore.columns.spelling import is_missing
from dpcore.ledger.datasets import Every
from dpcore.points.domain import Floats

# Two 64-bit words a person: at ten billion persons, any two collide with a chance below 1e-18.
Keys = NDArray[np.uint64]
_KEY_BYTES = 16
_NOBODY = bytes(_KEY_BYTES)
_SERIAL_DIGITS = 18  # these fit in 63 bits

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\0"))
# An exponent counts only as programs write it, so that the hex id "12e3" stays itself.
_NUMBER = re.compile(
    r"[-+]?\d{1,80}(?:\.\d{0,80}(?:[eE][-+]?\d{1,3})?|,0{1,2}|[eE][-+]\d{1,3})?", re.ASCII
)
_UUID = re.compile(r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")


def canonical(cell: object) -> str | None:
    """One spelling for all the ways in which an id is written, or None for no id."""
    if cell is None or isinstance(cell, list | dict):
        return None
    if isinstance(cell, float) and not math.isfinite(cell):
        return None
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = as_text(cell) if isinstance(cell, bytes) else str(cell)
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    text = (text if text.isprintable() else text.translate(_INVISIBLE)).strip()
    if is_missing(text):
        return None
    if _NUMBER.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        whole, _, fraction = f"{number:f}".partition(".")
        return f"{whole}.{fraction.rstrip('0')}".rstrip(".") if number else "0"
    return text.lower() if _UUID.fullmatch(text) else text


def person_keys(cells: CellColumn, secret: bytes) -> Keys:
    """A keyed hash of each row's id, and zeros for a row with none."""
    if isinstance(cells, list):
        return _hashed(cells, secret)
    cells = _comparable(cells)
    if is_text(cells.type):
        serial = pc.match_substring_regex(cells, rf"^[0-9]{{1,{_SERIAL_DIGITS}}}$")
    elif pa.types.is_integer(cells.type):
        wide = cells.cast(pa.int64(), safe=False)  # what wraps around is negative
        serial = pc.and_(pc.greater_equal(wide, 0), pc.less(wide, 10**_SERIAL_DIGITS))
    else:
        serial = pa.repeat(False, len(cells))
    serial = serial.fill_null(False)
    keys, chosen = np.empty((len(cells), 2), np.uint64), serial.to_numpy(zero_copy_only=False)
    if chosen.any():
        keys[chosen] = _enciphered(cells.filter(serial).cast(pa.int64()).to_numpy(), secret)
    coded = cells.filter(pc.invert(serial)).dictionary_encode(null_encoding="encode")
    ids = coded.dictionary.to_pylist()
    if pa.types.is_fixed_size_binary(coded.dictionary.type):
        ids = [uuid.UUID(bytes=id_) if id_ and len(id_) == 16 else id_ for id_ in ids]
    keys[~chosen] = _hashed(ids, secret)[coded.indices.to_numpy()]
    return keys


def has_id(keys: Keys) -> NDArray[np.bool_]:
    return (keys[:, 0] | keys[:, 1]) != 0


def in_periods(keys: Keys, seconds: Floats, every: Every) -> Keys:
    """A key for each person and calendar period. A row with no id keeps none."""
    days = np.nan_to_num(seconds // 86400).astype(np.int64)
    months = days.astype("M8[D]").astype("M8[M]").astype(np.int64)
    weeks = (days + 3) // 7  # 1970 began on a Thursday
    numbers = {
        "day": days,
        "week": weeks,
        "month": months,
        "quarter": months // 3,
        "year": months // 12,
    }
    return keys ^ (numbers[every] * has_id(keys)).astype(np.uint64)[:, None]


def holds_ids(kind: pa.DataType) -> bool:
    """Whether `person_keys` takes an array of this type."""
    kind = getattr(kind, "storage_type", kind)
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null)
    return is_text(kind) or pa.types.is_fixed_size_binary(kind) or any(t(kind) for t in tests)


def _comparable(cells: pa.Array) -> pa.Array:
    cells = decoded(getattr(cells, "storage", cells))
    if pa.types.is_decimal(cells.type) or pa.types.is_null(cells.type):
        return cells.cast(pa.string())
    return cells.cast(pa.float64()) if pa.types.is_floating(cells.type) else cells


def _hashed(ids: list[object], secret: bytes) -> Keys:
    digests, serials = [], {}
    for place, text in enumerate(map(canonical, ids)):
        if text is None:
            digests.append(_NOBODY)
        elif text.isdigit() and text.isascii() and len(text) <= _SERIAL_DIGITS:
            digests.append(_NOBODY)
            serials[place] = int(text)
        else:
            spelt = secret + text.encode("utf-8", "backslashreplace")
            digests.append(hashlib.blake2b(spelt, digest_size=_KEY_BYTES).digest())
    keys = np.frombuffer(bytearray().join(digests), "<u8").reshape(-1, 2)
    keys[list(serials)] = _enciphered(list(serials.values()), secret)
    return keys


def _enciphered(serials: ArrayLike, secret: bytes) -> Keys:
    """Serial numbers, the commonest ids, are keyed in bulk: one AES block each."""
    blocks = np.zeros((np.size(serials), 2), "<u8")
    blocks[:, 0] = serials
    cipher = Cipher(algorithms.AES(hashlib.sha256(secret).digest()), modes.ECB())
    return np.frombuffer(cipher.encryptor().update(blocks.tobytes()), "<u8").reshape(-1, 2)
