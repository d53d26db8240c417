"""Learning state of health from spectra: features, methods and validation."""
