"""Whether residuals are more than noise. Residuals have a row per sample, a column per residual."""

import numpy as np
from scipy import linalg, optimize, special

from eisdiag.arrays import FloatArray

WINDOW = 30
LIMIT = 100.0  # noise alone passes it in 2e-9 of windows, which leaves room for model error


def whiten(raw: FloatArray, covariance: FloatArray) -> FloatArray:
    """Scales the last axis so that healthy residuals have unit covariance.

    Sensitivities must pass through the same call before they are compared with residuals.
    """
    lower = np.linalg.cholesky(np.atleast_2d(covariance))
    flat = np.reshape(raw, (-1, len(lower)))
    white: FloatArray = linalg.solve_triangular(lower, flat.T, lower=True).T
    return white.reshape(np.shape(raw))


def threshold(false_alarm: float, degrees: int = WINDOW) -> float:
    """The sum of `degrees` squared white residuals exceeds this with the given probability."""
    return float(special.chdtri(degrees, false_alarm))


def window_sums(residuals: FloatArray, window: int = WINDOW) -> FloatArray:
    """Each residual's sum of squares over the last `window` samples, or as many as there are."""
    squares = np.square(residuals, dtype=float)
    sums = squares.copy()
    for lag in range(1, min(window, len(squares))):  # a running total would never forget a spike
        sums[lag:] += squares[:-lag]
    return sums


def first_alarm(residuals: FloatArray, window: int = WINDOW, limit: float = LIMIT) -> int | None:
    """The first sample at which any residual's window sum is over the limit."""
    rows = np.nonzero(window_sums(residuals, window) > limit)[0]
    return int(rows[0]) if len(rows) else None


def overlap(degrees: int, noncentrality: float) -> float:
    """The area shared by the densities of the squared residual length with and without a fault."""
    if noncentrality <= 1e-9:
        return 1.0
    if np.sqrt(noncentrality) > 30 + 2 * np.sqrt(degrees):
        return 0.0

    def log_errors(limit: float) -> float:
        both = special.chdtrc(degrees, limit) + special.chndtr(limit, degrees, noncentrality)
        return float(np.log(max(both, 1e-300)))

    # False alarms plus misses are least where the densities cross, and there equal the overlap.
    best = optimize.minimize_scalar(
        log_errors, bounds=(degrees, degrees + noncentrality), method="bounded"
    )
    return min(1.0, float(np.exp(best.fun)))


def no_fault_probability(residuals: FloatArray) -> float:
    """Near 1 while whitened residuals are as short as noise makes them."""
    rows = np.atleast_2d(residuals)
    degrees = rows.shape[1]
    return overlap(degrees, float(np.mean(np.sum(rows**2, axis=1))) - degrees)


def detectability(sensitivities: FloatArray, amplitudes: FloatArray | float) -> FloatArray:
    """Per fault, from 0 to 1: how surely a fault of that size would show in these residuals.

    `sensitivities` is (faults, residuals), or (samples, faults, residuals) if they vary.
    """
    power = np.sum(np.square(sensitivities), axis=-1)
    shifts = np.atleast_2d(power).mean(axis=0) * np.square(amplitudes)
    return np.array([1 - overlap(sensitivities.shape[-1], float(shift)) for shift in shifts])
