"""The compiled per-row work on many columns. The rules of `kernels` hold here too.

Rows go through a matrix product a tile at a time. No sum runs across rows, so unlike BLAS it gives
a row the same bits wherever the row stands.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dpcore.compiling import compiled
from dpcore.points.kernels import Integers, Points, kernel
from dpcore.points.lanes import (
    TILE,
    WIDTH,
    bits_where_less,
    least,
    load,
    load_first,
    lowest_bit,
    multiply_add,
    multiply_tile,
    repeat,
    store,
    store_rounded,
    subtract,
    total,
    where_less,
)

Scalar = TypeVar("Scalar", np.float32, np.int32)

# The length of a rounded vector: each number fits in 16 bits, and any dot product in 32.
_LENGTH = 32_000
_SHORTEST = 1e-15  # its square is still a normal float
_FLOAT_ERROR = 2e-5  # of a squared distance, relative, over 4,096 columns
_LINE_BYTES = 64
_BLOCK = 4 * TILE  # rows that share one reading of the panels, which may outgrow the caches
_PAIRS = 128  # of rows, whose products of up to 2^22 add up within 32 bits


class Sketch(NamedTuple):
    """Public centers less their mean, in whole numbers of `step`, for a first look at a row."""

    origin: Points
    panels: NDArray[np.int32]
    biases: Points  # squared lengths plus handicaps
    step: float
    largest_handicap: float


def sketch_of(centers: Points, handicaps: Points) -> Sketch:
    origin = centers.mean(axis=0, keepdims=True)
    offsets = centers - origin
    squares = np.einsum("ij,ij->i", offsets, offsets, dtype=float)
    step = max(float(np.sqrt(squares.max())), _SHORTEST) / _LENGTH
    wholes = np.zeros((len(centers), centers.shape[1] + centers.shape[1] % 2), np.int16)
    wholes[:, : centers.shape[1]] = np.rint(offsets / step)
    biases = np.full(_padded(len(centers)), np.inf, np.float32)
    biases[: len(centers)] = squares + handicaps
    panels = in_panels(wholes.view(np.int32))
    return Sketch(origin, panels, biases, step, float(np.abs(handicaps).max()))


def in_panels(vectors: NDArray[Scalar]) -> NDArray[Scalar]:
    """As `multiply_tile` takes them: WIDTH vectors side by side, and aligned for the cache."""
    count, depth = vectors.shape
    room = np.zeros(_padded(count) * depth + _LINE_BYTES, vectors.dtype)
    first = -room.ctypes.data % _LINE_BYTES // room.itemsize
    panels = room[first : first + _padded(count) * depth].reshape(-1, depth, WIDTH)
    for panel, start in zip(panels, range(0, count, WIDTH), strict=True):
        panel[:, : count - start] = vectors[start : start + WIDTH].T
    return panels


def _padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


@compiled(_nrt=False, forceinline=True)
def _square(points: Points, row: int, centers: Points, center: int) -> np.float32:
    dimension, sums = points.shape[1], repeat(0.0)
    for column in range(0, dimension, WIDTH):
        gap = subtract(
            load_first(points, row * dimension + column, dimension - column),
            load_first(centers, center * dimension + column, dimension - column),
        )
        sums = multiply_add(gap, gap, sums)
    return total(sums)


@kernel
def squares_to_own_center(points: Points, labels: Integers, centers: Points) -> Points:
    squares = np.empty(len(points), np.float32)
    for row in range(len(points)):
        squares[row] = _square(points, row, centers, labels[row])
    return squares


@kernel
def nearest(
    points: Points, centers: Points, handicaps: Points, sketch: Sketch
) -> tuple[Integers, Points]:
    """As `kernels.nearest`. Only the centers that the sketch cannot rule out are measured.

    Rounding moves a vector by half a step in each column, and so a dot product by the root of the
    columns times `_LENGTH` steps of each. That counts twice in each of two scores.
    """
    count, dimension = points.shape
    origin, panels, biases, step, largest_handicap = sketch
    labels, squares = np.empty(count, np.int64), np.empty(count, np.float32)
    wholes = np.zeros((_BLOCK, -(-dimension // WIDTH) * WIDTH), np.int16)
    pairs, scores = wholes.view(np.int32), np.empty((_BLOCK, len(biases)), np.float32)
    lengths, limits = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    runs = np.empty(len(panels) + 1, np.int64)
    doubt = 4.1 * np.sqrt(dimension) * step
    for start in range(0, count, _BLOCK):
        rows = min(_BLOCK, count - start)
        for at in range(rows):
            lengths[at] = max(np.sqrt(_square(points, start + at, origin, 0)), _SHORTEST)
        for at in range(rows):
            factor = repeat(np.float32(_LENGTH) / lengths[at])
            for column in range(0, dimension, WIDTH):
                gap = subtract(
                    load_first(points, (start + at) * dimension + column, dimension - column),
                    load_first(origin, column, dimension - column),
                )
                place = at * wholes.shape[1] + column
                store_rounded(wholes, place, multiply_add(gap, factor, repeat(0.0)))
        for panel in range(len(panels)):
            for first in range(0, rows, TILE):
                multiply_tile(pairs, first, panels, panel, scores)
        for at in range(rows):
            factor, lowest = repeat(-2 / _LENGTH * step * lengths[at]), repeat(np.inf)
            for first in range(0, len(biases), WIDTH):
                place = at * len(biases) + first
                score = multiply_add(load(scores, place), factor, load(biases, first))
                store(scores, place, score)
                lowest = where_less(score, lowest, score, lowest)
            scale = (lengths[at] + _LENGTH * step) ** 2 + largest_handicap
            limits[at] = least(lowest)[0] + doubt * lengths[at] + _FLOAT_ERROR * scale
        for at in range(rows):
            found = 0  # runs of centers with candidates: where each begins, and their bits
            for first in range(0, len(biases), WIDTH):
                bits = bits_where_less(load(scores, at * len(biases) + first), repeat(limits[at]))
                runs[found] = first << WIDTH | bits
                found += bits != 0
            label, best = 0, np.float32(np.inf)
            for index in range(found):
                first, bits = runs[index] >> WIDTH, runs[index] & (1 << WIDTH) - 1
                while bits:
                    center = first + lowest_bit(bits)
                    square = _square(points, start + at, centers, center) + handicaps[center]
                    label, best = center if square < best else label, min(square, best)
                    bits &= bits - 1
            labels[start + at], squares[start + at] = label, best
    return labels, squares


@kernel
def project(points: Points, panels: Points, count: int) -> Points:
    """Each row's dot product with each of the first `count` vectors in the panels."""
    products = np.empty((len(points), count), np.float32)
    tile = np.zeros((_BLOCK, points.shape[1]), np.float32)
    found = np.empty((_BLOCK, len(panels) * WIDTH), np.float32)
    for start in range(0, len(points), _BLOCK):
        rows = min(_BLOCK, len(points) - start)
        for at in range(rows):
            for column in range(points.shape[1]):
                tile[at, column] = points[np.uint64(start + at), column]
        for panel in range(len(panels)):
            for first in range(0, rows, TILE):
                multiply_tile(tile, first, panels, panel, found)
        for at in range(rows):
            for column in range(count):
                products[np.uint64(start + at), column] = found[at, column]
    return products


