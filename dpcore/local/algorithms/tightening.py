"""Tightening: candidate balls climb toward their densest place and shrink, and the best goes on."""

import math

import numpy as np

from dpcore.local.algorithms import tuning
from dpcore.local.algorithms.averaging import average
from dpcore.local.algorithms.radius_search import Candidate, search_radius
from dpcore.local.estimation import Estimate
from dpcore.local.questions import Nearest
from dpcore.local.survey import Asking, Survey, together
from dpcore.points.domain import GRID_STEP, Floats


def tighten(
    survey: Survey, candidates: list[Candidate], target: float, respondents: float
) -> Asking[Candidate]:
    moving, searching, last = (respondents * part for part in tuning.TIGHTENING_SPLIT)
    noise = survey.domain.dimension * survey.offset_variance(1) / max(moving * target**2, 1e-9)
    steps = int(np.clip(tuning.CLIMB_NOISE / noise, *tuning.CLIMB_LIMITS))
    for step in range(steps):
        rivals = math.ceil(min(tuning.MOST_RIVALS, steps / 2) * (1 - 1.5 * step / steps))
        candidates = _best_apart(candidates, max(rivals, 1))
        part = 1 / (steps * len(candidates))
        outcomes = yield from together(
            "tighten the ball",
            [search_radius(survey, c, target, searching * part) for c in candidates]
            + [_climb(survey, c, target, moving * part, step < steps - 1) for c in candidates],
        )
        pairs = zip(outcomes[: len(candidates)], outcomes[len(candidates) :], strict=True)
        candidates = [_moved(searched, *climbed) for searched, climbed in pairs]
    (best,) = _best_apart(candidates, 1)
    for _ in range(tuning.LAST_SEARCHES):
        search = search_radius(survey, best, target, last / tuning.LAST_SEARCHES)
        (best,) = yield from together("search the radius", [search])
    return best


def _best_apart(candidates: list[Candidate], most: int) -> list[Candidate]:
    """The smallest balls, without those that are centered deep inside a smaller one."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: c.radius):
        if all(np.linalg.norm(candidate.center - c.center) > c.radius / 2 for c in kept):
            kept.append(candidate)
    return kept[:most]


def _climb(
    survey: Survey, candidate: Candidate, target: float, respondents: float, hurry: bool
) -> Asking[tuple[Floats, Floats]]:
    """A step of mean shift: the mean of the points inside the ball, and its margins."""
    center, radius = candidate.center, candidate.radius
    by = Nearest(centers=[center.tolist()], within=radius)
    expected = Estimate(np.array([target]), np.array([max(target, 0.2)]))
    seen = yield from average(survey, by, center[None], np.array([radius]), respondents, expected)
    move, noise = seen.offsets[0], len(center) * seen.errors[0] ** 2
    signal = max(move @ move - noise, (tuning.USUAL_MOVE * radius) ** 2)
    trust = signal / (signal + noise)
    short = hurry and move @ move < (tuning.SHORT_MOVE * radius) ** 2
    moved = center + move * trust * (1 + (tuning.CLIMB_STRIDE - 1) * trust * short)
    return survey.domain.clamp(moved), seen.margins((moved - center)[None])[0]


def _moved(searched: Candidate, center: Floats, margins: Floats) -> Candidate:
    """The radius changes by no more than the center moves, and mostly falls."""
    distance = float(np.linalg.norm(center - searched.center))
    low = max(searched.low - distance, searched.low / 16, GRID_STEP)
    high = searched.high + distance / 4
    return searched._replace(center=center, low=low, high=high, margins=margins)
