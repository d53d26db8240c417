"""Spectra on one frequency grid, as the arrays that the methods learn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from eisdiag.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from eisdiag.spectrum import Spectrum
from eisdiag_classifiers.band import resample


@dataclass(frozen=True, eq=False)
class Samples:
    """A row per spectrum. What is unknown is NaN."""

    grid_hz: FloatArray
    impedance_ohm: ComplexArray
    conditions: FloatArray  # state of charge in %, temperature in °C
    soh_percent: FloatArray
    battery: IntArray

    @classmethod
    def of(cls, spectra: Sequence[Spectrum], grid_hz: FloatArray) -> Self:
        conditions = [(spectrum.soc_percent, spectrum.temperature_c) for spectrum in spectra]
        return cls(
            grid_hz,
            resample(spectra, grid_hz),
            np.array(conditions, dtype=float).reshape(-1, 2),
            np.array([spectrum.soh_percent for spectrum in spectra], dtype=float),
            number([spectrum.battery_id or row for row, spectrum in enumerate(spectra)]),
        )

    def __len__(self) -> int:
        return len(self.battery)

    def select(self, rows: BoolArray | IntArray) -> Self:
        return replace(
            self,
            impedance_ohm=self.impedance_ohm[rows],
            conditions=self.conditions[rows],
            soh_percent=self.soh_percent[rows],
            battery=self.battery[rows],
        )

    def thinned(self, most: int) -> Self:
        """At most this many rows, shared evenly among the batteries; the same ones every time."""
        if len(self) <= most:
            return self
        shuffled = np.random.default_rng(0).permutation(len(self))
        grouped = shuffled[np.argsort(self.battery[shuffled], kind="stable")]
        owners = self.battery[grouped]
        turn = np.empty(len(self))
        turn[grouped] = np.arange(len(self)) - np.searchsorted(owners, owners)
        return self.select(np.sort(shuffled[np.argsort(turn[shuffled], kind="stable")[:most]]))

    @property
    def batteries(self) -> int:
        return len(np.unique(self.battery))

    @property
    def weights(self) -> FloatArray:
        return battery_weights(self.battery)


def battery_weights(battery: IntArray) -> FloatArray:
    """Weights with a mean of 1, under which every battery counts the same."""
    weights = 1 / np.bincount(battery)[battery]
    return np.asarray(weights / weights.mean())


def number(keys: Sequence[object]) -> IntArray:
    """Equal keys get equal numbers, counted in order of first appearance."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


def pooled(values: FloatArray, pools: IntArray | None) -> FloatArray:
    """Each row replaced by the mean of the rows in its pool."""
    if pools is None:
        return values
    totals = np.zeros((pools.max() + 1, values.shape[1]))
    np.add.at(totals, pools, values)
    return np.asarray(totals[pools] / np.bincount(pools)[pools, None])


def repeat_pools(spectra: Sequence[Spectrum]) -> IntArray:
    """Spectra are repeats if they are of one battery, on one day and cycle, at one capacity."""
    return number(
        [
            (
                spectrum.battery_id or row,
                spectrum.measured_at and spectrum.measured_at.date(),
                spectrum.cycle,
                spectrum.soh_percent,
            )
            for row, spectrum in enumerate(spectra)
        ]
    )
