"""Splitting samples for validation, and running the splits in parallel."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from eisdiag.arrays import BoolArray
from eisdiag_classifiers.samples import Samples

Job = TypeVar("Job")
Result = TypeVar("Result")
OnProgress = Callable[[int, int], None]  # jobs done, jobs in all

RANDOM_TEST_SHARE = 0.3


def battery_folds(samples: Samples, most: int) -> list[BoolArray]:
    """The left-out rows of each fold: whole batteries, dealt out in order of their SoH."""
    batteries, battery = np.unique(samples.battery, return_inverse=True)
    mean_soh = np.bincount(battery, samples.soh_percent) / np.bincount(battery)
    count = min(most, len(batteries))
    fold = np.argsort(np.argsort(mean_soh, kind="stable")) % count
    return [fold[battery] == index for index in range(count)]


def random_fold(samples: Samples) -> list[BoolArray]:
    """The reference study's 70/30 split of spectra, whichever battery they come from."""
    order = np.random.default_rng(0).permutation(len(samples))
    return [order < max(round(RANDOM_TEST_SHARE * len(samples)), 1)]


def run_all(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    workers: int = 1,
    on_progress: OnProgress | None = None,
) -> list[Result]:
    """`workers` counts processes as joblib does: -1 is one per core."""
    from joblib import Parallel, delayed

    results = []
    # The matrices are small: threads inside a fit only get in each other's way.
    with threadpool_limits(1):
        for result in Parallel(workers, return_as="generator")(delayed(work)(job) for job in jobs):
            results.append(result)
            if on_progress:
                on_progress(len(results), len(jobs))
    return results
