"""Each cluster's quartiles, shares and gaps. Disjoint clusters cost as much as one."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from pydantic import JsonValue

from dpcore.central import tuning
from dpcore.central.bulk import Bulks, find_bulks, with_counts_marked
from dpcore.central.grids import Grid, Line, Question, choose
from dpcore.central.opening import working_sample
from dpcore.central.state import Bulk, FitState
from dpcore.central.tallies import Tally, tally
from dpcore.clusters import RELIABLE_DEVIATIONS, Profile
from dpcore.columns.categories import Category
from dpcore.columns.column import Scalar
from dpcore.columns.schema import Schema
from dpcore.points.regions import Groups
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints

Profiles = list[dict[str, Profile]]  # for each group, by column


def profile(points: PrivatePoints, state: FitState, budget: Budget, *, schema: Schema) -> FitState:
    """The clusters' profiles, and that of all rows, which being larger needs little."""
    points = sample_for_profiles(points, state, budget.left / len(schema.columns))
    lines = [Line.all_of(schema, c)[0] for c in schema.columns if isinstance(c, Scalar)]
    bulks = state.bulks
    if unknown := [line for line in lines if line.slot not in bulks]:
        rho = budget.share(tuning.PROFILE_BULK_SHARE)
        bulks = bulks | find_bulks(points, unknown, state.rows, budget, rho)
    bulks = with_counts_marked(points, lines, bulks, budget, budget.share(tuning.WHOLE_SHARE))
    rho = budget.share(tuning.OVERALL_SHARE)
    (overall,) = _profiles(points, schema, lines, bulks, None, budget, rho)
    profiles = _profiles(points, schema, lines, bulks, state.groups, budget, budget.left)
    earlier = (*state.profiles, state.overall_profile) if state.profiles else ()
    for new, old in zip((*profiles, overall), earlier, strict=False):
        new |= {name: keywords | new[name] for name, keywords in old.items()}
    return state.but(profiles=tuple(profiles), overall_profile=overall)


def sample_for_profiles(points: PrivatePoints, state: FitState, rho: Fraction) -> PrivatePoints:
    """So many rows that the smallest cluster that can be told from noise keeps its precision."""
    counts = state.found.counts
    smallest = counts[counts > RELIABLE_DEVIATIONS * state.size_deviation].min(initial=np.inf)
    each = max(tuning.PROFILE_SAMPLE_SIGNAL * points.deviation(rho), tuning.PROFILE_SAMPLE_ROWS)
    return working_sample(points, state, each * max(state.rows / smallest, 1))


def _profiles(
    points: PrivatePoints,
    schema: Schema,
    lines: Sequence[Line],
    bulks: Bulks,
    groups: Groups | None,
    budget: Budget,
    rho: Fraction,
) -> Profiles:
    whole = {line.column.name for line in lines if not bulks[line.slot].missing}
    counted = [column for column in schema.columns if column.name not in whole]
    count = len(groups) if groups else 1
    profiles: Profiles = [{c.name: {} for c in schema.columns} for _ in range(count)]
    each = rho / (tuning.QUARTILES_WEIGHT * len(lines) + len(counted))
    bins = np.clip(tuning.PROFILE_CELLS // (count * max(len(lines), 1)), *tuning.PROFILE_BINS)
    step = max(tuning.PROFILE_CELLS // (count * bins), 1)
    for first in range(0, len(lines), step):
        some = [_grid(line, bulks[line.slot], bins) for line in lines[first : first + step]]
        found = _quartiles(
            points, some, bulks, groups, budget, each * tuning.QUARTILES_WEIGHT * len(some)
        )
        for grid, of_groups in zip(some, found, strict=True):
            for of_group, quartiles in zip(profiles, of_groups, strict=True):
                of_group[grid.line.column.name] = {"quartiles": quartiles, "missing": 0.0}
    if counted:
        for name, counts in tally(
            points, schema, counted, budget, each * len(counted), groups
        ).items():
            for of_group, shares in zip(profiles, _shares(counts), strict=True):
                of_group[name] |= shares
    return profiles


def _grid(line: Line, bulk: Bulk, bins: int) -> Grid:
    """Even near the middle, and geometric in the tails."""
    steps = np.sinh(np.linspace(0, np.arcsinh(tuning.PROFILE_REACH), bins // 2))
    return Grid(line, bulk.middle, bulk.offsets(steps))


def _quartiles(
    points: PrivatePoints,
    grids: Sequence[Grid],
    bulks: Bulks,
    groups: Groups | None,
    budget: Budget,
    rho: Fraction,
) -> list[list[JsonValue]]:
    """For each grid and group, its three quartiles in the user's units."""
    asked: list[Question] = []
    for grid in grids:
        reach = max(bulks[grid.line.slot].reaches.values(), default=grid.line.high - grid.line.low)
        handicaps = np.log1p(grid.distances() / reach)
        values, saved = grid.roundest(grid.bins)
        handicaps -= tuning.DIGIT_HANDICAP * saved
        handicaps += tuning.FRACTION_HANDICAP * (bulks[grid.line.slot].is_count & (values % 1 != 0))
        asked += [
            grid.ask(q, slice(None), handicaps, weight) for q, weight in tuning.QUARTILES.items()
        ]
    chosen = np.reshape(choose(points, asked, budget, rho, groups), (len(grids), 3, -1))
    found: list[list[JsonValue]] = []
    for grid, bins in zip(grids, np.sort(chosen, axis=1), strict=True):
        column = grid.line.column
        shown = column.values(
            grid.roundest(bins.T.ravel())[0][:, None], column.declared_extent("spread")
        )
        found.append([shown[first : first + 3] for first in range(0, len(shown), 3)])
    return found


def _shares(counts: Tally) -> list[Profile]:
    missing: list[Profile] = [
        {"missing": share} for share in counts.missing_shares().round(4).tolist()
    ]
    if not isinstance(counts.column, Category):
        return missing
    labels = counts.column.labels
    return [
        {"shares": dict(zip(labels, shares, strict=False)), **gaps}
        for shares, gaps in zip(counts.shares().tolist(), missing, strict=True)
    ]
