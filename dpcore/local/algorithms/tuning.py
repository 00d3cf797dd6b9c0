"""Every constant that trades accuracy in the local model. None of them bears on privacy.

A share is a part of all respondents. A spread is a cluster's root mean square radius. A relative
noise is the expected squared error of a mean, over its squared clipping radius.
"""

# --- Locating the points ---
MAX_ZOOMS = 6  # each narrows the bounds about threefold or more
STILL_SHRINKING = 0.45  # a step that shrinks the spread to less than this calls for another
ZOOM_NOISE = 0.015  # the relative noise that a step aims at
ZOOM_SHARES = (0.005, 0.07)  # the least and the most respondents that it takes for that
CHECK_SIZE = 0.25  # respondents for each count beside a step, for one of the step's own
# If CORE_SHARE of the points are within CORE spreads, the spread shrinks to CORE_SPREAD or less.
CORE, CORE_SHARE, CORE_SPREAD = 0.5, 0.85, 0.33
DRIFT_DEVIATIONS = 4.0  # of evidence that most points are unusable, so chance stops no release
# The library's census aims at this deviation, at which such evidence shows, within this share.
CENSUS_DEVIATION, CENSUS_SHARE = 0.06, 0.1

# --- Heavy hitters and LDP-GoodCenter ---
FALSE_ALARM = 0.1  # the chance of a false bucket, which only dilutes the next rounds
PROJECTIONS = 6  # more isolate a cluster better, but cut it more often
CELL_WIDTH = 4.0  # in a cluster's deviations along one direction, about r / sqrt(d)
HASH_TABLE = 2000  # enough that strangers add little to a bucket; the noise hardly depends on it
MAX_INTERVALS = 1000  # along an axis of the box
BOX_SPAN = 6.0  # radii of the public ball; a point beyond counts in the last interval
BOX_GAIN = 3.0  # a box is worth a round if the public ball is this many times the cluster
# A hash may catch only a piece of a cluster. So the rungs that go on are the smallest whose best
# bucket holds each of these parts of the target.
CAUGHT = (0.15, 0.4, 1.0)
GOOD_CENTER_SPLIT = (0.45, 0.3, 0.25)  # of the respondents: hashing, boxing, averaging

# --- LDP-AVG ---
# Times sqrt(d), the respondents who send an offset for each one who is counted.
OFFSETS_A_COUNT = 2.0
# A cell's rim moves half as far as its center. Where points lie evenly, so does their mean.
MEAN_FOLLOWS = 0.5

# --- LDP-1Cluster and the radius search ---
PUBLIC_BALL = 1.5  # in spreads of all the points: it holds most of them
CANDIDATE_COUNTING_SHARE = 0.2  # enough to rank the candidates; tightening measures them well
RUNG_LIMITS = (2, 10)  # between these, as many rungs as let half of the target be seen
RUNG_RATIO = 3.0  # at most, since a hash works for radii within about this factor
DEEPEST_RUNG = 1 / 300  # a tighter cluster fills one of this rung's buckets, and is found there
FIRST_BRACKET = 8.0  # a candidate's radius is first sought within this factor of its rung
PROBES = 5  # radii counted in one round; more would each be noisier
# The search aims this far under the target (the paper's t - Delta). Otherwise a cluster of exactly
# the target's size would, half the time, get a ball that reaches the next cluster.
SHORTFALL_DEVIATIONS = 1.0
LARGEST_SHORTFALL = 0.06
SURE_DEVIATIONS = 1.5  # a probe this far from the aim is trusted to bound the radius
# When every probe is on one side, the bracket opens on the other by a power of its own width: the
# first after one miss, the second after another on the same side.
OPENING_POWERS = (0.4, 2.0)
OPENING_LIMITS = (1.3, 64.0)

