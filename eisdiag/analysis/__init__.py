"""What can be learned from one spectrum alone."""

from eisdiag.analysis.polynomial import PolynomialFit, fit_polynomial
from eisdiag.analysis.quality import Quality, QualityReport, check

__all__ = ["PolynomialFit", "Quality", "QualityReport", "check", "fit_polynomial"]
