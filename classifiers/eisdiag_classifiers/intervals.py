"""90 % intervals and class probabilities, from the errors made on left-out batteries."""

import numpy as np
from scipy.special import stdtr, stdtrit

from eisdiag.arrays import FloatArray, IntArray
from eisdiag_classifiers.classes import ClassScheme
from eisdiag_classifiers.samples import battery_weights

COVERAGE = 0.9
# With fewer batteries, the next one is worse than all of them more than one time in ten.
BATTERIES_TO_CALIBRATE = 9
# The reference study's error on unseen lead-acid batteries stands in for the missing ones.
PRIOR_ERROR_POINTS = 16.0
# Errors on unseen batteries have heavier tails than a Gaussian.
DEGREES_OF_FREEDOM = 5
# No capacity test repeats better than this.
LEAST_HALF_WIDTH_POINTS = 0.5


def half_width(errors: FloatArray, battery: IntArray) -> float:
    """Half the width of the interval that holds 90 % of an unseen battery's errors."""
    count = len(np.unique(battery))
    missing = max(BATTERIES_TO_CALIBRATE - count, 0)
    prior = float(stdtrit(DEGREES_OF_FREEDOM, (1 + COVERAGE) / 2)) * PRIOR_ERROR_POINTS
    if not count:
        return prior
    weights = battery_weights(battery)
    # Conformal prediction adds 1/count to the level for one error a battery. Each has a spread of
    # errors here, which smooths the quantile, so half of that step is taken.
    level = min(COVERAGE * (1 + 0.5 / count), 1)
    seen = float(np.quantile(np.abs(errors), level, weights=weights, method="inverted_cdf"))
    blended = np.sqrt((count * seen**2 + missing * prior**2) / (count + missing))
    return max(seen, float(blended), LEAST_HALF_WIDTH_POINTS)


def class_probabilities(
    soh_percent: FloatArray, half_widths: FloatArray, scheme: ClassScheme
) -> FloatArray:
    """From the Student distribution that has this centre and this 90 % interval."""
    scale = half_widths / stdtrit(DEGREES_OF_FREEDOM, (1 + COVERAGE) / 2)
    distances = (np.array(scheme.limits_percent) - soh_percent[:, None]) / scale[:, None]
    return np.asarray(np.diff(stdtr(DEGREES_OF_FREEDOM, distances), prepend=0, append=1))
