"""The directions in which a wide table varies most, where its clusters can be told apart."""

import math
from fractions import Fraction

import numpy as np
import scipy  # its parts load when they are used, which most releases never do

from dpcore.central import tuning
from dpcore.central.goal import Goal
from dpcore.central.opening import working_sample
from dpcore.central.spending import affordable, rho_for_noise
from dpcore.central.state import FitState
from dpcore.points.direction_queries import Covariance, Deviations
from dpcore.points.domain import Floats
from dpcore.privacy.budget import Budget
from dpcore.privacy.door import PrivatePoints

Spectrum = tuple[Floats, Floats]  # directions as rows, and the variance along each, largest first


def is_wide(dimension: int, k: int) -> bool:
    """Whether a subspace for k clusters could be much smaller than the table."""
    return k > 1 and dimension >= np.clip(tuning.WIDE_A_ROOT * math.sqrt(k), *tuning.WIDE)


def find_subspace(
    points: PrivatePoints, state: FitState, budget: Budget, *, goal: Goal
) -> FitState:
    """It is on where noise in all columns would blur a cluster, and a spectrum can be measured."""
    if goal.signal(points, state) > tuning.SUBSPACE_SIGNAL:
        return state
    dimension = points.domain.dimension
    enough = state.rows * _blur(points, state, goal.k, budget.left)
    points = working_sample(points, state, max(enough, tuning.MIN_SAMPLE))
    spectrum = None
    if _edge(points, state, dimension, budget.left) > tuning.WAVES_EDGE:
        spectrum = _along_waves(points, state, budget)
    if spectrum is not None:
        spectrum = _turn_leading(points, state, budget, spectrum)
    elif _edge(points, state, dimension, budget.left) < tuning.BLIND_EDGE:
        spectrum = _principal(points, state, budget, goal.k)
    if spectrum is None:
        return state
    directions, variances = (part[: tuning.MAX_DIRECTIONS] for part in spectrum)
    return state.but(directions=directions, variances=tuple(variances))


def leading(points: PrivatePoints, state: FitState, goal: Goal) -> int:
    """How many directions the clusters are grown in."""
    variances, k, dimension = np.array(state.variances), goal.k, points.domain.dimension
    strong = (variances > tuning.STRONG_VARIANCE * state.overall.spreads**2 / dimension).sum()
    least = tuning.LEAST_DIRECTIONS_A_DOUBLING * math.log2(2 * k)
    most = tuning.MOST_LEADING + math.sqrt(k)
    fitting = tuning.MAX_PROJECTED_VALUES / state.rows
    borne = min(tuning.LEADING_A_SIGNAL * goal.signal(points, state), k, fitting)
    return int(min(max(min(strong, most), least, borne), len(variances)))


def is_worth_shaping(points: PrivatePoints, state: FitState, goal: Goal) -> bool:
    """Shaping the noise needs a clear spectrum, and pays for its time only in much noise."""
    edge = _edge(points, state, points.domain.dimension, goal.rho * tuning.SUBSPACE_MOST)
    is_noisy = goal.signal(points, state) < tuning.SHAPING_SIGNAL
    return edge < tuning.WAVES_EDGE and is_noisy and not points.domain.gaps


def _edge(points: PrivatePoints, state: FitState, size: int, rho: Fraction) -> float:
    """The largest eigenvalue of a covariance's noise, as a share of the variance in it."""
    return math.sqrt(2 * size) * points.deviation(rho) / state.rows


def _blur(points: PrivatePoints, state: FitState, k: int, rho: Fraction) -> float:
    """That edge, over one at which the directions that k clusters span are all clear."""
    dimension = points.domain.dimension
    spanned = min(k, tuning.MOST_CLEAR * dimension)
    return _edge(points, state, dimension, rho) * spanned / tuning.CLEAR_EDGE


