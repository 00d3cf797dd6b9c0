"""Random bits: AES-256 in counter mode, keyed by the operating system."""

import copy
import hashlib
import secrets

import numpy as np
from numpy.typing import NDArray

from dpcore.points.coins import Coins, keystream

_KEY_BYTES = 32


class Randomness:
    """A cryptographic generator. A seed makes it repeatable and voids the privacy guarantee."""

    def __init__(self, seed: int | None = None) -> None:
        if seed is None:
            key = secrets.token_bytes(_KEY_BYTES)
        else:
            key = hashlib.sha256(f"privclust seed {seed}".encode()).digest()
        self._stream = keystream(key)

    def bytes(self, count: int) -> bytes:
        return self._stream.update(bytes(count))

    def words(self, count: int) -> NDArray[np.uint64]:
        return np.frombuffer(self.bytes(8 * count), "<u8")

    def coins(self) -> Coins:
        return Coins(self.bytes(_KEY_BYTES))

    def forked(self) -> "Randomness":
        """An independent generator, for another thread."""
        fork = copy.copy(self)
        fork._stream = keystream(self.bytes(_KEY_BYTES))
        return fork

    def public(self) -> np.random.Generator:
        """A fast generator for choices that may be seen, such as hashes. Never for noise."""
        return np.random.default_rng(int.from_bytes(self.bytes(_KEY_BYTES), "little"))
