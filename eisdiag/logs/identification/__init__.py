"""A circuit model from logs or spectra."""