@kernel
def outer_products(steps: Points) -> Integers:
    """The summed outer products of rows of whole numbers up to 2^11, in exact arithmetic.

    First comes the diagonal, and then all that is above it, line by line.
    """
    count, dimension = steps.shape
    blocks, runs = -(-count // (2 * _PAIRS)), -(-dimension // WIDTH)
    panels = np.zeros((blocks * runs, _PAIRS, WIDTH), np.int32)
    for row in range(count):
        block, pair, shift = row // (2 * _PAIRS), row // 2 % _PAIRS, 16 * (row % 2)
        for run in range(runs):
            for lane in range(min(WIDTH, dimension - run * WIDTH)):
                whole = np.int32(steps[row, np.uint64(run * WIDTH + lane)])
                panels[block * runs + run, pair, lane] |= (whole & 0xFFFF) << shift
    tile, found = np.empty((TILE, _PAIRS), np.int32), np.zeros((TILE, runs * WIDTH), np.int32)
    products, place = np.empty(dimension * (dimension + 1) // 2, np.int64), dimension
    for first in range(0, dimension, TILE):
        lines = np.zeros((TILE, runs * WIDTH), np.int64)
        for block in range(blocks):
            own = panels[block * runs : (block + 1) * runs]
            for pair in range(_PAIRS):
                for at in range(TILE):
                    tile[at, pair] = own[first // WIDTH, pair, first % WIDTH + at]
            for run in range(first // WIDTH, runs):
                multiply_tile(tile, 0, own, run, found)
            for at in range(TILE):
                for column in range(np.uint64(first), np.uint64(dimension)):
                    lines[at, column] += found[at, column]
        for at in range(min(TILE, dimension - first)):
            products[first + at] = lines[at, first + at]
            for later in range(first + at + 1, dimension):
                products[place] = lines[at, later]
                place += 1
    return products
