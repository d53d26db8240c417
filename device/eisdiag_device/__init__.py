"""Meter drivers and the emulators that speak their bytes."""
