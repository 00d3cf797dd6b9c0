"""Every constant that trades accuracy against noise or time. None of them bears on privacy.

The refinement's values come from a random search over real and synthetic tables at two budgets.
"Deviations" are of a count's noise, a "root" is the square root of the number of columns, and a
"signal" is a number of rows over the deviation times the root: how far their mean stands out.
"""

from typing import NamedTuple


class Steps(NamedTuple):
    """A number of steps that grows with the signal of an average cluster."""

    usual: float  # at USUAL_SIGNAL
    a_doubling: float
    least: int
    most: int


# Each stage's weight in the budget. What a stage leaves unspent passes to the later ones.
COUNT_WEIGHT = 6  # the row count only sets scales, so a rough one will do
DRIFT_COUNT_WEIGHT = 20  # a release also decides on it whether to stop
LOCATE_WEIGHT = 100  # spent in full only where the bounds are far too wide
ROUNDS = 2  # refinement finds whatever further rounds would
ROUND_WEIGHTS = (10, 25, 2)  # radius, centers, exclusion
GROW_WEIGHT = 700
SETTLE_WEIGHT = 350
# The same without refinement.
PAPER_ROUNDS = 3
PAPER_ROUND_WEIGHTS = (25, 220, 5)
PAPER_ATTEMPTS = 2  # hashes tried in a round; a first one that passes leaves half its budget
PAPER_WEIGH_WEIGHT = 200
PAPER_SETTLE_WEIGHT = 200
PAPER_SETTLE_STEPS = 2

# The opening.
DRIFT_DEVIATIONS = 3.5  # stops a sound table in fewer than 1 release in 4,000
LOCATE_STEPS = 10  # each can zoom in some tenfold
LOCATE_ERROR = 0.05  # a step buys a center this precise, in spreads, and no better
LOCATE_STEP_SHARE = 0.1  # and costs this much of the stage at most
LOCATE_GAIN = 0.7  # a step that leaves more of the spread than this is the last
LOCATE_SAMPLE = 120_000

# Samples, on which the early steps of a large table run.
SAMPLE_SIGNAL = 160  # of an average cluster in the sample, so that noise stays minor
SAMPLE_ROWS_A_CLUSTER = 1000  # keeps the sampling error near a thousandth of the cost
MIN_SAMPLE = 30_000
SETTLE_SAMPLE_FACTOR = 4  # the steps before the last have fewer centers, and must be sharper
MAX_SAMPLE_RATE = 1 / 4  # a larger sample saves too little time to be worth its memory
MAX_SAMPLE_VALUES = 1 << 25  # 256 MB

# Radius search.
BLOCK_CAP = 24  # rows of the cluster in a block; fewer make the score coarse, more make it slow
MIN_BLOCK_CAP = 6
MIN_SCORED_ROWS = 96  # four full blocks
PAIR_WORK = 4e7  # pairs of rows compared in one search: some tens of milliseconds
COLUMNS_A_PAIR = 32  # this many columns double the time that a pair takes
SCORE_TARGET = 0.6  # of the full score, as blocks hold uneven numbers of the cluster's rows
SCORE_DEVIATIONS = (4, 10)  # the full score: at least, and where the work allows
ROUND_TARGET = 3 / 8  # the paper's t, in average clusters
MAX_ROUND_TARGET = 0.5  # of the remaining rows; a round that could see only more is skipped

# Center finding.
PROJECTIONS = 6  # more cut a cluster into too many buckets, fewer mix clusters
HASH_WIDTH = 4.0  # in radii a root: a bucket then holds a good part of a cluster
TABLE_BITS = 14
HEAVY_DEVIATIONS = 4.0  # noise alone makes one cell heavy in every two tables or so
BUCKETS_A_CLUSTER = 3
HASH_SHARE = 0.25  # of an attempt, as is the next
CHECK_SHARE = 0.1
CHECKED_CENTERS = 8  # the heaviest; the others would only give noise more chances to pass
CHECK_TARGET = 0.5  # of t, within twice the radius
BOX_GAIN = 8  # a box pays only for a cluster this many times smaller than the data
BOX_SHARE = 0.5  # of what the averages would get
BOX_INTERVALS = 192
BOX_DEVIATIONS = 6  # a bucket must beat the noise of every interval on every axis
BOX_MAX_CELLS = 1 << 18  # bounds the noise drawn
BUCKET_SPREAD_KEPT = 0.2  # of its first spread, in case a bucket's first average fell short

