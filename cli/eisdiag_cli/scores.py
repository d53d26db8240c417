"""Showing how well a method did, always beside the trivial baseline."""

from collections.abc import Mapping, Sequence

from eisdiag.language import _
from eisdiag_classifiers import Evaluation, SohModel
from eisdiag_classifiers.scores import Scores
from eisdiag_cli.output import figure, print_json, print_table, printable, tell


def print_evaluations(results: Sequence[Evaluation], as_json: bool) -> None:
    first = results[0]
    if as_json:
        print_json(result.to_dict() for result in results)
    else:
        if first.split == "battery":
            title = _("Tested on {batteries} left-out batteries, {spectra} spectra")
        else:
            title = _("Tested on a random 30 % of the spectra: {spectra}, of {batteries} batteries")
        counts = {"batteries": first.scores.batteries, "spectra": first.scores.spectra}
        print(title.format(**counts) + _mark(first.simulated))
        _print_scores({result.method: result.scores for result in results})
    if first.split == "random":
        tell(
            _(
                "A random split flatters: the model has seen the same batteries in training. "
                "Only --split battery says how it does on a new one."
            )
        )


def print_model(model: SohModel) -> None:
    origin = model.provenance
    summary = _(
        "Method {method}, trained {date} on {spectra} spectra of {batteries} batteries{mark}\n"
        "Data: {sources}\nSoH {least:.0f} to {most:.0f} %, band {low:.3g} to {high:.5g} Hz"
    ).format(
        method=model.method,
        date=origin.trained_at[:10],
        spectra=origin.spectra,
        batteries=len(origin.battery_ids),
        mark=_mark(origin.simulated),
        sources=", ".join(origin.sources),
        least=origin.soh_range_percent[0],
        most=origin.soh_range_percent[1],
        low=model.band_hz[0],
        high=model.band_hz[1],
    )
    print(printable(summary))
    if model.validation:
        print("\n" + _("On left-out batteries:"))
        _print_scores({model.method: model.validation})


def _mark(simulated: bool) -> str:
    return " " + _("(simulated)") if simulated else ""


def _print_scores(by_method: Mapping[str, Scores]) -> None:
    headings = (_("Method"), "MAE", "RMSE", _("Right %"), _("Balanced %"), _("Covered %"), "±")
    rows = [
        (
            method,
            figure(scores.mae, ".2f"),
            figure(scores.rmse, ".2f"),
            figure(scores.accuracy, ".0f", 100),
            figure(scores.balanced_accuracy, ".0f", 100),
            figure(scores.coverage, ".0f", 100),
            figure(scores.interval_width, ".1f", 0.5),
        )
        for method, scores in by_method.items()
    ]
    first = next(iter(by_method.values()))
    baseline = (
        _("baseline (mean SoH, majority class)"),
        figure(first.baseline_mae, ".2f"),
        "–",
        figure(first.baseline_accuracy, ".0f", 100),
        figure(first.baseline_balanced_accuracy, ".0f", 100),
        "–",
        "–",
    )
    print_table(headings, [*rows, baseline])
    print(_("Errors are in SoH points. Covered: inside the 90 % interval, of half-width ±."))
