"""Whether a sweep can be trusted and, if not, why and what to do."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from eisdiag.analysis import faults
from eisdiag.analysis.faults import Fault
from eisdiag.analysis.kramers_kronig import KramersKronigTest, NetworkFit
from eisdiag.analysis.polynomial import PolynomialFit, fit_polynomial, require_valid_order
from eisdiag.analysis.strays import fit_without_strays
from eisdiag.arrays import BoolArray, ComplexArray, FloatArray
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

_FEWEST_POINTS = 10
_NARROWEST_BAND = 30.0  # highest over lowest frequency
# Shares of |Z|.
_NOISE_LIMIT = 0.01
_RESIDUAL_LIMIT = 0.015
_FATAL_RESIDUAL = 0.05
_OPEN_CIRCUIT_SCATTER = 0.25
_DRIFT_LIMIT = 0.07
_LATE_DRIFT_LIMIT = 0.12  # wider, as it rests on the last few points
_NO_LATE_DRIFT = 0.003  # a residual this small leaves no room for one
_FATAL_DRIFT = 0.30


class Quality(StrEnum):
    """How far a sweep can be trusted."""

    GOOD = "good"
    DOUBTFUL = "doubtful"
    BAD = "bad"


@dataclass(frozen=True, eq=False)
class QualityReport:
    """The judgement of one sweep.

    The fault codes are stray, noisy, drifting, open-circuit, cut-short and reversed.
    """

    quality: Quality
    faults: tuple[str, ...]
    reasons: tuple[str, ...]
    advice: tuple[str, ...]
    spectrum: Spectrum  # without its stray points
    stray_hz: tuple[float, ...]
    polynomial: PolynomialFit | None  # of the kept points; None if they are too few
    kk_residual: float | None  # root mean square over the kept points; None if not tested
    residuals: ComplexArray | None  # (Z - fit) / |Z| for each point as given, strays included

    @property
    def sound(self) -> bool:
        """Fit to judge a battery by: good, or clean but for a few stray points."""
        return all(fault == "stray" for fault in self.faults)


def check(spectrum: Spectrum, order: int = 7) -> QualityReport:
    """Judge a sweep. `order` is that of the reported polynomials and has no say in the quality."""
    require_valid_order(order)
    if spectrum.resistance_only:
        return _check_resistance_reading(spectrum)
    impedance = _normalised(spectrum.impedance_ohm, spectrum)
    rising = np.lexsort((impedance.imag, impedance.real, spectrum.frequency_hz))
    found, fit = _examine(spectrum.frequency_hz[rising], impedance[rising])
    as_given = np.argsort(rising)
    kept = np.ones(len(spectrum), dtype=np.bool_) if fit is None else fit.kept[as_given]
    stray_hz = tuple(np.sort(spectrum.frequency_hz[~kept]).tolist())
    cleaned = spectrum.select(kept) if stray_hz else spectrum
    if fit is not None:
        found += _uncertainty_faults(cleaned)
    if stray_hz:
        found += _stray_faults(stray_hz, cleaned)
    return QualityReport(
        quality=_grade(found),
        faults=tuple(dict.fromkeys(fault.code for fault in found)),
        reasons=tuple(fault.reason for fault in found),
        advice=tuple(dict.fromkeys(fault.advice for fault in found)),
        spectrum=cleaned,
        stray_hz=stray_hz,
        polynomial=_polynomial(cleaned, order),
        kk_residual=None if fit is None else fit.rms,
        residuals=None if fit is None else fit.residuals[as_given],
    )


def _check_resistance_reading(spectrum: Spectrum) -> QualityReport:
    """One number has no shape to test, and the report says so whatever its grade."""
    found, resistance_ohm = [], float(spectrum.impedance_ohm[0].real)
    if len(spectrum) > 1 or spectrum.impedance_ohm[0].imag:
        found.append(faults.not_a_resistance_reading())
    elif resistance_ohm <= 0:
        found.append(faults.swapped_leads() if resistance_ohm else faults.open_circuit())
    elif spectrum.uncertainty_ohm is not None:
        scatter = float(spectrum.uncertainty_ohm[0]) / resistance_ohm
        if scatter > _NOISE_LIMIT:
            found.append(faults.unsteady_reading(scatter, _NOISE_LIMIT, scatter > _FATAL_RESIDUAL))
    scope = _("Resistance at one frequency only: the checks that need a spectrum were not made.")
    return QualityReport(
        quality=_grade(found),
        faults=tuple(fault.code for fault in found),
        reasons=(*(fault.reason for fault in found), scope),
        advice=tuple(fault.advice for fault in found),
        spectrum=spectrum,
        stray_hz=(),
        polynomial=None,
        kk_residual=None,
        residuals=None,
    )


def _grade(found: list[Fault]) -> Quality:
    if any(fault.fatal for fault in found):
        return Quality.BAD
    return Quality.DOUBTFUL if found else Quality.GOOD


def _polynomial(spectrum: Spectrum, order: int) -> PolynomialFit | None:
    try:
        return fit_polynomial(spectrum, order)
    except InputError:
        return None


def _normalised(values_ohm: ComplexArray | FloatArray, spectrum: Spectrum) -> ComplexArray:
    """In units of the sweep's typical size, and clipped so that no square overflows."""
    impedance = spectrum.impedance_ohm
    sizes = np.sort(np.maximum(np.abs(impedance.real), np.abs(impedance.imag)))
    typical = sizes[len(sizes) // 2] or 1.0
    with np.errstate(over="ignore"):
        parts = np.array([values_ohm.real, values_ohm.imag]) / typical
    real, imag = np.clip(parts, -1e30, 1e30)
    return np.asarray(real + 1j * imag)


def _examine(
    frequency_hz: FloatArray, impedance: ComplexArray
) -> tuple[list[Fault], NetworkFit | None]:
    """The faults of a sorted sweep, and the steady fit if it got as far as the test."""
    if found := _coverage_faults(frequency_hz) + _connection_faults(impedance):
        return found, None
    test = KramersKronigTest(frequency_hz, impedance)
    drifting = fit_without_strays(test, impedance.real > 0)
    steady = test.fit_steady(drifting.kept)
    found = _steadiness_faults(test, steady, drifting)
    if found and _fits_better_flipped(frequency_hz, impedance, steady):
        return [faults.flipped_sign()], None
    if drifting.scatter > _OPEN_CIRCUIT_SCATTER:
        return [faults.open_circuit()], None
    return found, steady


def _coverage_faults(frequency_hz: FloatArray) -> list[Fault]:
    distinct = np.unique(frequency_hz)
    if len(distinct) == 1:
        return [faults.lone_point()]
    if len(distinct) < _FEWEST_POINTS:
        return [faults.too_few_points(len(distinct), _FEWEST_POINTS)]
    if distinct[-1] / _NARROWEST_BAND < distinct[0]:
        return [faults.narrow_band((distinct[0], distinct[-1]), _NARROWEST_BAND)]
    return []


def _connection_faults(impedance: ComplexArray) -> list[Fault]:
    """What the phase alone gives away."""
    # Open leads are a small capacitor; a battery turns resistive towards the top of the band.
    if _share(-impedance.imag > 4 * np.abs(impedance.real)) >= 0.9:
        return [faults.open_circuit()]
    if _share(impedance.real < 0) >= 0.85:
        return [faults.swapped_leads()]
    if _share(impedance.real <= 0) > 1 / 3:
        return [faults.open_circuit()]
    return []


def _share(points: BoolArray) -> float:
    return int(np.count_nonzero(points)) / len(points)


def _steadiness_faults(
    test: KramersKronigTest, steady: NetworkFit, drifting: NetworkFit
) -> list[Fault]:
    found = []
    scattered = drifting.scatter > _NOISE_LIMIT
    if scattered and not _is_smooth(drifting):
        fatal = drifting.scatter > _FATAL_RESIDUAL
        found.append(faults.noisy(drifting.scatter, _NOISE_LIMIT, fatal))
        if fatal:
            return found  # no drift can be measured under it
    found += _drift_faults(steady, drifting, _DRIFT_LIMIT)
    if not found and steady.rms > _NO_LATE_DRIFT:
        found += _drift_faults(steady, test.fit_drifting_late(steady.kept), _LATE_DRIFT_LIMIT)
    if not found and (scattered or steady.rms > _RESIDUAL_LIMIT):
        found.append(faults.distorted(steady.rms, steady.rms > _FATAL_RESIDUAL))
    return found


def _drift_faults(steady: NetworkFit, drifting: NetworkFit, limit: float) -> list[Fault]:
    stands_out = steady.squares - drifting.squares > (2.5 * drifting.scatter) ** 2
    if abs(drifting.drift) <= limit or not stands_out:
        return []
    fatal = abs(drifting.drift) > _FATAL_DRIFT or steady.rms > _FATAL_RESIDUAL
    return [faults.drifting(drifting.drift, limit, fatal)]


def _is_smooth(fit: NetworkFit) -> bool:
    """Noise jumps from point to point; a change in the battery moves neighbours alike."""
    residuals = fit.residuals[fit.kept]
    return bool(np.vdot(residuals[1:], residuals[:-1]).real > 0.4 * fit.squares)


def _fits_better_flipped(
    frequency_hz: FloatArray, impedance: ComplexArray, steady: NetworkFit
) -> bool:
    test = KramersKronigTest(frequency_hz, impedance.conj())
    flipped = test.fit_steady(fit_without_strays(test, impedance.real > 0).kept)
    return flipped.rms < min(steady.rms / 2, _FATAL_RESIDUAL)


def _uncertainty_faults(spectrum: Spectrum) -> list[Fault]:
    if spectrum.uncertainty_ohm is None:
        return []
    modulus = np.maximum(np.abs(_normalised(spectrum.impedance_ohm, spectrum)), 1e-30)
    shares = _normalised(spectrum.uncertainty_ohm, spectrum).real / modulus
    uncertainty = float(np.sqrt(np.mean(shares**2)))
    if uncertainty <= _NOISE_LIMIT:
        return []
    return [faults.uncertain(uncertainty, _NOISE_LIMIT, uncertainty > _FATAL_RESIDUAL)]


def _stray_faults(stray_hz: tuple[float, ...], cleaned: Spectrum) -> list[Fault]:
    count = len(stray_hz)
    points = count + len(cleaned)
    found = [faults.stray_points(stray_hz), *_coverage_faults(cleaned.frequency_hz)]
    if count > max(3, points // 15):
        found.append(faults.many_strays(count, points, fatal=count > points / 4))
    return found


def check_all(spectra: Sequence[Spectrum], order: int = 7) -> list[QualityReport]:
    """`check` on each of many sweeps."""
    return [check(spectrum, order) for spectrum in spectra]
