"""A secret coin for each row, from AES-256 in counter mode. `Randomness` gives the key."""

from dataclasses import dataclass, field

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms, modes
from numpy.typing import NDArray

_BLOCK_BYTES = 16
_COIN_BYTES = 4


def keystream(key: bytes, block: int = 0) -> CipherContext:
    return Cipher(algorithms.AES(key), modes.CTR(block.to_bytes(_BLOCK_BYTES, "big"))).encryptor()


@dataclass(frozen=True)
class Coins:
    """One secret, independent 32-bit coin for each row. Asking again gives the same coins."""

    key: bytes = field(repr=False)

    def between(self, start: int, stop: int) -> NDArray[np.uint32]:
        block, skip = divmod(int(start) * _COIN_BYTES, _BLOCK_BYTES)
        stream = keystream(self.key, block).update(bytes(skip + (stop - start) * _COIN_BYTES))
        return np.frombuffer(stream, "<u4", offset=skip)