# --- The 1-cluster and its tightening ---
BALL_SIZE_SHARE = 0.06  # for the last round, which counts the ball
BUCKET_SOUGHT = 0.15  # finding takes enough respondents to see this part of the target,
FINDING_SHARES = (0.2, 0.55)  # but within these shares
ONE_CLUSTER_BUCKETS = 2  # from each rung: the heaviest, and a rival
LEAST_SIZE_DEVIATIONS = 3.0  # a smaller ball could not be told from an empty one
TOO_FEW_DEVIATIONS = 4.0  # of evidence that the usable points are fewer than the size
TIGHTENING_SPLIT = (0.5, 0.25, 0.25)  # moving the centers, searching meanwhile, the last searches
LAST_SEARCHES = 3  # about a fixed center, enough to close a bracket of a few times
CLIMB_LIMITS = (2, 12)  # between these, as many steps as keep each move's
CLIMB_NOISE = 0.02  # relative noise under this
MOST_RIVALS = 4  # balls that climb at first; they share the respondents
# The mean of a ball lags behind the densest place, so a move under SHORT_MOVE radii is lengthened.
CLIMB_STRIDE = 1.8
SHORT_MOVE = 0.25
USUAL_MOVE = 0.15  # in radii, which sets how far noise shrinks a move

# --- LDP-k-Mean ---
SIZES_SHARE = 0.04  # for the last round; the sizes' noise falls only with the root of it
PAPER_SHARE = 0.1  # when refinement follows, which makes better use of respondents
WEIGHING_SHARE = 0.15  # of that, for the count that weighs the centers
# An iteration is worth its respondents only if it could see a bucket of this share. Under that it
# finds little, and refinement does better from the mean of all points.
WORTH_SEEING = 0.08
WORTH_SEEING_ALONE = 0.1
K_MEANS_BUCKETS = 4  # from each rung; more would thin those who count the candidate balls

# --- A step of Lloyd's algorithm ---
# The clipping radius, in spreads, is REACH_SCALE / (relative noise)^REACH_POWER within the limits.
# Wider is less biased and noisier, so it grows as the noise falls.
REACH_SCALE, REACH_POWER = 0.75, 1 / 6
LEAST_REACH, MOST_REACH = 1.2, 3.0
SHARE_DRIFT = 0.2  # the part of a share that is expected to change between steps
SPREAD_DRIFT = 0.4  # the same for the logarithm of a spread,
SPREAD_TAIL = 2.0  # under a prior with a heavy tail, as a wrong start must be able to mend
# Real clusters are flatter than round Gaussians, so their distances get fewer degrees of freedom.
FREEDOM_A_COLUMN, MOST_FREEDOM = 0.4, 4
SLACK_MISFIT = 0.01  # how far that model may miss the mean slack
LEAST_REMAINING = 0.25  # of a squared spread after a move, which may have been noise
# A spread measured through much noise wanders, and one that collapses freezes its center. So it is
# pulled toward the others, by half of POOLING at a variance of POOLING_NOISE.
POOLING, POOLING_NOISE = 0.6, 0.015
DRIFT_PRIOR = 1.0  # in clusters, the weight of the flat prior on how far means drift in a step

# --- Refinement ---
GROWTH_SHARE = 0.55  # the rest polishes the merged centers
SURPLUS = 3.0  # clusters grown for each one wanted: merging many escapes poor local optima
SPLIT_NOISE = 1.0  # a cluster is split only if its halves would have less relative noise,
SPLIT_COST = 0.1  # and if it has this part of the costliest one's cost
STARVED = 0.15  # of the mean share: a smaller cluster that is within its noise is dropped
TWIN_GAP = 0.02  # in spreads: enough to cut the parent in two, too little to cost
CUT_IMBALANCE = 0.15  # a cut through the mean leaves halves, give or take this part of the whole
# Steps divide the respondents, so there are log2(k) + MIN_POLISH of them, and STEP_SLOPE more each
# time that the relative noise of one step with everybody halves below LLOYD_NOISE.
MIN_POLISH, STEP_SLOPE, LLOYD_NOISE = 2, 2.0, 0.3
POLISH_PART = 0.35  # of the steps
# Later steps must be more exact, so each of the first few takes this many times the one before.
GROW_RAMP, POLISH_RAMP, RAMP_STEPS = 1.25, 1.3, 6
LLOYD_STRIDE = 1.5  # overshooting speeds up Lloyd's slow convergence, in all steps but the last
# Shares hardly change in polishing. Expecting that keeps one noisy count from starving a cluster.
POLISH_SHARE_DRIFT = 0.08
REFILL = 4  # a split that restores k centers may be this much noisier than one that adds surplus
