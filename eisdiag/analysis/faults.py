"""Each fault of a sweep in a technician's words: what was seen, and what to do."""

from dataclasses import dataclass

from eisdiag.language import _, decimal

_MOST_NAMED = 8
_MOST_TO_CORRECT = 100


@dataclass(frozen=True)
class Fault:
    """`fatal` means that nothing can be read from the sweep."""

    code: str
    reason: str
    advice: str
    fatal: bool


def too_few_points(points: int, needed: int) -> Fault:
    reason = _("The sweep is cut short: of the {needed} frequencies needed it has only {points}.")
    advice = _("Measure again and let the sweep run to its end.")
    return Fault("cut-short", reason.format(points=points, needed=needed), advice, fatal=True)


def lone_point() -> Fault:
    reason = _("The sweep is cut short: it has a single frequency.")
    advice = _(
        "Measure again and let the sweep run to its end. Only if the reading comes from a "
        "one-frequency tester, add the column resistance_only with the value true."
    )
    return Fault("cut-short", reason, advice, fatal=True)


def not_a_resistance_reading() -> Fault:
    reason = _("It is marked resistance_only, but has a reactance or several points, like a sweep.")
    advice = _(
        "Give the whole sweep without that mark. A one-frequency reading has one row, with an id "
        "of its own and an imaginary part of 0."
    )
    return Fault("cut-short", reason, advice, fatal=True)


def unsteady_reading(scatter: float, limit: float, fatal: bool) -> Fault:
    reason = _("Repeated readings scatter by {share:.1f} % (limit {limit:g} %).")
    reason = reason.format(share=100 * scatter, limit=100 * limit)
    return Fault("noisy", reason, _against_noise(), fatal)


def narrow_band(band_hz: tuple[float, float], ratio: float) -> Fault:
    reason = _("The sweep is cut short: it covers only {low:g} to {high:g} Hz.")
    advice = _(
        "Measure again over a wider band: the highest frequency must be at least {ratio:g} times "
        "the lowest."
    )
    low, high = band_hz
    return Fault(
        "cut-short", reason.format(low=low, high=high), advice.format(ratio=ratio), fatal=True
    )


def open_circuit() -> Fault:
    reason = _("The readings are not those of a battery: a lead is off or makes no contact.")
    advice = _(
        "Check all four leads and the meter's fuse, clear the terminals of ice and corrosion, "
        "clamp firmly and measure again."
    )
    return Fault("open-circuit", reason, advice, fatal=True)


def swapped_leads() -> Fault:
    reason = _("The resistance reads negative: the sense leads are swapped.")
    advice = _("Put each sense lead on the same terminal as its current lead and measure again.")
    return Fault("reversed", reason, advice, fatal=True)


def flipped_sign() -> Fault:
    reason = _("The imaginary part has the wrong sign: the sweep only makes sense with it flipped.")
    advice = _(
        "Check whether the file or the meter gives minus the imaginary part. "
        "It must be negative on the battery's arc."
    )
    return Fault("reversed", reason, advice, fatal=True)


def stray_points(stray_hz: tuple[float, ...]) -> Fault:
    named = _listed(stray_hz[:_MOST_NAMED], "g")
    if len(stray_hz) == 1:
        reason = _("The point at {named} Hz lies off the curve and was set aside.")
    elif len(stray_hz) <= _MOST_NAMED:
        reason = _("The points at {named} Hz lie off the curve and were set aside.")
    else:
        reason = _("{count} points lie off the curve and were set aside, among them {named} Hz.")
    advice = _(
        "If stray points come back, look for a loose clamp, or for mains cables and running "
        "machines near the leads."
    )
    return Fault("stray", reason.format(named=named, count=len(stray_hz)), advice, fatal=False)


def thousandfold(given_hz: tuple[float, ...], too_high: bool) -> Fault:
    if too_high:
        reason = _("The sweep only makes sense with these frequencies divided by 1000: {named} Hz.")
    else:
        reason = _(
            "The sweep only makes sense with these frequencies multiplied by 1000: {named} Hz."
        )
    named = _listed(given_hz[:_MOST_TO_CORRECT], ".10g")
    if len(given_hz) > _MOST_TO_CORRECT:
        named += " … " + decimal(given_hz[-1], ".10g")
    advice = _(
        "A spreadsheet has probably mixed up the decimal mark and the thousands separator. "
        "Use the meter's own file, or correct these frequencies."
    )
    return Fault("thousandfold", reason.format(named=named), advice, fatal=True)


def _listed(frequency_hz: tuple[float, ...], spec: str) -> str:
    figures = [decimal(frequency, spec) for frequency in frequency_hz]
    return ("; " if any("," in each for each in figures) else ", ").join(figures)


def many_strays(count: int, points: int, fatal: bool) -> Fault:
    reason = _("{count} of the {points} points are stray, too many to trust the others.")
    return Fault("noisy", reason.format(count=count, points=points), _against_noise(), fatal)


def noisy(scatter: float, limit: float, fatal: bool) -> Fault:
    reason = _("The sweep is noisy: its points scatter by {scatter:.1f} % (limit {limit:g} %).")
    reason = reason.format(scatter=100 * scatter, limit=100 * limit)
    return Fault("noisy", reason, _against_noise(), fatal)


def uncertain(uncertainty: float, limit: float, fatal: bool) -> Fault:
    reason = _("The sweep is noisy: the meter is unsure by {share:.1f} % (limit {limit:g} %).")
    reason = reason.format(share=100 * uncertainty, limit=100 * limit)
    return Fault("noisy", reason, _against_noise(), fatal)


def drifting(drift: float, limit: float, fatal: bool) -> Fault:
    reason = _("The impedance drifted by {drift:.1f} % during the sweep (limit {limit:g} %).")
    reason = reason.format(drift=100 * abs(drift), limit=100 * limit)
    return Fault("drifting", reason, _against_drift(), fatal)


def distorted(residual: float, fatal: bool) -> Fault:
    reason = _(
        "The battery or a contact changed during the sweep: the curve is {residual:.1f} % away "
        "from any that a steady battery can give."
    )
    return Fault("drifting", reason.format(residual=100 * residual), _against_drift(), fatal)


def _against_noise() -> str:
    return _(
        "Switch off the engine, chargers and loads, tighten the clamps and keep the leads away "
        "from mains cables. Then measure again, with more current or for longer if you can."
    )


def _against_drift() -> str:
    return _(
        "Disconnect chargers and loads, let the battery rest until its voltage and temperature "
        "are steady, and measure again without moving the clamps."
    )
