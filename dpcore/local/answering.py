"""From points to reports: the only code of the local model that reads a point.

One respondent and a whole table run this same function, on one row or on many. It neither
raises nor warns, whatever the rows hold: `questions` bounds every number so that nothing overflows,
and the host's error state is set aside, since an underflow does depend on the point.
"""

import numpy as np
from numpy.typing import NDArray

from dpcore.local.direction_code import DirectionCode
from dpcore.local.messages import Part, Query, Reports
from dpcore.local.questions import HASH_MODULUS, Census, Count, Hashed, Interval, Nearest, Offset
from dpcore.local.randomizer import Integers
from dpcore.points.domain import Floats

# One 64-bit word each for the part, the lane, the stand-in for a missing vector, and the ticket.
COINS_PER_REPORT = 4
NO_SLOT = -1


@np.errstate(all="ignore")
def answer(query: Query, rows: Floats, coins: NDArray[np.uint64]) -> Reports:
    """Each row's report, from that row and its own coins. Rows are in the user's units."""
    part_coins, lane_coins, spare_coins, tickets = (coins >> np.uint64(1)).astype(np.int64).T
    weights = np.cumsum([part.weight for part in query.parts])
    parts = np.searchsorted(weights, part_coins % weights[-1], side="right")
    lanes, answers = np.zeros_like(parts), np.zeros_like(parts)
    for index in np.unique(parts):
        part, asked = query.parts[index], np.flatnonzero(parts == index)
        code = part.code(query.epsilon)
        lanes[asked] = lane_coins[asked] % (part.variants * code.lanes)
        favourites = _favourites(query, part, rows[asked], lanes[asked], spare_coins[asked])
        answers[asked] = code.randomizer.respond(favourites, tickets[asked])
    return Reports(parts, lanes, answers)


def _favourites(
    query: Query, part: Part, rows: Floats, lanes: Integers, spare_coins: Integers
) -> Integers:
    code, question = part.code(query.epsilon), part.question
    if isinstance(code, DirectionCode):
        assert isinstance(question, Offset)
        slots, vectors = slotted_vectors(query, question, rows)
        favourites = code.favourites(question.seed, slots.clip(0), vectors, lanes)
        # Favouring a random run of outputs makes the answer uniform, which adds nothing to any sum.
        run = (spare_coins[:, None] % part.outputs + np.arange(part.favoured)) % part.outputs
        return np.where(slots[:, None] == NO_SLOT, run, favourites)
    assert not isinstance(question, Offset)
    variants, lanes = divmod(lanes, code.lanes)
    return code.favourites(true_cells(query, question, rows, variants), lanes)


def true_cells(
    query: Query, question: Census | Count | Interval, rows: Floats, variants: Integers
) -> Integers:
    if isinstance(question, Census):
        outside = ((rows < query.low) | (rows > query.high)).any(axis=1)
        return np.where(np.isfinite(rows).all(axis=1), outside, 2)
    points, slots = _slotted(query, question.by, rows)
    cells = slots
    if isinstance(question, Interval):
        along = np.einsum("ij,ij->i", points - question.origin, np.array(question.axes)[variants])
        place = np.floor(along / question.width + question.intervals / 2)
        cells = slots * question.intervals + place.clip(0, question.intervals - 1).astype(np.int64)
    return np.where(slots == NO_SLOT, question.cells - 1, cells)


def slotted_vectors(query: Query, question: Offset, rows: Floats) -> tuple[Integers, Floats]:
    """Each row's slot, and its clipped offset with the slack that makes it a unit vector."""
    points, slots = _slotted(query, question.by, rows)
    offsets = (points - np.array(question.origins)[slots]) / np.array(question.radii)[slots, None]
    squares = np.einsum("ij,ij->i", offsets, offsets)[:, None]
    return slots, np.hstack([offsets / np.sqrt(squares.clip(1)), np.sqrt((1 - squares).clip(0))])


def _slotted(query: Query, by: Nearest | Hashed, rows: Floats) -> tuple[Floats, Integers]:
    """The clamped points, and their slots. A missing or excluded point is in none."""
    taking_part = np.asarray(np.isfinite(rows).all(axis=1))
    points = query.domain().to_unit(np.where(taking_part[:, None], rows, 0.0))
    for ball in query.excluded:
        taking_part &= np.linalg.norm(points - ball.center, axis=1) > ball.radius
    slots = _nearest(by, points) if isinstance(by, Nearest) else _hashed(by, points)
    return points, np.where(taking_part, slots, NO_SLOT)


def _nearest(by: Nearest, points: Floats) -> Integers:
    centers = np.array(by.centers)
    # Measuring from one of the centers keeps close centers apart in floating point.
    local = centers - centers[0]
    slots = np.argmax((points - centers[0]) @ local.T - (local**2).sum(axis=1) / 2, axis=1)
    if by.within is None:
        return slots
    return np.where(np.linalg.norm(points - centers[slots], axis=1) <= by.within, slots, NO_SLOT)


def _hashed(by: Hashed, points: Floats) -> Integers:
    keys = np.floor(points @ np.array(by.projections).T / by.width + by.shifts).astype(np.int64)
    terms = keys % HASH_MODULUS * np.array(by.multipliers) % HASH_MODULUS
    values = terms.sum(axis=1) % HASH_MODULUS % by.table
    if by.buckets is None:
        return values
    places = np.full(by.table, NO_SLOT)
    places[by.buckets] = np.arange(len(by.buckets))
    return places[values]
