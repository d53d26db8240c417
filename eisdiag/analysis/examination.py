"""The faults that show in a sweep's frequencies and impedances."""

import numpy as np

from eisdiag.analysis import faults, thousandfold
from eisdiag.analysis.faults import Fault
from eisdiag.analysis.kramers_kronig import KramersKronigTest, NetworkFit, Screening, screen
from eisdiag.analysis.strays import fit_without_strays, leaves_no_room_for_strays
from eisdiag.arrays import BoolArray, ComplexArray, FloatArray

_FEWEST_POINTS = 10
_NARROWEST_BAND = 30.0  # highest over lowest frequency
# Shares of |Z|.
NOISE_LIMIT = 0.01
_RESIDUAL_LIMIT = 0.015
FATAL_RESIDUAL = 0.05
_OPEN_CIRCUIT_SCATTER = 0.25
_DRIFT_LIMIT = 0.07
_LATE_DRIFT_LIMIT = 0.12  # wider, as it rests on the last few points
_NO_LATE_DRIFT = 0.003  # a residual this small leaves no room for one
_FATAL_DRIFT = 0.30
# Shares of the points.
_OPEN_CIRCUIT_SHARE = 0.9
_LEAST_FITTING_SHARE = 0.8

Examined = tuple[list[Fault], NetworkFit | None]  # no fit if it did not get as far as the test


def examine_all(frequency_hz: FloatArray, impedances: ComplexArray) -> list[Examined]:
    """The faults and the steady fit of sweeps on one rising grid, one a row, scaled to about 1."""
    if found := coverage_faults(frequency_hz):
        return [(found + _connection_faults(impedance), None) for impedance in impedances]
    resistive = impedances.real > 0
    plain = resistive.all(axis=1) & (_capacitive(impedances).mean(axis=1) < _OPEN_CIRCUIT_SHARE)
    screenings = iter(screen(frequency_hz, impedances[plain]) if plain.any() else ())
    return [
        _examine(frequency_hz, impedance, next(screenings) if screened else None)
        for impedance, screened in zip(impedances, plain.tolist(), strict=True)
    ]


def thousandfold_factors(
    frequency_hz: FloatArray, impedance: ComplexArray, sound: bool
) -> FloatArray | None:
    """Each frequency over the true one, if a spreadsheet has moved some. Rows are as given."""
    if len(frequency_hz) < _FEWEST_POINTS:
        return None
    for proposal in thousandfold.proposals(frequency_hz, impedance):
        # A stray can happen to lie on the curve three decades away, so its fit alone is no proof.
        supported = proposal.orders_rows or proposal.evens_grid
        if sound and not supported:
            continue
        true_hz = frequency_hz / proposal.factors
        if not (np.isfinite(true_hz).all() and true_hz.all()):
            continue
        rising = np.argsort(true_hz, kind="stable")
        ((found, fit),) = examine_all(true_hz[rising], impedance[None, rising])
        if fit is None or any(fault.fatal or not proposal.orders_rows for fault in found):
            continue
        fitting = fit.kept[np.argsort(rising)]
        if not (supported or fitting.all()) or fitting.mean() < _LEAST_FITTING_SHARE:
            continue
        factors = np.where(fitting | proposal.orders_rows, proposal.factors, 1.0)
        if (factors != 1).any():
            return factors
    return None


def _is_clear(screening: Screening) -> bool:
    """Whether further fits would find nothing: they can only fit better, and drift less."""
    steady = screening.steady
    return (
        leaves_no_room_for_strays(steady)
        and steady.scatter < 0.7 * NOISE_LIMIT
        and screening.most_drift < _DRIFT_LIMIT
        and (screening.most_late_drift < _LATE_DRIFT_LIMIT or steady.rms <= _NO_LATE_DRIFT)
    )


def _capacitive(impedance: ComplexArray) -> BoolArray:
    return np.asarray(-impedance.imag > 4 * np.abs(impedance.real))


def _examine(
    frequency_hz: FloatArray, impedance: ComplexArray, screening: Screening | None
) -> Examined:
    if screening and _is_clear(screening):
        return [], screening.steady
    if found := _connection_faults(impedance):
        return found, None
    test = KramersKronigTest(frequency_hz, impedance)
    drifting = fit_without_strays(test, impedance.real > 0)
    whole = screening if drifting.kept.all() else None
    steady = whole.steady if whole else test.fit_steady(drifting.kept)
    may_drift_late = not whole or whole.most_late_drift >= _LATE_DRIFT_LIMIT
    found = _steadiness_faults(test, steady, drifting, may_drift_late)
    if found and _fits_better_flipped(frequency_hz, impedance, steady):
        return [faults.flipped_sign()], None
    if drifting.scatter > _OPEN_CIRCUIT_SCATTER:
        return [faults.open_circuit()], None
    return found, steady


def coverage_faults(frequency_hz: FloatArray) -> list[Fault]:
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
    if _share(_capacitive(impedance)) >= _OPEN_CIRCUIT_SHARE:
        return [faults.open_circuit()]
    if _share(impedance.real < 0) >= 0.85:
        return [faults.swapped_leads()]
    if _share(impedance.real <= 0) > 1 / 3:
        return [faults.open_circuit()]
    return []


def _share(points: BoolArray) -> float:
    return int(np.count_nonzero(points)) / len(points)


def _steadiness_faults(
    test: KramersKronigTest, steady: NetworkFit, drifting: NetworkFit, may_drift_late: bool
) -> list[Fault]:
    found = []
    scattered = drifting.scatter > NOISE_LIMIT
    if scattered and not _is_smooth(drifting):
        fatal = drifting.scatter > FATAL_RESIDUAL
        found.append(faults.noisy(drifting.scatter, NOISE_LIMIT, fatal))
        if fatal:
            return found  # no drift can be measured under it
    found += _drift_faults(steady, drifting, _DRIFT_LIMIT)
    if not found and may_drift_late and steady.rms > _NO_LATE_DRIFT:
        found += _drift_faults(steady, test.fit_drifting_late(steady.kept), _LATE_DRIFT_LIMIT)
    if not found and (scattered or steady.rms > _RESIDUAL_LIMIT):
        found.append(faults.distorted(steady.rms, steady.rms > FATAL_RESIDUAL))
    return found


def _drift_faults(steady: NetworkFit, drifting: NetworkFit, limit: float) -> list[Fault]:
    stands_out = steady.squares - drifting.squares > (2.5 * drifting.scatter) ** 2
    if abs(drifting.drift) <= limit or not stands_out:
        return []
    fatal = abs(drifting.drift) > _FATAL_DRIFT or steady.rms > FATAL_RESIDUAL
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
    return flipped.rms < min(steady.rms / 2, FATAL_RESIDUAL)
