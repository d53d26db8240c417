"""Fixed numbers that several packages need."""

KELVIN_AT_0_C = 273.15
DAY_S = 86_400.0
