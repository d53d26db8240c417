"""How a capacity test's procedure is worded. Labels are comparable where the words agree."""

TWENTY_HOUR_RATE = 0.05
ROOM_C = 20.0
ROOM_SPREAD_K = 7.5


def discharge_words(
    rate: float,
    cutoff_v: float,
    temperature_c: float | None,
    *,
    end_rate: float | None = None,
    steady: bool = True,
) -> str:
    """Rates are in C. `end_rate` is where a taper at the cut-off voltage ends."""
    text = f"{rate:g} C to {cutoff_v:g} V"
    if not steady:
        text = f"varying load near {text}"
    elif end_rate is not None:
        text = f"CC-CV {text} until {end_rate:.1g} C"
    else:
        text = f"{'20-hour' if rate == TWENTY_HOUR_RATE else 'CC'} {text}"
    if temperature_c is not None and abs(temperature_c - ROOM_C) > ROOM_SPREAD_K:
        text += f" at {5 * round(temperature_c / 5)} °C"
    return text