def _along_waves(points: PrivatePoints, state: FitState, budget: Budget) -> Spectrum | None:
    """Columns in a natural order, such as pixels or hours, vary along few cosine waves.

    The spread along each wave costs no more than a mean does.
    """
    dimension, whole = points.domain.dimension, state.overall
    waves = scipy.fft.dct(np.eye(dimension), norm="ortho", axis=0)
    query = Deviations(whole.centers[0], waves, float(whole.spreads[0]))
    needed = rho_for_noise(points, tuning.WAVE_PRECISION * state.rows / math.sqrt(dimension))
    noisy = points.measure(query, budget, affordable(needed, budget.share(tuning.WAVES_SHARE)))
    lengths, noise = query.read(noisy.values / state.rows, noisy.deviation / state.rows)
    unevenness = lengths.var() - noise**2 * (1 + 2 * math.sqrt(2 / dimension))
    if unevenness < tuning.UNEVEN * lengths.mean() ** 2:
        return None
    smooth = np.convolve(np.pad(lengths, 1, "edge"), [1 / 4, 1 / 2, 1 / 4], "valid")
    lengths = smooth + (lengths - smooth) / (1 + 4 * noise**2 / lengths.var())
    order = np.argsort(-lengths)
    squares = np.maximum(lengths[order], 0) ** 2
    return waves[order], squares / squares.sum() * whole.spreads**2


def _turn_leading(
    points: PrivatePoints, state: FitState, budget: Budget, spectrum: Spectrum
) -> Spectrum:
    """Replace the leading directions by their principal ones, if so few can bear the noise."""
    directions, variances = spectrum
    count = (
        int(np.searchsorted(np.cumsum(variances), tuning.LEADING_VARIANCE * variances.sum())) + 1
    )
    rho = budget.share(tuning.TURN_SHARE)
    if _edge(points, state, count, rho) > tuning.TURN_EDGE:
        return spectrum
    matrix, noise = _covariance(
        points, state, directions[:count], variances[:count].sum(), budget, rho
    )
    turns, leading_variances = _cleaned(matrix, noise)
    directions = np.vstack([turns @ directions[:count], directions[count:]])
    return directions, np.r_[leading_variances, variances[count:]]


def _principal(points: PrivatePoints, state: FitState, budget: Budget, k: int) -> Spectrum:
    """Measure the covariance, and again with the strongest directions damped.

    Those are clear after the first time, and would take much of a row's norm from the others.
    """
    dimension, total = points.domain.dimension, float(state.overall.spreads[0] ** 2)
    needed = float(budget.left) * _blur(points, state, k, budget.left) ** 2
    first, second = Budget(affordable(needed, budget.left)).parts(tuning.COVARIANCE_WEIGHTS)
    matrix, noise = _covariance(points, state, None, total, budget, first)
    directions, variances = _cleaned(matrix, noise)
    level = max(noise * math.sqrt(dimension), variances[min(k, dimension) // 2])
    damping = np.sqrt(level / np.maximum(variances, level))
    again, new_noise = _covariance(
        points, state, damping[:, None] * directions, variances @ damping**2, budget, second
    )
    scales = np.outer(damping, damping)
    trust = 1 / (1 + (new_noise / scales / noise) ** 2)
    matrix = trust * again / scales + (1 - trust) * (directions @ matrix @ directions.T)
    turns, variances = _cleaned(matrix, noise * math.sqrt(np.median(1 - trust)))
    return turns @ directions, variances


def _covariance(
    points: PrivatePoints,
    state: FitState,
    directions: Floats | None,
    variance: float,
    budget: Budget,
    rho: Fraction,
) -> tuple[Floats, float]:
    """The matrix and the noise of an entry. Most rows are clipped, which turns no direction."""
    query = Covariance(
        state.overall.centers[0], directions, tuning.COVARIANCE_CLIP * math.sqrt(variance)
    )
    noisy = points.measure(query, budget, rho)
    matrix, noise = query.read(noisy.values, noisy.deviation)
    scale = 1 / state.rows / tuning.COVARIANCE_CLIP**2
    return scale * matrix, scale * noise


def _cleaned(matrix: Floats, noise: float) -> Spectrum:
    """The eigenvectors, and the variance that is really along each.

    Noise pushes eigenvalues apart by their Hilbert transform, which is undone here (Bun, Allez,
    Bouchaud and Potters, arXiv:1502.06736).
    """
    values, vectors = np.linalg.eigh(matrix)
    gaps = values[:, None] - values
    push = (gaps / (gaps**2 + (noise * len(values) ** 0.1) ** 2)).sum(axis=1)
    variances = scipy.optimize.isotonic_regression(values - 2 * noise**2 * push).x
    return vectors.T[::-1], np.maximum(variances, 1e-3 * noise)[::-1]
