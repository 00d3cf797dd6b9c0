"""Every constant that trades accuracy against noise or time. None of them bears on privacy.

The refinement's values come from a random search over real and synthetic tables at two budgets.
"Deviations" are of a count's noise, a "root" is the square root of the number of columns, and a
"signal" is a number of rows over the deviation times the root: how far their mean stands out.
"""

from fractions import Fraction
from typing import NamedTuple


class Steps(NamedTuple):
    """A number of steps that follows the signal of an average cluster."""

    usual: float  # at USUAL_SIGNAL
    a_doubling: float
    least: int
    most: int


class Growth(NamedTuple):
    """How clusters are grown by splitting."""

    steps: Steps
    ramp: float  # the last step's budget over the first's: early clusters are few and large
    ways: int  # parts of one split
    split_deviations: float  # the rows that each part needs, plus SPLIT_DEVIATIONS_A_ROOT
    shares: dict[int, float]  # of the stage's budget, by signal; the rest passes on


# Each stage's weight in the budget. What a stage leaves unspent passes to the later ones.
COUNT_WEIGHT = 6  # the row count only sets scales, so a rough one will do
DRIFT_COUNT_WEIGHT = 20  # a release also decides on it whether to stop
LOCATE_WEIGHT = 100  # spent in full only where the bounds are far too wide
SCALING_WEIGHT = 200
GAPS_WEIGHT = 15
GROW_WEIGHT = 700
REGROW_WEIGHT = 250  # a series has its clusters, and grows only to see what else there is
CHOOSE_WEIGHT = 25
SETTLE_WEIGHT = 350
MEASURE_WEIGHT = 26
PROFILE_WEIGHT = 100
KEYWORDS_WEIGHT = 220
ROUNDS = 2
# The most that a stage which is often idle may take, of what is left.
SCALING_MOST = Fraction(2, 5)
SUBSPACE_MOST = Fraction(30, 100)
EXCLUSION_MOST = Fraction(6, 100)
RADIUS_MOST = Fraction(5, 100)
CENTERS_MOST = Fraction(45, 100)
SPARE = {25: 0.0, 150: 1.0}  # by signal, how much of such shares the large clusters can spare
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
LOCATE_STEP_SHARES = (0.1, 0.5)  # and costs this much of the stage at most: more where the middle
LOCATE_SHARE_A_COLUMN = 0.002  # has many columns, since a subspace is found around it
LOCATE_GAIN = 0.7  # a step that leaves more of the spread than this is the last
LOCATE_SAMPLE = 60_000

# Samples, on which the early steps of a large table run.
SAMPLE_SIGNAL = 160  # of an average cluster in the sample, so that noise stays minor
SAMPLE_ROWS_A_CLUSTER = 1000  # keeps the sampling error near a thousandth of the cost
MIN_SAMPLE = 30_000
SETTLE_SAMPLE_FACTOR = 2  # the steps before the last have fewer centers, and must be sharper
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
FALSE_BUCKETS = 0.5  # cells of a table that noise alone makes heavy, on average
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
GROWTH = Growth(
    Steps(10, -0.6, 9, 11), ramp=7, ways=4, split_deviations=4.0, shares={25: 1, 150: 0.55}
)
LEAST_SPLIT_PARTS = 4.2  # an average cluster, in parts of a split at the whole budget
BOLD_GROWTH = GROWTH._replace(steps=Steps(7, 0, 7, 7), split_deviations=2.8)
SETTLE_STEPS = Steps(usual=2.75, a_doubling=1.0, least=1, most=8)
LARGE_TABLE = 1 << 23  # values; there, steps after settling gain up to 0.1%, and are slow
LAST_SHARE = 0.65  # of the settling, for the last step
SEED_SPREAD = 0.4  # of the data's spread, at least, for a center that a bucket gave
MAX_GROWTH = 4  # centers over k: merging many small clusters avoids Lloyd's local optima
GROWN_FOR = 24  # a small k is grown as if it were up to this, which takes little time
MAX_SPARE_CENTERS = 512  # past this many, more gain little and take long
SPLIT_DEVIATIONS_A_ROOT = 0.3
STARVED = 0.1  # of the rows that a split's part needs; a cluster with fewer is dropped
WAYS_POWER = 1.75  # a part's cost is taken as the cluster's over this power of the parts
TWIN_GAP = 0.03  # in spreads: small, so that a split leaves the neighbours' rows alone
TWIN_GAP_A_COLUMN = 0.6  # in few columns, twins that close would be lost in each other's noise

