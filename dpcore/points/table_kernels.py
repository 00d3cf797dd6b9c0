"""The compiled per-row work on typed columns. The rules of `kernels` hold here too.

A point is its `numbers`, with NaN for a missing one, and its `codes`: for each category, which of
the coordinates after the numbers is set, or -1 if the cell is missing.
"""

import numpy as np
from numpy.typing import NDArray

from dpcore.points.kernels import HEADROOM, Floats, Integers, Points, Rows, kernel
from dpcore.points.lanes import WIDTH, add, least, load, multiply_add, repeat, subtract

Codes = NDArray[np.int32]

# A row's categories are scaled by a whole number of these parts, so that their sums stay exact.
PARTS = 64
_RUN = 128  # rows whose bins are sought together


@kernel
def any_present(rows: Rows, slots: Integers) -> NDArray[np.bool_]:
    flags = np.zeros(len(rows), np.bool_)
    for row in range(len(rows)):
        for column in range(len(slots)):
            if abs(rows[row, np.uint64(slots[column])]) < np.inf:
                flags[row] = True
                break
    return flags


@kernel
def place_ranges(rows: Rows, slots: Integers, frame: Floats, numbers: Points) -> None:
    """Clamp and scale. `frame` holds the lows, the highs, the middles and the inverse units."""
    low, high, middle, factor = frame[0], frame[1], frame[2], frame[3]
    for row in range(len(rows)):
        for column in range(len(slots)):
            value = np.float64(rows[row, np.uint64(slots[column])])
            scaled = (min(max(value, low[column]), high[column]) - middle[column]) * factor[column]
            numbers[row, column] = scaled if abs(value) < np.inf else np.nan


@kernel
def lengths(rows: Rows, slot: int, size: int) -> Floats:
    """The length of each row's vector. It is NaN if that is 0, or not finite."""
    found = np.empty(len(rows))
    for row in range(len(rows)):
        values = rows[row, slot : slot + size]
        a = b = c = d = 0.0  # four sums in a fixed order, which the processor can overlap
        for place in range(0, size - 3, 4):
            a += np.float64(values[place]) ** 2
            b += np.float64(values[place + 1]) ** 2
            c += np.float64(values[place + 2]) ** 2
            d += np.float64(values[place + 3]) ** 2
        for place in range(size - size % 4, size):
            a += np.float64(values[place]) ** 2
        total = (a + b) + (c + d)
        found[row] = np.sqrt(total) if 0 < total < np.inf else np.nan
    return found


@kernel
def place_direction(
    rows: Rows, slot: int, size: int, length: float, numbers: Points, start: int
) -> None:
    factors = length / lengths(rows, slot, size)
    for row in range(len(rows)):
        values, placed = rows[row, slot : slot + size], numbers[row, start : start + size]
        for place in range(size):
            placed[place] = values[place] * factors[row]


@kernel
def to_codes(rows: Rows, slots: Integers, starts: Integers) -> Codes:
    """A category's coordinates run from its start to the next one's."""
    codes = np.empty((len(rows), len(slots)), np.int32)
    for row in range(len(rows)):
        for column in range(len(slots)):
            value = rows[row, np.uint64(slots[column])]
            is_code = 0 <= value < starts[column + 1] - starts[column]
            codes[row, column] = starts[column] + np.int64(value) if is_code else -1
    return codes


@kernel
def nearest(
    numbers: Points, codes: Codes, columns: Points, costs: Points, handicaps: Points
) -> tuple[Integers, Points]:
    """Each row's first center with the least squared distance plus handicap, over its cells.

    Here a lane is a center. `columns` has the centers' numbers and `costs` what each code adds to
    the distance from each center, both with a multiple of WIDTH centers along the second axis.
    """
    stride = len(handicaps)
    labels, squares = np.zeros(len(numbers), np.int64), np.full(len(numbers), np.inf, np.float32)
    for first in range(0, stride, WIDTH):
        for row in range(len(numbers)):
            total = load(handicaps, first)
            for column in range(numbers.shape[1]):
                value = numbers[row, column]
                if value == value:
                    gap = subtract(repeat(value), load(columns, column * stride + first))
                    total = multiply_add(gap, gap, total)
            for column in range(codes.shape[1]):
                if codes[row, column] >= 0:
                    total = add(total, load(costs, codes[row, column] * stride + first))
            square, lane = least(total)
            closer = square < squares[row]
            labels[row] = first + lane if closer else labels[row]
            squares[row] = square if closer else squares[row]
    return labels, squares


