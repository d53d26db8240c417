"""A spectrum as two polynomials in log frequency: one for the real, one for the imaginary part."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import ArrayLike

from eisdiag.arrays import ComplexArray, FloatArray
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

MAX_ORDER = 20  # beyond it, power-series coefficients lose more than half their digits
_LARGEST_OHM = 1e200  # the coefficients of anything larger may overflow
_EDGE_TOLERANCE = 1e-9  # keeps an end point that rounding has moved out of the band


@dataclass(frozen=True, eq=False)
class PolynomialFit:
    """Z = sum of (real[k] + j imag[k]) x**k, lowest power first, in ohms.

    x is log10 of the frequency, mapped so that `band_hz` runs from -1 to 1.
    """

    real: FloatArray
    imag: FloatArray
    band_hz: tuple[float, float]
    residual_ohm: float  # L2 norm of fit - Z over the fitted points
    relative_residual: float  # root mean square of |fit - Z| / |Z|

    def impedance_at(self, frequency_hz: ArrayLike) -> ComplexArray:
        """The fitted impedance. It means nothing outside `band_hz`."""
        x = _abscissa(np.asarray(frequency_hz, dtype=np.float64), self.band_hz)
        return np.asarray(polynomial.polyval(x, self.real + 1j * self.imag))


def fit_polynomial(
    spectrum: Spectrum, order: int = 7, band_hz: tuple[float, float] | None = None
) -> PolynomialFit:
    """Least-squares fit to the points in `band_hz`, by default the spectrum's own band."""
    require_valid_order(order)
    low, high = map(float, spectrum.band_hz if band_hz is None else band_hz)
    frequency = spectrum.frequency_hz
    inside = (frequency >= low * (1 - _EDGE_TOLERANCE)) & (
        frequency / (1 + _EDGE_TOLERANCE) <= high
    )
    if not 0 < low <= high < np.inf:
        raise InputError(_("A band runs from a lower to a higher frequency, both above zero."))
    if not inside.any() or np.log10(low) == np.log10(high):
        raise _too_few_points(spectrum, order, (low, high))
    impedance = spectrum.impedance_ohm[inside]
    scale = float(np.abs(impedance).max()) or 1.0
    if scale > _LARGEST_OHM:
        message = _("{name}: the impedance is too large to be a measurement. Check the file.")
        raise InputError(message.format(name=spectrum.name))
    parts = np.column_stack([impedance.real, impedance.imag]) / scale
    basis = chebyshev.chebvander(_abscissa(frequency[inside], (low, high)), order)
    series, _squares, rank, _singular = np.linalg.lstsq(basis, parts)
    if rank <= order:
        raise _too_few_points(spectrum, order, (low, high))
    powers = _chebyshev_to_powers(order) @ series * scale
    powers.flags.writeable = False
    error = np.hypot(*(basis @ series - parts).T)
    relative = error / np.maximum(np.hypot(*parts.T), 1e-12)
    return PolynomialFit(
        real=powers[:, 0],
        imag=powers[:, 1],
        band_hz=(low, high),
        residual_ohm=float(np.linalg.norm(error)) * scale,
        relative_residual=float(np.sqrt(np.mean(relative**2))),
    )


def require_valid_order(order: int) -> None:
    """Refuse an order that no spectrum could be fitted with."""
    if not 0 <= order <= MAX_ORDER:
        message = _("The order of the polynomial must be between 0 and {most}, not {order}.")
        raise InputError(message.format(most=MAX_ORDER, order=order))


def _abscissa(frequency_hz: FloatArray, band_hz: tuple[float, float]) -> FloatArray:
    low, high = np.log10(band_hz)
    return np.asarray(2 * (np.log10(frequency_hz) - low) / (high - low) - 1)


def _chebyshev_to_powers(order: int) -> FloatArray:
    """Column k holds the power series of T_k, from T_k = 2 x T_(k-1) - T_(k-2)."""
    matrix = np.eye(order + 1)
    for k in range(2, order + 1):
        matrix[:, k] = -matrix[:, k - 2]
        matrix[1:, k] += 2 * matrix[:-1, k - 1]
    return matrix


def _too_few_points(spectrum: Spectrum, order: int, band_hz: tuple[float, float]) -> InputError:
    message = _(
        "{name}: a polynomial of order {order} needs {needed} different frequencies between "
        "{low:g} and {high:g} Hz. Measure more points or choose a lower order."
    )
    low, high = band_hz
    needed = max(order + 1, 2) if low == high else order + 1
    return InputError(
        message.format(name=spectrum.name, order=order, needed=needed, low=low, high=high)
    )
