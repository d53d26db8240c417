import numpy as np
import pytest

from eisdiag.analysis import check, check_all
from eisdiag.analysis.kramers_kronig import KramersKronigTest, screen
from eisdiag.spectrum import Spectrum


def sweeps(frequency, count, rng):
    """From clean to noisy, and from steady to drifting, evenly or late."""
    s = 2j * np.pi * frequency
    for _sweep in range(count):
        z = 1 + 5e-5 * s + rng.uniform(0.3, 3) / (1 + (10 ** rng.uniform(-3, 0) * s) ** 0.8)
        pace = np.linspace(0, 1, len(s)) if rng.random() < 0.5 else frequency.min() / frequency
        noise = rng.normal(0, 10 ** rng.uniform(-4, -1.7), (2, len(s)))
        yield z * (1 + rng.normal(0, 0.08) * pace) * (1 + noise[0] + 1j * noise[1])


def figures(report):
    fit = report.polynomial
    residuals = None if report.residuals is None else report.residuals.tolist()
    return report.reasons, residuals, fit and (fit.real.tolist(), fit.relative_residual)


def test_a_sweep_gets_the_same_result_alone_and_in_bulk():
    rng = np.random.default_rng(0)
    grids = (np.geomspace(2000, 1, 21), np.geomspace(0.01, 1e4, 61), np.geomspace(100, 10, 5))
    spectra = [Spectrum(grid, z) for grid in grids for z in sweeps(grid, 30, rng)]
    spectra += [Spectrum(grids[0], -spectra[0].impedance_ohm), Spectrum(grids[0], 0 * grids[0])]
    spectra.append(Spectrum([1000], [0.004], resistance_only=True))
    spectra = [spectra[index] for index in rng.permutation(len(spectra))]
    reports = check_all(spectra)
    assert {report.quality for report in reports} == {"good", "doubtful", "bad"}
    assert [figures(report) for report in reports] == [figures(check(s)) for s in spectra]
    assert check_all([]) == []


@pytest.mark.parametrize("grid", [np.geomspace(30, 1000, 10), np.geomspace(0.01, 1e4, 60)])
def test_the_screen_agrees_with_the_direct_fits_and_never_understates_drift(grid):
    impedances = np.array(list(sweeps(grid, 60, np.random.default_rng(1))))
    every = np.ones(len(grid), dtype=bool)
    for impedance, screening in zip(impedances, screen(grid, impedances), strict=True):
        test = KramersKronigTest(grid, impedance)
        assert screening.steady.residuals == pytest.approx(
            test.fit_steady(every).residuals, abs=1e-6
        )
        assert abs(test.fit_drifting(every).drift) <= screening.most_drift
        assert abs(test.fit_drifting_late(every).drift) <= screening.most_late_drift