@kernel
def clipped_sums(
    numbers: Points,
    codes: Codes,
    labels: Integers,
    squares: Points,
    centers: Points,
    radii: Points,
    units: Integers,
    code_squares: Floats,
) -> tuple[Integers, Integers]:
    """As `kernels.clipped_sums` for the numbers, and the rows' summed parts for each code.

    A missing cell has no offset. A category's offset is the row's parts times a public integer
    vector, whose squared norm is in `code_squares`, by center and code. The joint norm is checked
    in floats, which hold these integers exactly up to far past the limit.
    """
    dimension = numbers.shape[1]
    sums = np.zeros((len(centers), dimension + 2), np.int64)
    parts = np.zeros(code_squares.shape, np.int64)
    offset_unit, count_unit, joint_unit = units[0], units[1], units[2]
    limit, slope = np.float32(offset_unit) * HEADROOM, np.float32(joint_unit) * HEADROOM
    room = np.sqrt(slope * slope - limit * limit)
    inverse_radii = np.float32(1) / radii
    steps = np.empty(dimension, np.int32)
    for row in range(len(numbers)):
        label = np.uint64(labels[row])
        reach = np.sqrt(squares[row]) * inverse_radii[label]
        kept = np.float32(1) / max(reach, np.float32(1))
        factor, part = (
            limit * inverse_radii[label] * kept,
            np.int64(PARTS * kept if kept > 0 else 0),
        )
        beyond = (reach - np.float32(1)) * slope
        distance = np.int64(beyond if beyond < room else room)
        square = distance * distance
        for column in range(dimension):
            scaled = (numbers[row, column] - centers[label, column]) * factor
            scaled = scaled if scaled == scaled else np.float32(0)
            scaled = scaled if scaled > -limit else -limit
            step = np.int32(scaled if scaled < limit else limit)
            steps[column] = step
            square += np.int64(step) * np.int64(step)
        of_codes = 0.0
        for column in range(codes.shape[1]):
            if codes[row, column] >= 0:
                of_codes += code_squares[label, np.uint64(codes[row, column])]
        sums[label, dimension] += count_unit
        if square + part * part * of_codes <= joint_unit * joint_unit:
            for column in range(dimension):
                sums[label, column] += steps[column]
            sums[label, dimension + 1] += distance
            for column in range(codes.shape[1]):
                if codes[row, column] >= 0:
                    parts[label, np.uint64(codes[row, column])] += part
    return sums, parts


@kernel
def histogram(rows: Rows, slot: int, edges: Floats, labels: Integers, groups: int) -> Integers:
    """Each group's rows by how many edges are at or below their cell, and last the missing."""
    counts = np.zeros((groups, len(edges) + 2), np.int64)
    values, firsts = np.empty(_RUN), np.empty(_RUN, np.uint64)
    for start in range(0, len(rows), _RUN):
        count, length = min(_RUN, len(rows) - start), len(edges) + 1
        for at in range(count):
            values[at], firsts[at] = rows[np.uint64(start + at), np.uint64(slot)], 0
        while length > 1:  # many searches take each step together, so that none waits for memory
            half = np.uint64(length // 2)
            for at in range(count):
                is_past = edges[firsts[at] + half - np.uint64(1)] <= values[at]
                firsts[at] += half * np.uint64(is_past)
            length -= length // 2
        for at in range(count):
            place = firsts[at] if abs(values[at]) < np.inf else np.uint64(len(edges) + 1)
            counts[np.uint64(labels[np.uint64(start + at)]), place] += 1
    return counts


@kernel
def moments(rows: Rows, slots: Integers, frame: Floats, unit: int) -> Integers:
    """The sums of the placed cells and of their squares, each cut to 1 and counted in `unit`s."""
    numbers = np.empty((len(rows), len(slots)), np.float32)
    place_ranges(rows, slots, frame, numbers)
    sums = np.zeros((2, len(slots)), np.int64)
    for row in range(len(rows)):
        for column in range(len(slots)):
            placed = numbers[row, column]
            value = min(max(np.float64(placed), -1.0), 1.0) if placed == placed else 0.0
            sums[0, column] += np.int64(value * unit)
            sums[1, column] += np.int64(value * value * unit)
    return sums


@kernel
def word_weights(
    words: Rows, places: Integers, count: int, shares: Integers, labels: Integers, groups: int
) -> Integers:
    """Each row adds `shares[m]` to its first m distinct words that have one of `count` places."""
    weights = np.zeros((groups, count), np.int64)
    found = np.empty(len(shares), np.int64)
    for row in range(len(words)):
        kept = 0
        for word in words[row]:
            place = places[np.int64(word)] if 0 <= word < len(places) else -1
            for earlier in found[:kept]:
                place = -1 if earlier == place else place
            if place >= 0 and kept < len(shares) - 1:
                found[kept] = place
                kept += 1
        for place in found[:kept]:
            weights[labels[row], place] += shares[kept]
    return weights