# The rounds, after the large clusters.
COVER_A_ROOT = 5  # a ball reaches 1 + this over the root, in spreads: all but a thin tail
MAX_COVER = 4
WIDEST_COVERED = 2  # in usual spreads; a small, wider cluster may be several groups, so gets none
FEW_COVERED = 0.1  # of an average cluster: such a small one
RINGS = 7  # each twice as far out as the one before
RING_DEVIATIONS = 1.8  # low, since the rounds take only what can be spared
REMOTE_SIGNAL = 30  # what the fewest rows in a ring are brought to, budget allowing
REMOTE_DEVIATIONS = 100
LEAST_HASHED = 12  # deviations of the remaining rows
UNHASHED_STEPS = 3
CELLS_A_DEVIATION = 8  # of the remaining rows: a smaller table has a lower threshold
DEVIATIONS_A_PROJECTION = 8  # of those rows: more would cut their groups apart
LEAST_TABLE_BITS = 8
HASH_ODDS_A_ROOT = 0.5  # the averages' budget over the hash's
REMOTE_COVER = 2  # in spreads
SMALL_GROUP = 0.03  # of an average cluster
APART = ((1, 2.5), (1, 3))  # its gap over its own and a neighbour's spread, and a row's worth there
REWEIGH_STEPS = 3  # a center from a faint bucket falls short at first
KEPT_DEVIATIONS = 1  # a far center with no rows would cost one of the k
RECOUNT_FOR_K = 0.5  # of the choice of k
REWEIGH_SHARE = 0.55  # of the settling

# Missing cells.
GAP_SHARE = 0.06  # of an averaging step, for each cluster's count of them
GAP_VARIATION = 0.2  # of a column's share of them, between clusters
LEAST_PRESENT = 0.1  # dividing by a smaller share would throw a center far
SEEN_DEVIATIONS = 3.5  # a count of gaps, or of anything rare, that is taken for real

# The bulk of a number. A precision is a count's noise, as a share of the rows.
MIDDLE_STEPS = 5  # each after the first gains ten bits
MIDDLE_SHARE = 0.2  # of what is left, for a step's medians, and again for its counts
MIDDLE_BINS_A_DOUBLING = 4
MIDDLE_ZOOM = 1024
MEDIAN_DEVIATIONS = 20  # the rows that outweigh a few thousand empty bins, many times over
SIDE_PRECISION = 0.008
LOPSIDED = 0.75  # a middle with more of the rows on one side is sought again
FLAT = 0.08  # with fewer rows off its middle, a column's sides are counted more precisely
FLAG_PRECISION = 0.0005
FLAG_COUNT_SHARE = 0.4
USUAL_DOUBLINGS = 34  # numbers that people record are seldom much above 2 to this power
DIGITS_OF_A_LIMIT = 2  # rows heap on a bound as they do on a round number

