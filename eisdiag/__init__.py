"""Readiness and state of health of batteries from impedance spectra."""
