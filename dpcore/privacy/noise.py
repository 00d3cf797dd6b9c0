"""Exact discrete Gaussian and Laplace noise, in integer arithmetic alone.

The method is the rejection sampling of Canonne, Kamath and Steinke (arXiv:2004.00010). Their
acceptance probability is a ratio of integers that outgrow 64 bits, so here it is kept as a product
of two ratios that are never multiplied out. A scale is rounded up to a nearby ratio that fits.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from dpcore.compiling import compiled
from dpcore.errors import BadInputError
from dpcore.points.threads import share_out, usual_threads
from dpcore.privacy.randomness import Randomness

# A draw overflows only beyond 2^13 scales, which has probability exp(-8192).
MAX_SCALE = 1 << 50
_PRECISION_BITS = 40  # scales of 1 or more are rounded up by one part in 2^39 at most
_WORDS_A_DRAW = 24  # about what a Gaussian draw uses; a shortfall only costs another batch
_SPARE_WORDS = 512
_BATCH_DRAWS = 4096  # keeps a batch's words in the processor's cache
_LONE_DRAWS = 1 << 14  # more are worth sharing among threads

Words = NDArray[np.uint64]
Integers = NDArray[np.int64]
Fill = Callable[..., tuple[int, int]]

# Without reference counts on the words, which would cost more than the sampling.
_sampler = compiled(_nrt=False)


def discrete_gaussian(variance: Fraction, count: int, randomness: Randomness) -> Integers:
    """Integers with probability proportional to exp(-x^2 / (2 variance)).

    Added to integer sums of L2 sensitivity s, they give s^2 / (2 variance)-zCDP.
    """
    width = math.isqrt(math.floor(variance)) + 1
    denominator = _denominator_for(width)
    peak = math.ceil(variance * denominator / width)
    return _draw(_fill_gaussian, (width, peak, denominator), count, randomness)


def discrete_laplace(scale: Fraction, count: int, randomness: Randomness) -> Integers:
    """Integers with probability proportional to exp(-|x| / scale)."""
    denominator = _denominator_for(math.ceil(scale))
    return _draw(_fill_laplace, (math.ceil(scale * denominator), denominator), count, randomness)


def exponential_choices(losses: Integers, scale: int, randomness: Randomness) -> Integers:
    """For each row, a place with probability proportional to exp(-loss / scale).

    A place is proposed uniformly, and kept with that probability relative to the best one's.
    """
    _denominator_for(scale)
    excess = np.ascontiguousarray(losses - losses.min(axis=1, keepdims=True))
    choices, words, done = np.empty(len(losses), np.int64), np.empty(0, np.uint64), 0
    while done < len(losses):
        words = np.concatenate([words, randomness.words(_BATCH_DRAWS)])
        filled, used = _fill_choices(choices[done:], words, excess[done:], scale)
        done, words = done + filled, words[used:]
    return choices


def _denominator_for(scale: int) -> int:
    if scale > MAX_SCALE:
        raise BadInputError("The budget is too small to draw noise for. Raise epsilon.")
    return 1 << max(0, _PRECISION_BITS - scale.bit_length())


def _draw(fill: Fill, shape: tuple[int, ...], count: int, source: Randomness) -> Integers:
    """Many draws are made in pieces, each from bits of its own, whichever thread takes it."""
    if min(shape) <= 0:
        raise ValueError("A noise scale must be positive.")
    draws = np.empty(count, np.int64)
    pieces = np.array_split(draws, count // _BATCH_DRAWS if count > _LONE_DRAWS else 1)
    sources = [source.forked() for _ in pieces] if len(pieces) > 1 else [source]

    def work(indexes: Iterator[int]) -> None:
        for index in indexes:
            _feed(fill, shape, pieces[index], sources[index])

    share_out(work, len(pieces), usual_threads())
    return draws


def _feed(fill: Fill, shape: tuple[int, ...], draws: Integers, source: Randomness) -> None:
    """Feed a sampler random words until it has made all the draws.

    A draw that runs out of words starts again on the same words and more. Dropping it instead
    would favour the values that need few words.
    """
    words = np.empty(0, np.uint64)
    done = 0
    while done < len(draws):
        batch = draws[done : done + _BATCH_DRAWS]
        wanted = max(len(batch) * _WORDS_A_DRAW - len(words), 0) + _SPARE_WORDS
        words = np.concatenate([words, source.words(wanted)])
        filled, used = fill(batch, words, *shape)
        done += filled
        words = words[used:]


# Each sampler takes the place of the next unread word, and returns its value and the new place.
# Past the last word it returns at once, with a place beyond the end that voids the draw.


@_sampler
def _uniform(words: Words, place: int, bound: int) -> tuple[int, int]:
    mask = bound - 1
    for shift in (1, 2, 4, 8, 16, 32):
        mask |= mask >> shift
    while place < len(words):
        value = np.int64(words[place]) & mask
        place += 1
        if value < bound:
            return int(value), place
    return 0, len(words) + 1


@_sampler
def _exp_coin(words: Words, place: int, a: int, b: int, c: int, d: int) -> tuple[bool, int]:
    """True with probability exp(-(a / b) (c / d)), for two ratios of at most 1."""
    trial = 1
    while place <= len(words):
        for top, bottom in ((a, b), (c, d), (1, trial)):
            if top < bottom:
                value, place = _uniform(words, place, bottom)
                if value >= top:
                    return trial % 2 == 1, place
        trial += 1
    return False, place


@_sampler
def _exp_product_coin(words: Words, place: int, top: int, b: int, d: int) -> tuple[bool, int]:
    """True with probability exp(-(top / b) (top / d)): a coin for each pair of parts up to 1."""
    for first in range(top, 0, -b):
        for second in range(top, 0, -d):
            heads, place = _exp_coin(words, place, min(first, b), b, min(second, d), d)
            if not heads:
                return False, place
    return True, place


@_sampler
def _laplace(words: Words, place: int, numerator: int, denominator: int) -> tuple[int, int]:
    one = np.int64(1)  # typed, so that the samplers are not compiled again for each literal
    while place <= len(words):
        magnitude, place = _uniform(words, place, numerator)
        kept, place = _exp_coin(words, place, magnitude, numerator, one, one)
        if not kept:
            continue
        further, place = _exp_coin(words, place, one, one, one, one)
        while further:
            magnitude += numerator
            further, place = _exp_coin(words, place, one, one, one, one)
        magnitude //= denominator
        negative, place = _uniform(words, place, one + one)
        if magnitude > 0 or not negative:
            return -magnitude if negative else magnitude, place
    return 0, place


@compiled(nogil=True)
def _fill_laplace(out: Integers, words: Words, numerator: int, denominator: int) -> tuple[int, int]:
    start = np.int64(0)
    for index in range(len(out)):
        out[index], place = _laplace(words, start, numerator, denominator)
        if place > len(words):
            return index, int(start)
        start = place
    return len(out), int(start)


@compiled(nogil=True)
def _fill_gaussian(
    out: Integers, words: Words, width: int, peak: int, denominator: int
) -> tuple[int, int]:
    """The variance is width * peak / denominator; proposals are Laplace of scale `width`."""
    start = np.int64(0)
    for index in range(len(out)):
        place, accepted = start, False
        while not accepted:
            out[index], place = _laplace(words, place, width, np.int64(1))
            gap = abs(abs(out[index]) * denominator - peak)
            accepted, place = _exp_product_coin(words, place, gap, width * denominator, 2 * peak)
            if place > len(words):
                return index, int(start)
        start = place
    return len(out), int(start)


@compiled(nogil=True)
def _fill_choices(out: Integers, words: Words, excess: Integers, scale: int) -> tuple[int, int]:
    start, one = np.int64(0), np.int64(1)
    for index in range(len(out)):
        kept = False
        while not kept:
            out[index], place = _uniform(words, start, excess.shape[1])
            kept, left = True, excess[index, out[index]]
            while kept and left > 0:
                kept, place = _exp_coin(words, place, min(left, scale), scale, one, one)
                left -= scale
            if place > len(words):
                return index, int(start)
            start = place
    return len(out), int(start)