# Trimming and scaling.
SCALING_USUAL_SHARE = 0.33  # of SCALING_MOST
SCALING_A_LINE = 6  # the stage's whole need, in the rho of one trim, for each number
SCALING_SAMPLE = 60_000
SCALING_SAMPLE_SIGNAL = 2000  # in deviations, so that a hundredth of the sample is clear
LINE_WEIGHT = 4  # a number's budget over a category's
BULK_SHARE = 0.6  # at most; only a small table or a rare flag needs much of it
TRIM_SHARE = 0.72  # of what is left then; the variances get the rest
TRIMMED = 0.01
TRIM_PRECISION = 15  # deviations in the trimmed rows that are enough
TRIM_DEVIATIONS = 3.5  # and the fewest; with fewer, the trim moves in
TRIM_WEIGHTS = (1, 6)  # the shapes, the ends
# The shares of a side beyond its shape's two quantiles, with the usual doublings and their doubt.
SHAPES = {0.5: (0.0, 0.7), 0.16: (1.3, 0.9)}
TAIL_RANGE = (0.25, 4096)  # in reaches
TAIL_BINS_A_DOUBLING = 16
TAIL_SLOPES = (0.5, 4)  # doublings between those quantiles: 1.1 is normal, and 1.4 exponential
TAIL_BEND = 0.4  # both of those go on for this much of what a power law would
TAIL_DOUBT = 0.15
TAIL_HANDICAP = 1.3  # for each doubt from the guess
TAIL_DIGIT_HANDICAP = 0.4
LONG_TAIL_WEIGHT = 6
VARIANCE_PRECISION = 0.0003  # a long tail's variance is some hundredths of its trimmed range's
VARIANCE_FLOOR = 1.5  # in deviations
CATEGORY_PRECISION = 0.0003
VECTOR_PRECISION = 0.05
LEAST_VECTOR_VARIANCE = 0.02

# The subspace. An edge is the largest eigenvalue of a covariance's noise, over the variance.
WIDE_A_ROOT = 16  # the columns that it takes, over the root of k
WIDE = (64, 256)
SUBSPACE_SIGNAL = 25  # with more, noise in all columns costs less than the subspace would
CLEAR_EDGE = 0.2  # over k
MOST_CLEAR = 0.4  # of the directions; the weaker ones need not be told apart
WAVES_EDGE = 0.03  # from here on a covariance shows few directions, and waves are tried
BLIND_EDGE = 0.2  # and from here none
WAVE_PRECISION = 0.25  # of the usual spread along one
WAVES_SHARE = 0.25
UNEVEN = 0.15  # the relative variance of those spreads at which the columns have an order
LEADING_VARIANCE = 0.65
TURN_SHARE = 0.8
TURN_EDGE = 0.08
COVARIANCE_WEIGHTS = (1, 3)
COVARIANCE_CLIP = 0.95  # in spreads
MAX_DIRECTIONS = 256  # the others are shrunk alike
STRONG_VARIANCE = 1.8  # over the mean, for a direction that clusters are grown in
LEAST_DIRECTIONS_A_DOUBLING = 1.5  # of k
MOST_LEADING = 16  # plus the root of k
LEADING_A_SIGNAL = 10  # but clusters that stand out can bear more, up to k, if they fit in memory
MAX_PROJECTED_VALUES = 1 << 26  # 256 MB
# Polishing both moves and measures, so the growing only has to give it a start.
SUBSPACE_GROWTH = Growth(
    Steps(12, 0, 12, 12), ramp=12, ways=2, split_deviations=2.2, shares={2: 0.22, 20: 0.35}
)

# Polishing.
# In much noise, many small steps get further than a few large ones.
POLISH_STEPS = Steps(usual=-1.5, a_doubling=-5, least=3, most=24)
POLISH_CLIP = 0.75  # of the usual radius: in many columns, nearly all rows are about as far out
POLISH_COUNT_SHARE = 0.15  # at most
GROWN_DISTRUST = 2  # a grown center's error, over its own account: its rows have changed since
COUNT_DRIFT = 0.1  # of a cluster's count and the usual one, in a step
LEAST_COUNT = 0.6  # of the usual one
DISTANCE_TRUST = 0.04  # the relative noise of a count at which a spread is half its own
OWN_STRENGTH = 0.7  # how far a center's own length scales its signal
STRENGTHS = (0.3, 3)
SHAPING_SIGNAL = 5  # with more, shaping the noise gains too little for its time
LEAST_ZOOMED = 0.1  # of the mean variance
MOST_WITHIN = 4  # of the mean variance: clusters take up what a direction has beyond that

# Choosing k.
KS_BEYOND = 4  # past the most, to see whether that is a cliff
CURVE_FACTORS = (0.25, 4)
COSTS_MEASURED = 5
COST_PRECISION = 0.05  # a row's cost is clipped as far out as this allows
COST_CAPS = (4, 30)  # in mean costs
CURVE_MISFIT = 0.02
CURVE_DOUBTS = (0.4, 0.1)  # of the cost within the grown clusters, and between them
CLIFF = 3.5  # what a clear k's center gains, over the next one's
CLIFF_SHARE = 0.3  # and of an average cluster's cost, at least
LEAST_CLIFF = 3e-4  # of the whole cost; a smaller one is only that the values are whole numbers

