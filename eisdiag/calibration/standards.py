"""From a measured standard to a calibration.

The limits are tight, since whatever is taken for the leads makes every battery look better.
"""

from datetime import datetime

import numpy as np

from eisdiag.arrays import ComplexArray, FloatArray
from eisdiag.calibration.values import Calibration, Curve, Place, is_corrected
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.spectrum import Spectrum

MOST_VOLTAGE_V = 0.1
MOST_SHORT_OHM = 1e-3
MOST_SHORT_H = 2e-6
MOST_SPREAD_OHM = 0.25e-3  # of a short's resistance, up to FLAT_TO_HZ
FLAT_TO_HZ = 1100.0
EDDY_SHARE = 0.2  # of the reactance, which eddy currents may add to the resistance
MOST_GAIN_ERROR = 0.1  # size and phase together
REFERENCE_RANGE_OHM = (1e-3, 10.0)


def with_short(place: Place, measured: Spectrum, earlier: Calibration | None = None) -> Calibration:
    """A new short. The gain is the meter's own, so an earlier one stays if their bands agree."""
    _check_passive(place, measured)
    _check_short(measured)
    short = _curve(measured, measured.impedance_ohm, _uncertainty_ohm(measured))
    if earlier and (kept := earlier.model_copy(update={"short": short})).covers(measured.band_hz):
        return kept
    return Calibration(place=place, short=short)


def check_reference(resistance_ohm: float, inductance_h: float) -> None:
    least_ohm, most_ohm = REFERENCE_RANGE_OHM
    if not (least_ohm <= resistance_ohm <= most_ohm and 0 <= inductance_h <= MOST_SHORT_H):
        message = _("A reference resistor has {least:g} to {most:g} mΩ, and 0 to {henry:g} nH.")
        raise InputError(
            message.format(least=1e3 * least_ohm, most=1e3 * most_ohm, henry=1e9 * MOST_SHORT_H)
        )


def with_reference(
    earlier: Calibration, measured: Spectrum, resistance_ohm: float, inductance_h: float = 0.0
) -> Calibration:
    """Adds the gain, from a resistor of known value on the leads of the earlier short."""
    check_reference(resistance_ohm, inductance_h)
    _check_passive(earlier.place, measured)
    place, short, frequency_hz = earlier.place, earlier.short, measured.frequency_hz
    if not Calibration(place=place, short=short).covers(measured.band_hz):
        raise InputError(
            _("The resistor was measured beyond the short's band. Measure both with the same test.")
        )
    true_ohm = resistance_ohm + 2j * np.pi * frequency_hz * inductance_h
    gain = (measured.impedance_ohm - short.at(frequency_hz)) / true_ohm
    worst = int(np.argmax(abs(gain - 1)))
    if abs(gain[worst] - 1) > MOST_GAIN_ERROR:
        message = _(
            "This is no resistor of {stated:g} mΩ: at {hertz:g} Hz it reads {read:.3f} mΩ, with a "
            "phase of {phase:.1f}°. Check its value, its inductance and the clamps."
        )
        read = gain[worst] * true_ohm[worst]
        raise InputError(
            message.format(
                stated=1000 * resistance_ohm,
                hertz=frequency_hz[worst],
                read=1000 * abs(read),
                phase=np.degrees(np.angle(read)),
            )
        )
    error_ohm = np.hypot(_uncertainty_ohm(measured), short.uncertainty_at(frequency_hz))
    curve = _curve(measured, gain, error_ohm / abs(true_ohm))
    return Calibration(place=place, short=short, gain=curve, reference_ohm=resistance_ohm)


def _check_passive(place: Place, measured: Spectrum) -> None:
    if measured.simulated != place.simulated:
        raise InputError(_("A simulated and a real measurement cannot calibrate each other."))
    if is_corrected(measured):
        raise InputError(_("This spectrum is corrected already. Give the meter's own reading."))
    if abs(measured.voltage_v or 0) > MOST_VOLTAGE_V:
        message = _(
            "There are {volts:.2f} V on the clamps: this is a battery, not a standard. Take the "
            "clamps off it and put them on the standard. Never short a battery."
        )
        raise InputError(message.format(volts=measured.voltage_v))


def _check_short(measured: Spectrum) -> None:
    frequency_hz, ohm = measured.frequency_hz, measured.impedance_ohm
    too_large = (abs(ohm.real) > MOST_SHORT_OHM + EDDY_SHARE * abs(ohm.imag)) | (
        abs(ohm.imag) > MOST_SPREAD_OHM + 2 * np.pi * frequency_hz * MOST_SHORT_H
    )
    if too_large.any():
        first = int(np.argmax(too_large))
        message = _(
            "This is no short: at {hertz:g} Hz it has {real:.3f} mΩ and a reactance of {imag:.3f} "
            "mΩ. Put all four contacts on one clean copper bar, and twist the leads."
        )
        found = 1000 * ohm[first]
        raise InputError(
            message.format(hertz=frequency_hz[first], real=found.real, imag=found.imag)
        )
    flat_ohm = ohm.real[frequency_hz <= FLAT_TO_HZ]
    if len(flat_ohm) and np.ptp(flat_ohm) > MOST_SPREAD_OHM:
        message = _(
            "This is no steady short: its resistance varies by {spread:.3f} mΩ over the sweep. "
            "Tighten the clamps, keep the leads still and measure again."
        )
        raise InputError(message.format(spread=1000 * np.ptp(flat_ohm)))


def _uncertainty_ohm(measured: Spectrum) -> FloatArray:
    given = measured.uncertainty_ohm
    return np.zeros(len(measured)) if given is None else given


def _curve(measured: Spectrum, values: ComplexArray, uncertainty: FloatArray) -> Curve:
    """Readings at one frequency are averaged."""
    frequency_hz, index, counts = np.unique(
        measured.frequency_hz, return_inverse=True, return_counts=True
    )
    return Curve(
        made_at=measured.measured_at or datetime.now().astimezone(),
        frequency_hz=tuple(frequency_hz),
        real=tuple(np.bincount(index, values.real) / counts),
        imag=tuple(np.bincount(index, values.imag) / counts),
        uncertainty=tuple(np.sqrt(np.bincount(index, uncertainty**2)) / counts),
    )
