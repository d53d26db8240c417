import numpy as np
import pytest

from eisdiag.analysis import fit_polynomial
from eisdiag.errors import InputError
from eisdiag.spectrum import Spectrum

FREQUENCY = np.geomspace(1e4, 1e-2, 61)
X = np.linspace(1, -1, 61)


@pytest.mark.parametrize("order", [0, 1, 2, 7, 15])
@pytest.mark.parametrize("scale", [1e-3, 1e12])
def test_recovers_a_power_series_lowest_power_first(order, scale):
    real, imag = np.random.default_rng(order).normal(size=(2, order + 1)) * scale
    z = sum((real[k] + 1j * imag[k]) * X**k for k in range(order + 1))
    fit = fit_polynomial(Spectrum(FREQUENCY, z), order)
    assert fit.real == pytest.approx(real, abs=1e-8 * scale)
    assert fit.imag == pytest.approx(imag, abs=1e-8 * scale)
    assert fit.impedance_at(FREQUENCY) == pytest.approx(z, abs=1e-8 * scale)


def test_residuals_of_a_constant_through_two_points():
    fit = fit_polynomial(Spectrum([1, 10], [1, 3]), order=0)
    assert fit.residual_ohm == pytest.approx(np.sqrt(2))
    assert fit.relative_residual == pytest.approx(np.sqrt((1 + 1 / 9) / 2))


def test_a_band_chooses_the_points_and_sets_the_abscissa():
    z = np.where(abs(X) < 0.34, 5 + np.log10(FREQUENCY), 99)
    fit = fit_polynomial(Spectrum(FREQUENCY, z), order=1, band_hz=(1, 100))
    assert fit.band_hz == (1, 100)
    assert fit.real == pytest.approx([6, 1])
    assert fit.impedance_at(10) == pytest.approx(6)


@pytest.mark.parametrize("frequency", [[5], [5] * 20, [1, 2, 3, 4, 5, 6, 7] * 3])
def test_too_few_distinct_points_are_refused(frequency):
    with pytest.raises(InputError, match="8 different frequencies"):
        fit_polynomial(Spectrum(frequency, np.ones(len(frequency))))


@pytest.mark.parametrize("band", [(1e5, 1e6), (10, 1), (0, 10), (1, np.inf), (np.nan, 10)])
def test_an_empty_or_impossible_band_is_refused(band):
    with pytest.raises(InputError):
        fit_polynomial(Spectrum(FREQUENCY, X), band_hz=band)


@pytest.mark.parametrize("order", [-1, 21])
def test_an_impossible_order_is_refused(order):
    with pytest.raises(InputError, match="between 0 and 20"):
        fit_polynomial(Spectrum(FREQUENCY, X), order)


def test_values_that_would_overflow_are_refused():
    with pytest.raises(InputError, match="too large"):
        fit_polynomial(Spectrum(FREQUENCY, 1e308 * X))
