"""A sweep's quality as programs get it: in JSON, and as a row of a table or a frame."""

from typing import Any

from eisdiag.analysis.quality import QualityReport


def quality_record(report: QualityReport) -> dict[str, Any]:
    spectrum, fit = report.spectrum, report.polynomial
    return {
        "battery_id": spectrum.battery_id,
        "measurement_id": spectrum.measurement_id,
        "points": len(spectrum),
        "quality": report.quality.value,
        "faults": list(report.faults),
        "reasons": list(report.reasons),
        "advice": list(report.advice),
        "stray_hz": list(report.stray_hz),
        "thousandfold_hz": list(report.thousandfold_hz),
        "kk_residual": report.kk_residual,
        "polynomial": fit
        and {
            "real": fit.real.tolist(),
            "imag": fit.imag.tolist(),
            "residual_ohm": fit.residual_ohm,
            "relative_residual": fit.relative_residual,
            "band_hz": list(fit.band_hz),
        },
        "resistance_only": spectrum.resistance_only,
        "simulated": spectrum.simulated,
        "source": spectrum.source,
    }


def quality_row(report: QualityReport) -> dict[str, Any]:
    row = quality_record(report)
    row |= {key: " ".join(row[key]) for key in ("faults", "reasons", "advice")}
    if fit := row.pop("polynomial"):
        row["lowest_hz"], row["highest_hz"] = fit.pop("band_hz")
        row |= {f"polynomial_{key}": value for key, value in fit.items()}
    return row
