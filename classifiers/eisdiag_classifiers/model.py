"""A trained state-of-health model: what it learned, from what, and how well."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.health import HealthEstimate, Refusal
from eisdiag.language import _
from eisdiag.models.file import DAMAGE, damaged, read_model, write_model
from eisdiag.spectrum import Spectrum
from eisdiag_classifiers.band import Band, covers
from eisdiag_classifiers.classes import ClassScheme
from eisdiag_classifiers.estimator import Estimator, Prediction
from eisdiag_classifiers.features import Inputs
from eisdiag_classifiers.methods import STORED_CLASSES
from eisdiag_classifiers.samples import Samples, repeat_pools
from eisdiag_classifiers.scores import Scores


@dataclass(frozen=True, kw_only=True)
class Provenance:
    trained_at: str
    program_version: str
    sources: tuple[str, ...]
    battery_ids: tuple[str, ...]
    spectra: int
    soh_range_percent: tuple[float, float]
    simulated: bool


@dataclass(frozen=True, eq=False)
class SohModel:
    method: str
    provenance: Provenance
    validation: Scores | None  # on left-out batteries; None if there was only one
    validated: bool
    grid_hz: FloatArray
    estimator: Estimator

    @property
    def band_hz(self) -> Band:
        return float(self.grid_hz[0]), float(self.grid_hz[-1])

    def estimate(
        self, spectra: Sequence[Spectrum], *, average: bool = False
    ) -> list[HealthEstimate]:
        """One estimate per spectrum; with `average`, pooled over a battery's repeated spectra."""
        refusals = [self._band_refusal(spectrum) for spectrum in spectra]
        estimates = [
            HealthEstimate(refusal=refusal, simulated=self.provenance.simulated)
            for refusal in refusals
        ]
        rows = [row for row, refusal in enumerate(refusals) if refusal is None]
        if known := [spectra[row] for row in rows]:
            pools = repeat_pools(known) if average else None
            prediction = self.estimator.predict(Samples.of(known, self.grid_hz), pools)
            for index, row in enumerate(rows):
                estimates[row] = self._estimate(prediction, index)
        return estimates

    def _band_refusal(self, spectrum: Spectrum) -> Refusal | None:
        if covers(spectrum, self.band_hz):
            return None
        reason = _(
            "The sweep ({:.3g} to {:.5g} Hz) does not cover the model's band ({:.3g} to {:.5g} Hz)."
        )
        advice = _("Measure the whole band, or train a model on this one (--band).")
        return Refusal("band", reason.format(*spectrum.band_hz, *self.band_hz), advice)

    def _estimate(self, prediction: Prediction, row: int) -> HealthEstimate:
        scheme = self.estimator.scheme
        soh, margin = float(prediction.soh_percent[row]), float(prediction.half_width[row])
        return HealthEstimate(
            soh_percent=None if np.isnan(soh) else soh,
            soh_interval=None if np.isnan(soh) else (max(soh - margin, 0.0), soh + margin),
            category=scheme.names[prediction.category[row]],
            probabilities=dict(
                zip(scheme.names, prediction.probabilities[row].tolist(), strict=True)
            ),
            class_ranges=scheme.ranges,
            validated=self.validated,
            simulated=self.provenance.simulated,
        )

    def to_dict(self) -> dict[str, Any]:
        """What the model says of itself, as programs get it in JSON."""
        return {
            "method": self.method,
            "band_hz": list(self.band_hz),
            "class_limits_percent": list(self.estimator.scheme.limits_percent),
            "batteries": len(self.provenance.battery_ids),
            **asdict(self.provenance),
            "validated": self.validated,
            "validation": self.validation and asdict(self.validation),
        }

    def save(self, path: str | Path) -> None:
        write_model(self, path)


def load_model(path: str | Path) -> SohModel:
    parts = (Provenance, Scores, Estimator, ClassScheme, Inputs, *STORED_CLASSES)
    model = read_model(path, SohModel, parts)
    try:
        # Parts that do not fit together show here, not in the middle of a batch.
        model.to_dict()
        model.estimate([Spectrum(model.grid_hz, np.ones(len(model.grid_hz), dtype=complex))])
    except DAMAGE as error:
        raise damaged(path) from error
    return model