# One averaging step.
COUNT_ODDS_A_ROOT = 0.9  # the offsets' budget over the count's
LAST_COUNT_ODDS_A_ROOT = 2.0  # the last step's centers are the result
DISTANCE_SHARE = 0.13  # of the offsets' budget
LAST_DISTANCE_SHARE = 0.03
DIVISOR_DEVIATIONS = 2.5  # dividing by a smaller noisy count would throw a center far
CLIP_SIGNAL = 0.4  # clipping radius, in spreads, over the square root of the cluster's signal
LAST_CLIP_SIGNAL = 0.2  # the last step's noise is not corrected later
CLIP_RANGE = (0.8, 8.0)  # in spreads; clipping most rows a little shortens a move but keeps its aim
NOISE_DISCOUNT = 0.6  # of its expected noise, taken off a move: too short a move costs most
SIGNAL_FLOOR = 1.2  # in noises a root: the error of that subtraction
ERROR_CARRY = 0.75  # of the last step's error, which this step's true move would undo
MAX_MOVE = 0.65  # of the rows' mean distance
DISTANCE_VARIATION = 0.18  # of distances in a cluster, relative to their mean, at least
SPREAD_CHANGE = 0.25  # the usual relative change of a spread in one step
SPREAD_FLOOR = 0.4  # a move leaves this much of the mean distance at least; part of it was noise

# Growing and settling.
USUAL_SIGNAL = 32
GROW_STEPS = Steps(usual=9, a_doubling=0.2, least=6, most=12)
GROW_RAMP = 7.0  # the last step's budget over the first's: early clusters are few and large
SETTLE_STEPS = Steps(usual=2.75, a_doubling=1.0, least=1, most=8)
LAST_SHARE = 0.65  # of the settling, for the last step
SEED_SPREAD = 0.4  # of the data's spread, at least, for a center that a bucket gave
MAX_GROWTH = 4  # centers over k: merging many small clusters avoids Lloyd's local optima
SPLIT_DEVIATIONS = 3.2  # the rows that each part of a split needs, plus the next
SPLIT_DEVIATIONS_A_ROOT = 0.3
STARVED = 0.1  # of those rows; a cluster with fewer is dropped
MAX_WAYS = 4  # parts of one split
WAYS_POWER = 1.75  # a part's cost is taken as the cluster's over this power of the parts
TWIN_GAP = 0.03  # in spreads: small, so that a split leaves the neighbours' rows alone
SCOUT_RANGE = (1.5, 6.0)  # from the middle of the data, in its spreads
SCOUT_DEVIATIONS = 3  # the count at which a scout stays, or half of a split's part if more

# The 1-cluster.
BALL_COUNT_WEIGHT = 20
BALL_LOCATE_WEIGHT = 60
BALL_ROUND_WEIGHTS = (40, 80, 300)  # radius, centers, choice
TIGHTEN_WEIGHT = 550
LEAST_SIZE = 25  # deviations at the whole budget; no stage could see a smaller cluster
LEAST_SIZE_A_ROOT = 2
BALL_SAMPLE_SIGNAL = 400
BALL_MIN_SAMPLE = 10_000  # rows of the cluster
BALL_EFFORT = 25  # times PAIR_WORK: there is one search, and a tiny cluster depends on it
BALL_ATTEMPTS = 3
BALL_BUCKETS = 4
BALL_MAX_K = 24  # of the k-means that proposes centers for broad clusters
BALL_GROW_STEPS = 7
BALL_CANDIDATES = 12
COMPARE_SHARE = 0.35  # of the choice, for comparing the candidates
COMPARE_WEIGHTS = (3, 1)  # the radius to compare at, the winner
FINAL_WEIGHTS = (12, 7, 1)  # moving the center, the final radius, its noisy size
TIGHTEN_CHOICE_SHARE = 0.2  # of the moving, for comparing the centers passed
TIGHTEN_WEIGHTS = (1, 3)  # a step's radius, its move
MEAN_STEPS = 4
RIM_STEP_SIGNAL = 30  # the signal that pays for one step towards the rim
MAX_RIM_STEPS = 8
RIM = (0.9, 1.1)  # in radii
RIM_STRIDE = 0.3  # of the way to the rim's mean, at first
RIM_HALF_LIFE = 3  # steps until the stride has halved
ROUGH_PROBES = 6
FINAL_PROBES = 7
LADDER_KNEE = 0.05  # within this relative distance of a guess, the radii tried are evenly spaced
AIM_DEVIATIONS = 3  # below t, so that noise does not carry a search past a cluster of just t
LOWEST_AIM = 0.88
LEAST_HELD = 0.95  # of t, which the final ball should hold despite the noise
HELD_DEVIATIONS = 2
HIGHEST_AIM = 1.1
