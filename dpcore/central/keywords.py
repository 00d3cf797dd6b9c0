"""Each cluster's keywords: words of a public vocabulary whose noisy weight clears a threshold."""

from fractions import Fraction
from statistics import NormalDist

import numpy as np
from pydantic import JsonValue

from dpcore.central import tuning
from dpcore.central.state import FitState
from dpcore.clusters import Profile
from dpcore.columns.schema import Schema
from dpcore.columns.text import Text
from dpcore.points.cell_queries import WordWeights
from dpcore.points.domain import Integers
from dpcore.points.regions import Groups
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import Noisy, PrivatePoints


def find_keywords(
    points: PrivatePoints, state: FitState, budget: Budget, *, schema: Schema
) -> FitState:
    texts = [column for column in schema.columns if isinstance(column, Text)]
    profiles: list[dict[str, Profile]] = [{} for _ in range(len(state.found) + 1)]
    for column, rho in zip(texts, budget.parts([1] * len(texts)), strict=True):
        found = _keywords(points, column, schema.slots[column.name], state.groups, budget, rho)
        for each, words in zip(profiles, found, strict=True):
            each[column.name] = {"keywords": words}
    return state.but(profiles=tuple(profiles[:-1]), overall_profile=profiles[-1])


def _keywords(
    points: PrivatePoints, column: Text, slot: int, groups: Groups, budget: Budget, rho: Fraction
) -> list[JsonValue]:
    """Of each group, and last of all rows.

    All rows first draw up a shortlist. That lowers the threshold, and a row's weight is then
    spread over fewer words.
    """
    slots, vocabulary = slice(slot, slot + column.width), column.words
    for_shortlist, for_groups = Budget(rho).parts(tuning.KEYWORD_WEIGHTS)
    everything = WordWeights(slots, np.arange(len(vocabulary)), tuning.WORDS_A_ROW)
    overall = points.measure(everything, budget, for_shortlist)
    length = min(tuning.SHORTLIST, tuning.KEYWORD_CELLS // len(groups))
    shortlist = np.argsort(-overall.values[0], kind="stable")[:length]
    by_group = WordWeights(slots, shortlist, tuning.WORDS_A_ROW, groups=groups)
    places = [shortlist[row] for row in _heaviest(points.measure(by_group, budget, for_groups))]
    return [[vocabulary[place] for place in row] for row in (*places, *_heaviest(overall))]


def _heaviest(weights: Noisy) -> list[Integers]:
    least = (
        NormalDist().inv_cdf(1 - tuning.FALSE_KEYWORDS / weights.values.size) * weights.deviation
    )
    order = np.argsort(-weights.values, axis=1, kind="stable")[:, : tuning.KEYWORDS]
    return [places[row[places] > least] for row, places in zip(weights.values, order, strict=True)]
