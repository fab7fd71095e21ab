"""The compiled fit: the best curve of a grid, then bounded Levenberg-Marquardt.

J is linear in L, so each trial solves L in closed form. A trial is one pass over the weeks, which
sums the products of the curve, its three derivatives and the data; all else is 4 × 4 algebra.
"""

import math

import numpy as np

from arbowatch_richards.compiling import cached, inner

# Literal copies of `curve`'s indices: Numba's cache would not notice a change in another file.
SIZE, GROWTH, PEAK, GAMMA, DATA = range(5)
_MAX_TRIALS = 200
_TOLERANCE = 1e-7


@inner
def _best_of_grid(
    data: np.ndarray, weeks: int, shapes: np.ndarray, norms: np.ndarray, cap: float
) -> int:
    best, least = 0, np.inf
    for shape in range(len(shapes)):
        product = 0.0
        for week in range(weeks):
            product += shapes[shape, week] * data[week]
        norm = norms[weeks - 1, shape]
        size = min(product / norm, cap)
        error = size * (size * norm - 2 * product)
        if error < least:
            best, least = shape, error
    return best


@inner
def _try(
    point: np.ndarray, box: np.ndarray, rows: np.ndarray, weeks: int, sums: np.ndarray
) -> float:
    """Set the best L in `point` and return the squared error there.

    Leaves JᵀJ in `sums[:4, :4]` and Jᵀ(data − curve) in `sums[:4, DATA]`, with J the Jacobian.
    """
    growth, peak, gamma = point[GROWTH], point[PEAK], point[GAMMA]
    beta = growth + gamma
    power = beta / growth
    # α·exp(b·(t − p)) is a geometric series in t, which saves one exp a week.
    term, ratio = math.exp(-growth * peak) / power, math.exp(growth)
    for week in range(weeks):
        log = math.log(1 + term)
        remaining = math.exp(-power * log)
        share = term / (1 + term)
        by_power = remaining * (log - share)
        by_exponent = remaining * power * share
        rows[SIZE, week] = 1 - remaining
        rows[GROWTH, week] = by_exponent * (week - peak) - by_power * gamma / (growth * growth)
        rows[PEAK, week] = -by_exponent * growth
        rows[GAMMA, week] = by_power / growth
        term *= ratio
    for i in range(4):
        for j in range(i, 5):
            total = 0.0
            for week in range(weeks):
                total += rows[i, week] * rows[j, week]
            sums[i, j] = total
    size = min(max(sums[SIZE, DATA] / (sums[SIZE, SIZE] + 1e-300), box[0, SIZE]), box[1, SIZE])
    point[SIZE] = size
    for i in range(4):
        sums[i, DATA] = (sums[i, DATA] - size * sums[SIZE, i]) * (size if i else 1.0)
    for i in range(4):
        for j in range(i, 4):
            sums[i, j] *= (size if i else 1.0) * (size if j else 1.0)
            sums[j, i] = sums[i, j]
    error = 0.0
    for week in range(weeks):
        residual = rows[DATA, week] - size * rows[SIZE, week]
        error += residual * residual
    return error


@inner
def _solve(sums: np.ndarray, damping: float, held: int, step: np.ndarray, work: np.ndarray) -> None:
    """Solve the damped normal equations; a parameter whose bit is in `held` keeps its `step`."""
    for i in range(4):
        free = not held >> i & 1
        for j in range(4):
            work[i, j] = sums[i, j] if free else 0.0
        work[i, i] = sums[i, i] * (1 + damping) + 1e-300 if free else 1.0
        work[i, DATA] = sums[i, DATA] if free else step[i]
    for i in range(4):
        for k in range(i + 1, 4):
            factor = work[k, i] / work[i, i]
            for j in range(i + 1, 5):
                work[k, j] -= factor * work[i, j]
    for i in range(3, -1, -1):
        total = work[i, DATA]
        for j in range(i + 1, 4):
            total -= work[i, j] * step[j]
        step[i] = total / work[i, i]


@inner
def _step(
    point: np.ndarray,
    box: np.ndarray,
    sums: np.ndarray,
    damping: float,
    step: np.ndarray,
    work: np.ndarray,
) -> float:
    """Find a step inside the box, and return the fall in error that it promises.

    A parameter is held at a bound if the slope pushes it outwards or the step would cross it.
    """
    held = 0
    for i in range(4):
        step[i] = 0.0
        if point[i] >= box[1, i] if sums[i, DATA] > 0 else point[i] <= box[0, i]:
            held |= 1 << i
    while True:
        _solve(sums, damping, held, step, work)
        first, least, stop = 4, 1.0, 0.0
        for i in range(4):
            room = (box[1, i] if step[i] > 0 else box[0, i]) - point[i]
            if not held >> i & 1 and abs(room) < least * abs(step[i]):
                first, least, stop = i, room / step[i], room
        if first == 4:
            break
        held |= 1 << first
        step[first] = stop
    promise = 0.0
    for i in range(4):
        promise += 2 * step[i] * sums[i, DATA]
        for j in range(4):
            promise -= step[i] * sums[i, j] * step[j]
    return promise


def _fit(
    observed: np.ndarray,
    lengths: np.ndarray,
    box: np.ndarray,
    grid: np.ndarray,
    shapes: np.ndarray,
    norms: np.ndarray,
    fitted: np.ndarray,
) -> None:
    """Fill `fitted` for each row of `observed`. Overwrites `box[0, SIZE]`."""
    rows = np.empty((5, observed.shape[1]))
    sums, next_sums, work = np.empty((4, 5)), np.empty((4, 5)), np.empty((4, 5))
    point, trial, step = np.empty(4), np.empty(4), np.empty(4)
    for curve in range(len(observed)):
        weeks = lengths[curve]
        cases = observed[curve, weeks - 1]
        for week in range(weeks):
            rows[DATA, week] = observed[curve, week] / cases
        box[0, SIZE] = min(1 / cases, box[1, SIZE])
        start = _best_of_grid(rows[DATA], weeks, shapes, norms, box[1, SIZE])
        for i in range(4):
            point[i] = grid[start, i]
        error, damping = _try(point, box, rows, weeks, sums), 1e-6
        for _ in range(_MAX_TRIALS):
            promise = _step(point, box, sums, damping, step, work)
            if 0 <= promise <= _TOLERANCE * error + 1e-20:
                break
            for i in range(4):
                trial[i] = min(max(point[i] + step[i], box[0, i]), box[1, i])
            next_error = _try(trial, box, rows, weeks, next_sums)
            if error - next_error < 0.25 * abs(promise):
                damping = max(damping * 8, 1e-4)
            else:
                damping = max(damping / 4, 1e-9)
            if next_error < error:
                point, trial, sums, next_sums, error = trial, point, next_sums, sums, next_error
        for i in range(4):
            fitted[curve, i] = point[i]
        fitted[curve, SIZE] *= cases


_MATRIX = "float64[:, ::1]"
fit = cached(_fit, f"void({_MATRIX}, int64[::1], {', '.join([_MATRIX] * 5)})")
