"""What can be learned from one spectrum alone."""

from eisdiag.analysis.polynomial import PolynomialFit, fit_polynomial
from eisdiag.analysis.quality import Quality, QualityReport, check, check_all

__all__ = ["PolynomialFit", "Quality", "QualityReport", "check", "check_all", "fit_polynomial"]
