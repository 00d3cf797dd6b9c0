"""The compiled per-row work. What a row yields depends on that row and the arguments alone.

Kernels take one chunk, release the interpreter lock, and neither raise nor warn, whatever the rows
hold. They check no shapes: `queries` does.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcore.compiling import compiled
from dpcore.points.lanes import (
    WIDTH,
    Lanes,
    load,
    load_first,
    multiply_add,
    repeat,
    store,
    subtract,
    total,
    where_less,
)

Rows = NDArray[Any]
Points = NDArray[np.float32]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

kernel = compiled(nogil=True, error_model="numpy")

# Scaling an offset in 32-bit floats can overshoot by the rounding of its norm's sum of squares.
HEADROOM = np.float32(1 - 2.0**-11)


@kernel
def usable(rows: Rows) -> NDArray[np.bool_]:
    """Which rows have only finite values."""
    flags = np.ones(len(rows), np.bool_)
    values = rows.reshape(rows.size)
    faults = 0
    for place in range(len(values)):
        faults += not abs(values[place]) < np.inf
    if faults:
        for place in range(len(values)):
            if not abs(values[place]) < np.inf:
                flags[place // rows.shape[1]] = False
    return flags


@kernel
def count_outside(rows: Rows, low: Floats, high: Floats) -> int:
    """How many rows have a value beyond its bounds."""
    count = 0
    for row in range(len(rows)):
        beyond = False
        for column in range(rows.shape[1]):
            beyond |= (rows[row, column] < low[column]) | (rows[row, column] > high[column])
        count += beyond
    return count


@kernel
def to_points(rows: Rows, frame: Floats) -> tuple[Points, bool]:
    """Rows clamped and put in working coordinates, and whether all of them were finite.

    `frame` holds the low bounds, the high bounds, the middles and the inverse units, each repeated
    for several rows, so that the loop is long enough to vectorise when there are few columns.
    """
    points = np.empty(rows.shape, np.float32)
    source, target = rows.reshape(rows.size), points.reshape(points.size)
    low, high, middle, factor = frame[0], frame[1], frame[2], frame[3]
    faults = 0
    for start in range(0, len(source), len(low)):
        values, scaled = source[start : start + len(low)], target[start : start + len(low)]
        for place in range(len(values)):
            value = np.float64(values[place])
            faults += not abs(value) < np.inf
            value = value if value > low[place] else low[place]
            value = value if value < high[place] else high[place]
            scaled[place] = (value - middle[place]) * factor[place]
    return points, faults == 0


@compiled(_nrt=False)
def _fill_tile(tile: Points, points: Points, start: int) -> None:
    """Copy up to WIDTH rows, transposed, so that each column fills one vector."""
    part = points[start : start + WIDTH]
    if len(part) == WIDTH:  # a loop of known length is unrolled
        for column in range(part.shape[1]):
            for lane in range(WIDTH):
                tile[column, lane] = part[lane, column]
    else:
        for lane in range(len(part)):
            for column in range(part.shape[1]):
                tile[column, lane] = part[lane, column]


@compiled(_nrt=False, forceinline=True)
def _plus_square(sums: Lanes, values: Lanes, value: np.float32) -> Lanes:
    gap = subtract(values, repeat(value))
    return multiply_add(gap, gap, sums)


@kernel
def nearest(points: Points, centers: Points, handicaps: Points) -> tuple[Integers, Points]:
    """Each row's first center with the least squared distance plus handicap, and that sum."""
    count, dimension = points.shape
    padded = -(-count // WIDTH) * WIDTH
    labels, least = np.empty(padded, np.float32), np.empty(padded, np.float32)
    tile, last = np.zeros((dimension, WIDTH), np.float32), len(centers) - 1
    for start in range(0, count, WIDTH):
        _fill_tile(tile, points, start)
        best, label = repeat(np.inf), repeat(0.0)
        for first in range(0, len(centers), 4):  # four at once hide the latency of the additions
            a, b, c, d = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
            to_a, to_b = repeat(handicaps[a]), repeat(handicaps[b])
            to_c, to_d = repeat(handicaps[c]), repeat(handicaps[d])
            for column in range(dimension):
                values = load(tile, column * WIDTH)
                to_a = _plus_square(to_a, values, centers[np.uint64(a), column])
                to_b = _plus_square(to_b, values, centers[np.uint64(b), column])
                to_c = _plus_square(to_c, values, centers[np.uint64(c), column])
                to_d = _plus_square(to_d, values, centers[np.uint64(d), column])
            for center, square in ((a, to_a), (b, to_b), (c, to_c), (d, to_d)):
                label = where_less(square, best, repeat(center), label)
                best = where_less(square, best, square, best)
        store(labels, start, label)
        store(least, start, best)
    return labels[:count].astype(np.int64), least[:count]


@kernel
def project(points: Points, directions: Points) -> Points:
    """Each row's dot product with each direction, as (directions, rows)."""
    count, dimension = points.shape
    padded = -(-count // WIDTH) * WIDTH
    products = np.empty((len(directions), padded), np.float32)
    tile = np.zeros((dimension, WIDTH), np.float32)
    for start in range(0, count, WIDTH):
        _fill_tile(tile, points, start)
        for index in range(len(directions)):
            sums = repeat(0.0)
            for column in range(dimension):
                weight = repeat(directions[index, column])
                sums = multiply_add(load(tile, column * WIDTH), weight, sums)
            store(products, index * padded + start, sums)
    return products[:, :count]


@kernel
def clipped_sums(
    points: Points,
    labels: Integers,
    squares: Points,
    centers: Points,
    radii: Points,
    units: Integers,
) -> Integers:
    """For each center, the sums of its rows' clipped offsets, then their count and distances.

    With units (a, b, c), a row adds the count b, and an offset and a distance of joint norm c at
    most. The offset has norm a at the center's radius and beyond. The distance runs from -c at the
    center through 0 at the radius, up to what room the offset leaves. The joint norm is checked on
    the integers themselves, so no rounding error can break the bound.
    """
    dimension = points.shape[1]
    sums = np.zeros((len(centers), dimension + 2), np.int64)
    offset_unit, count_unit, joint_unit = units[0], units[1], units[2]
    limit, slope = np.float32(offset_unit) * HEADROOM, np.float32(joint_unit) * HEADROOM
    room = np.sqrt(slope * slope - limit * limit)
    inverse_radii = np.float32(1) / radii
    steps = np.empty(dimension, np.int32)
    for row in range(len(points)):
        label = np.uint64(labels[row])
        reach = np.sqrt(squares[row]) * inverse_radii[label]
        factor = limit * inverse_radii[label] / max(reach, np.float32(1))
        beyond = (reach - np.float32(1)) * slope
        distance = np.int64(beyond if beyond < room else room)
        square = distance * distance
        for column in range(dimension):
            scaled = (points[row, column] - centers[label, column]) * factor
            scaled = scaled if scaled > -limit else -limit
            step = np.int32(scaled if scaled < limit else limit)
            steps[column] = step
            square += np.int64(step) * np.int64(step)
        sums[label, dimension] += count_unit
        if square <= joint_unit * joint_unit:
            for column in range(dimension):
                sums[label, column] += steps[column]
            sums[label, dimension + 1] += distance
    return sums


@compiled(_nrt=False, forceinline=True)
def _square_of(points: Points, row: int) -> np.float32:
    dimension, sums = points.shape[1], repeat(0.0)
    for column in range(0, dimension, WIDTH):
        values = load_first(points, row * dimension + column, dimension - column)
        sums = multiply_add(values, values, sums)
    return total(sums)


@kernel
def quantised(offsets: Points, radius: float, unit: int) -> Points:
    """Whole numbers in proportion to each offset, of norm `unit` at the radius and beyond.

    The norm is checked on the whole numbers, and a row that fails gets zeros. With a unit under
    2^12, floats add up their squares exactly until past the limit.
    """
    steps = np.empty_like(offsets)
    for row in range(len(offsets)):
        factor = np.float32(unit / max(np.sqrt(_square_of(offsets, row)), radius))
        for column in range(offsets.shape[1]):
            steps[row, column] = np.trunc(offsets[row, column] * factor)
        if not _square_of(steps, row) <= unit * unit:
            steps[row] = 0
    return steps


@kernel
def neighbour_scores(points: Points, cap: int, lowest_rung: int, rungs: int) -> Integers:
    """For each rung of radii: count each row's neighbours, up to `cap`, and add the `cap` largest.

    A squared distance's rung is its float's exponent and first mantissa bit, less `lowest_rung`.
    A row is its own neighbour.
    """
    count, dimension = points.shape
    padded = -(-count // WIDTH) * WIDTH
    tiles = np.zeros((padded // WIDTH, dimension, WIDTH), np.float32)
    for start in range(0, count, WIDTH):
        _fill_tile(tiles[start // WIDTH], points, start)
    squares = np.empty(padded, np.float32)
    bits = squares.view(np.int32)
    within = np.zeros((count, rungs), np.int32)
    for row in range(count):
        for start in range(0, row, WIDTH):
            sums = repeat(0.0)
            for column in range(dimension):
                values = load(tiles, start * dimension + column * WIDTH)
                gap = subtract(values, repeat(points[row, column]))
                sums = multiply_add(gap, gap, sums)
            store(squares, start, sums)
        within[row, 0] += 1
        for other in range(row):
            rung = np.uint64(min(max((bits[other] >> 22) - lowest_rung, 0), rungs - 1))
            within[row, rung] += 1
            within[other, rung] += 1
    tallies = np.zeros((rungs, cap + 1), np.int64)
    for row in range(count):
        neighbours = 0
        for index in range(rungs):
            neighbours += within[row, index]
            tallies[index, min(neighbours, cap)] += 1
    scores = np.zeros(rungs, np.int64)
    for index in range(rungs):
        room = cap
        for neighbours in range(cap, 0, -1):
            taken = min(room, tallies[index, neighbours])
            scores[index] += taken * neighbours
            room -= taken
    return scores