# Following a series.
REGROW_STEPS = Steps(5, 0, 5, 5)
RECOUNT_SHARE = 0.06  # of the settling
# The most that a cluster's share of the rows has changed, and what moving a center elsewhere must
# then gain, in costs of an average cluster.
WORTH_A_MOVE = ((0.005, 0.025), (0.8, 0.05))
NEWCOMERS = ((0.005, 0.025), (1, 4))  # a cluster's growth, and the worth of a newcomer in it
STILL = 0.5  # in spreads; a cluster that has moved less starts from its earlier center
STEADY_MOVES = ((0.15, 0.3), (0.05, 0.3))  # moves in spreads, and what is left of them
SAME_SPREADS = 0.75  # a cluster is an earlier one within this many of its spreads
SAME_GAP = 0.33  # or within this much of the way to the next

# Sizes and intervals.
WIDE_CLIP = 1.5  # in spreads, plus the next over the root: next to no row is clipped
WIDE_CLIP_A_ROOT = 4
SIZE_SHARES = ((2, 16), (0.35, 0.7))  # roots, and the counts' share: wide intervals gain little
BALL_SIZE_SHARE = 0.8  # a ball's size is what it was asked for

# Profiles and keywords.
PROFILE_SAMPLE_SIGNAL = 200
PROFILE_SAMPLE_ROWS = 5000
PROFILE_BULK_SHARE = 0.25
OVERALL_SHARE = 0.06
QUARTILES = {0.25: 1, 0.5: 2, 0.75: 1}  # with their weights
QUARTILES_WEIGHT = Fraction(4, 3)  # a column's quartiles over its counts
PROFILE_BINS = (128, 1024)
PROFILE_CELLS = 1 << 19  # in one query
PROFILE_REACH = 1000  # in reaches
DIGIT_HANDICAP = 1.0  # a value with a digit less is this much likelier from the start
WHOLE_SHARE = 0.02  # for telling which columns hold counts
LARGEST_COUNT = 1000
FRACTION_HANDICAP = 8  # in those, so that no median is 2.9 children
WORDS_A_ROW = 4  # more would thin out the weight of each
KEYWORD_WEIGHTS = (3, 7)  # the shortlist, the clusters
SHORTLIST = 1500
KEYWORD_CELLS = 1 << 20
FALSE_KEYWORDS = 0.05  # that noise alone publishes in a release, on average
KEYWORDS = 8

# The 1-cluster.
BALL_COUNT_WEIGHT = 20
BALL_LOCATE_WEIGHT = 60
BALL_ROUND_WEIGHTS = (40, 80, 300)  # radius, centers, choice
TIGHTEN_WEIGHT = 525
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
MOVING_SHARE = 0.63  # of the tightening, for moving the center; the rest finds the final radius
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

# Sample-and-aggregate. Here a deviation is that of a count of answers, at the whole budget.
BLOCK_COUNT_SHARE = 0.005
BLOCKS_ROOT = 5.5  # the root of the blocks, in deviations, at which noise is below sampling error
BLOCK_ROWS = 30  # smaller blocks bias many statistics
FEWEST_OVER_LEAST = 1.3  # blocks, over the least size of a 1-cluster
FEWEST_BLOCKS = 20
MOST_BLOCKS = 50_000
LENGTH_SHARE = 0.02
ANSWER_COUNT_SHARE = 0.02
LEAST_ANSWERED = 0.35  # of the blocks
BALL_SHARES = (0.42, 0.85)
BALL_EASE = 1.5  # times the least size, where the budget allows
ANSWERS_HELD = 0.6
AGGREGATE_REACH = 16  # in radii
NEAR_ANSWERS = (0.0, 2.5)  # in radii
AGGREGATE_WEIGHTS = (3, 15, 2)  # two moves, the radius
