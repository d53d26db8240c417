"""How an emulated supply or load errs. The figures are plausible, not measured."""

import random

LEADS_OHM = 0.01  # there and back, with the fuse
MOST_GAIN_ERROR = {"V": 0.0005, "A": 0.003}
NOISE = {"V": 0.001, "A": 0.001}  # standard deviation of one reading


class Flaws:
    """Of one instrument. With no seed it is ideal."""

    def __init__(self, seed: str | None = None) -> None:
        self._ideal, self._random = seed is None, random.Random(seed)
        self.leads_ohm = 0.0 if self._ideal else LEADS_OHM
        self._gains = {
            unit: 1 + self._random.uniform(-most, most) for unit, most in MOST_GAIN_ERROR.items()
        }

    def reading(self, value: float, unit: str) -> float:
        if self._ideal or value == 0:  # an output that is off shows zero
            return value
        return max(value * self._gains[unit] + self._random.gauss(0, NOISE[unit]), 0.0)
