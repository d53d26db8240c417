"""A fleet of simulated batteries, measured and labelled as a workshop would do it."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from eisdiag.simulation import wear
from eisdiag.simulation.battery import Battery
from eisdiag.simulation.traits import Ageing, Design, Scatter, require_range
from eisdiag.spectrum import Spectrum

FREQUENCY_HZ = np.geomspace(0.1, 3000, 37)
MAX_SPECTRA = 200_000
SOH_QUANTILES = ((0.0, 0.38, 0.68, 1.0), (0.45, 0.75, 0.90, 1.0))  # about a third in each class
CAPACITY_TEST_ERROR = 0.01
CLAMP_SHARE = 0.015  # the median clamp resistance, as a share of the rated resistance
DEFAULT_DESIGN = Design()


def simulate_fleet(
    batteries: int,
    *,
    spectra_per_battery: int = 12,
    seed: int = 0,
    frequency_hz: ArrayLike | None = None,
    design: Design = DEFAULT_DESIGN,
) -> list[Spectrum]:
    """Labelled spectra of batteries from worn out to new. The same seed gives the same fleet."""
    require_range("batteries", batteries, 1, MAX_SPECTRA)
    require_range("spectra_per_battery", spectra_per_battery, 1, MAX_SPECTRA // batteries)
    require_range("seed", seed, 0, np.inf)
    rng = np.random.default_rng(seed)
    grid_hz = FREQUENCY_HZ if frequency_hz is None else frequency_hz
    # One battery from each slice of the range, so that a small fleet has every class too.
    ranks = (rng.permutation(batteries) + rng.random(batteries)) / batteries
    spectra = []
    for number, soh in enumerate(np.interp(ranks, *SOH_QUANTILES), start=1):
        battery = worn_battery(design, float(soh), rng)
        tested_ah = battery.capacity_ah * float(rng.normal(1, CAPACITY_TEST_ERROR))
        spectra += [
            replace(
                _on_some_day(battery, rng).spectrum(grid_hz, rng),
                battery_id=f"SIM-{number:03}",
                measurement_id=str(visit),
                capacity_ah=round(tested_ah, 4),
                soh_percent=round(100 * tested_ah / design.capacity_ah, 2),
            )
            for visit in range(1, spectra_per_battery + 1)
        ]
    return spectra


def worn_battery(design: Design, soh: float, rng: np.random.Generator) -> Battery:
    """Its ageing explains its capacity only roughly: the rest leaves no mark on the spectrum."""
    unexplained = rng.normal(scale=0.025 + 0.06 * (1 - soh))
    ageing = _ageing_for(float(soh + unexplained), rng)
    scatter = replace(Scatter.draw(rng), capacity=soh / wear.CAPACITY.remainder(ageing))
    return Battery(design=design, ageing=ageing, scatter=scatter)


def _ageing_for(soh: float, rng: np.random.Generator) -> Ageing:
    """A random mix of the modes, as far advanced as it takes to leave this share of capacity."""
    mix = rng.dirichlet([2.0] * 4)
    shares = (mix / mix.max()).tolist()
    low, high = 0.0, 1.0
    for _halving in range(20):
        middle = (low + high) / 2
        if wear.CAPACITY.remainder(Ageing(*(middle * share for share in shares))) > soh:
            low = middle
        else:
            high = middle
    return Ageing(*(low * share for share in shares))


def _on_some_day(battery: Battery, rng: np.random.Generator) -> Battery:
    return replace(
        battery,
        soc_percent=round(rng.uniform(30, 100), 1),
        temperature_c=round(rng.uniform(-10, 40), 1),
        contact_ohm=battery.design.resistance_ohm * CLAMP_SHARE * float(rng.lognormal(sigma=0.5)),
    )
