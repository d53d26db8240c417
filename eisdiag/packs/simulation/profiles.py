"""Built-in currents, in multiples of the capacity per hour. Discharge is positive."""

from collections.abc import Callable

import numpy as np

from eisdiag.arrays import FloatArray

HOUR_S, DAY_S = 3600.0, 86400.0
DRIVE_S = 1800
# One call-out: lights and radio, the starter, the alternator, work on site, the mains charger.
DUTY_ENDS_S = (1200, 1230, 3000, 6600, 8 * HOUR_S)
DUTY_RATES = (0.03, 2.5, -0.25, 0.15, -0.03)


def cycle(time_s: FloatArray, _rng: np.random.Generator) -> FloatArray:
    """A tenth of the capacity an hour: four hours out, four hours in."""
    return np.where(time_s % (8 * HOUR_S) < 4 * HOUR_S, 0.1, -0.1)


def drive(time_s: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Random traction and braking, repeated each half hour: mean 0.15, peaks below 1.5."""
    knots_s = np.arange(0, DRIVE_S, 4.0)
    rates = np.clip(rng.normal(0.19, 0.5, len(knots_s)), -1.0, 1.45)
    rates[np.repeat(rng.random(len(knots_s) // 5) < 0.2, 5)] = 0  # stops of 20 s
    return np.interp(time_s, knots_s, rates, period=DRIVE_S)


def duty(time_s: FloatArray, _rng: np.random.Generator) -> FloatArray:
    """An emergency vehicle that is called out every eight hours."""
    stage = np.searchsorted(DUTY_ENDS_S, time_s % DUTY_ENDS_S[-1], side="right")
    return np.array(DUTY_RATES)[stage]


def rest(time_s: FloatArray, _rng: np.random.Generator) -> FloatArray:
    return np.zeros_like(time_s)


PROFILES: dict[str, Callable[[FloatArray, np.random.Generator], FloatArray]] = {
    each.__name__: each for each in (cycle, drive, duty, rest)
}
