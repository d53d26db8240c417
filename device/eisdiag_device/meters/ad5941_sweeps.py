"""Pieces a spectrum together from an endless stream of sweeps, joined at any point."""

from collections import Counter

import numpy as np

from eisdiag_device.meters.readings import AGREEMENT_FLOOR_OHM, Pair, agreeing_pair

FEWEST_POINTS = 3
STEP_TOLERANCE = 0.01  # of one step of the grid


class Sweeps:
    """The sweep is compiled into the firmware, so its grid is learned from what repeats.

    A damaged frequency never repeats, and a damaged value has no partner in another sweep.
    """

    def __init__(self, agreement: float) -> None:
        self.pairs: dict[float, Pair] = {}
        self.falls: Counter[tuple[float, float]] = Counter()  # where one sweep met the next
        self._agreement = agreement
        self._readings: dict[float, list[complex]] = {}
        self._last_hz = 0.0

    def add(self, frequency_hz: float, impedance_ohm: complex) -> None:
        if frequency_hz <= self._last_hz:
            self.falls[self._last_hz, frequency_hz] += 1
        self._last_hz = frequency_hz
        earlier = self._readings.setdefault(frequency_hz, [])
        # The newest reading must be one of the pair, or an exchanged battery would be mixed in.
        if pair := agreeing_pair(impedance_ohm, earlier[-2:], self._agreement, AGREEMENT_FLOOR_OHM):
            self.pairs[frequency_hz] = pair
        else:
            self.pairs.pop(frequency_hz, None)
        earlier.append(impedance_ohm)

    @property
    def frequencies_heard(self) -> int:
        return len(self._readings)

    @property
    def unsteady(self) -> bool:
        return any(len(heard) > 1 and hz not in self.pairs for hz, heard in self._readings.items())

    @property
    def complete(self) -> bool:
        """Whether the confirmed points fill a logarithmic grid from end to end."""
        if len(self.pairs) < FEWEST_POINTS or self.falls[max(self.pairs), min(self.pairs)] < 2:
            return False
        grid = np.log(sorted(self.pairs))
        step = (grid[-1] - grid[0]) / (len(grid) - 1)
        if np.abs(np.diff(grid) / step - 1).max() > STEP_TOLERANCE:
            return False
        # Heard once just beyond an end: a point whose other lines were lost.
        heard = np.log(list(self._readings))
        beyond = np.minimum(np.abs(heard - grid[0] + step), np.abs(heard - grid[-1] - step))
        return not self.unsteady and bool(beyond.min() > STEP_TOLERANCE * step)
