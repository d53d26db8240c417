"""Every accuracy figure of `auto`, each battery left out in turn, as a Markdown table.

python benchmarks/auto_accuracy.py LABELLED_TABLE...

A simulated fleet of 13 lead-acid batteries is added as the last column.
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import eisdiag
from eisdiag.readiness.resistance import RESISTANCE_HZ
from eisdiag.simulation import simulate_fleet
from eisdiag_classifiers import prepare, train
from eisdiag_classifiers.folds import battery_folds, run_all
from eisdiag_classifiers.history import capacity_tests

LIMITS_PERCENT = (70, 80, 90)


def clamped(spectrum):
    added_ohm = 0.05 * abs(spectrum.interpolate(np.array([RESISTANCE_HZ]))[0])
    return replace(spectrum, impedance_ohm=spectrum.impedance_ohm + added_ohm)


def try_fold(data, fold):
    """Columns of figures, with a row per left-out spectrum."""
    known, spectra = data.select(~fold), data.select(fold).spectra
    model = train(known)
    plain = model.predict(spectra)[0]
    first_test = [row for tests in capacity_tests(spectra).values() for row in tests[0]]
    sharpened = model.predict(spectra, history=[spectra[row] for row in first_test])[0]
    columns = {
        "soh": plain.soh_percent,
        "half_width": plain.half_width,
        "mean": np.full(
            len(spectra), np.average(known.samples.soh_percent, weights=known.samples.weights)
        ),
        "clamped": model.predict([clamped(each) for each in spectra])[0].soh_percent,
        "refused": [estimate.refusal is not None for estimate in model.estimate(spectra)],
        "later": ~np.isin(np.arange(len(spectra)), first_test),
        "sharpened": sharpened.soh_percent,
        "sharpened_half_width": sharpened.half_width,
    }
    for limit in LIMITS_PERCENT:
        verdicts = eisdiag.diagnose(spectra, eisdiag.Situation(soh_limit_percent=limit), model)
        columns[f"ready_{limit}"] = [each.verdict == "ready" for each in verdicts]
    return columns


def share(hits):
    return f"{np.sum(hits)} of {len(hits)} ({100 * np.mean(hits):.1f} %)" if len(hits) else "–"


def figures(data, foreign):
    folds = battery_folds(data.samples, data.samples.batteries)
    parts = run_all(partial(try_fold, data), folds, workers=-1)
    order = np.argsort(np.concatenate([np.flatnonzero(fold) for fold in folds]))
    out = {key: np.concatenate([part[key] for part in parts])[order] for key in parts[0]}
    truth = data.samples.soh_percent
    errors, later = np.abs(out["soh"] - truth), out["later"]

    def mean(values, rows=slice(None)):
        return np.average(values[rows], weights=data.samples.select(rows).weights)

    def ready_where(chosen):
        return np.concatenate([out[f"ready_{limit}"][chosen(limit)] for limit in LIMITS_PERCENT])

    refusals = [each.refusal is not None for each in train(data, workers=-1).estimate(foreign)]
    sharpened = np.abs(out["sharpened"] - truth)
    return {
        "Batteries, spectra": f"{data.samples.batteries}, {len(truth)}",
        "MAE of the mean SoH": f"{mean(np.abs(out['mean'] - truth)):.2f}",
        "**MAE of `auto`**": f"**{mean(errors):.2f}**",
        "Inside the 90 % interval": f"{100 * mean(errors <= out['half_width']):.1f} %",
        "Interval width over MAE": f"{2 * mean(out['half_width']) / mean(errors):.1f}",
        "`ready`, 5 points or more below the limit": share(ready_where(lambda at: truth <= at - 5)),
        "`ready`, 10 points or more above it": share(ready_where(lambda at: truth >= at + 10)),
        "Own spectra refused": share(out["refused"]),
        "Other sets' spectra refused": share(refusals),
        "Largest move by a 5 % clamp, in half-widths": (
            f"{np.max(np.abs(out['clamped'] - out['soh']) / out['half_width']):.2f}"
        ),
        "MAE after the first capacity test: unknown, known; covered": (
            f"{mean(errors, later):.2f}, {mean(sharpened, later):.2f}; "
            f"{100 * mean(sharpened <= out['sharpened_half_width'], later):.0f} %"
            if later.any()
            else "–"
        ),
    }


def main(paths):
    sets = {path.parent.name: eisdiag.read(path) for path in paths}
    sets["13 lead-acid, simulated"] = simulate_fleet(13, spectra_per_battery=24)
    columns = {}
    for name, spectra in sets.items():
        foreign = [each for other, theirs in sets.items() if other != name for each in theirs]
        columns[name] = figures(prepare(spectra), foreign)
        print(name, columns[name], file=sys.stderr)
    print("| |", " | ".join(columns), "|")
    print("|---" * (len(columns) + 1) + "|")
    for row in next(iter(columns.values())):
        print(f"| {row} |", " | ".join(column[row] for column in columns.values()), "|")


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
