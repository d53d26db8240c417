"""Putting a new model in place of the current one: which is better, and nothing lost."""

import shutil
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal

import numpy as np

from eisdiag.files import replacing
from eisdiag.language import _
from eisdiag_classifiers.band import covers
from eisdiag_classifiers.model import SohModel
from eisdiag_classifiers.scores import BatteryScore, score_batteries
from eisdiag_classifiers.training_set import TrainingSet


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Both errors are over the same batteries, each unseen by the model that is scored on it."""

    measure: Literal["mae", "misclassified"]
    batteries: int
    new_batteries: int
    dropped_batteries: int  # the current model learned from them, the new one did not
    current_error: float
    new_error: float
    better: Literal["new", "current"]
    clear: bool  # by more than twice the standard error

    def sentences(self) -> list[str]:
        if self.measure == "mae":
            errors = _("the new model misses by {new:.2f} points, the current one by {old:.2f}")
        else:
            errors = _("the new model sorts {new:.0%} wrongly, the current one {old:.0%}")
        outcome = {
            ("new", True): _("The new model is better."),
            ("new", False): _("The new model is better or equal, but that may be chance."),
            ("current", True): _("The current model is better."),
            ("current", False): _("The current model is a little better, but that may be chance."),
        }[self.better, self.clear]
        head = _("On {count} left-out batteries ({added} of them new), {errors}.").format(
            count=self.batteries,
            added=self.new_batteries,
            errors=errors.format(new=self.new_error, old=self.current_error),
        )
        if not self.dropped_batteries:
            return [head, outcome]
        dropped = _("Batteries of the current model that the new data lack: {count}.")
        return [head, outcome, dropped.format(count=self.dropped_batteries)]


def compare(current: SohModel, new: SohModel, data: TrainingSet) -> Comparison | None:
    """None where the two have no battery or no measure in common. `data` is what `new` learned.

    The current model is run on the batteries that are new to it. For those that it learned from,
    the left-out errors from its own training count.
    """
    seen = set(current.provenance.battery_ids)
    unseen = [
        spectrum
        for spectrum in data.spectra
        if spectrum.battery_id not in seen and covers(spectrum, current.band_hz)
    ]
    scores = current.battery_scores
    if unseen:
        scores += score_batteries(unseen, current.predict(unseen)[0], current.estimator.scheme)
    before = {each.battery_id: each for each in scores}
    pairs = [(before[it.battery_id], it) for it in new.battery_scores if it.battery_id in before]
    by_soh = bool(current.estimator.blend and new.estimator.blend)
    if not pairs or not (by_soh or current.estimator.scheme == new.estimator.scheme):
        return None

    def error(scored: BatteryScore) -> float:
        return scored.error if by_soh else 1 - scored.accuracy

    old_errors, new_errors = np.transpose([[error(each) for each in pair] for pair in pairs])
    gains = old_errors - new_errors
    standard_error = gains.std(ddof=1) / np.sqrt(len(gains)) if len(gains) > 2 else np.inf
    return Comparison(
        measure="mae" if by_soh else "misclassified",
        batteries=len(pairs),
        new_batteries=sum(old.battery_id not in seen for old, _new in pairs),
        dropped_batteries=len(seen - set(new.provenance.battery_ids)),
        current_error=float(old_errors.mean()),
        new_error=float(new_errors.mean()),
        better="new" if gains.mean() >= 0 else "current",
        clear=bool(abs(gains.mean()) > 2 * standard_error),
    )


def save_keeping_old(model: SohModel, path: Path) -> Path | None:
    """Write the model. A file that was there is first copied to the numbered name returned."""
    kept = None
    if path.exists():
        names = (path.with_name(f"{path.stem}.old-{number}{path.suffix}") for number in count(1))
        kept = next(name for name in names if not name.exists())
        with replacing(kept) as scratch:
            shutil.copy2(path, scratch)
    model.save(path)
    return kept
