"""What every reader needs to turn a run of points into spectra."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.formats import limits
from eisdiag.formats.table import Row, Table
from eisdiag.language import _
from eisdiag.spectrum import Spectrum


def frequencies(table: Table, rows: Sequence[Row], heading: str) -> FloatArray:
    frequency_hz = table.numbers(rows, heading)
    if (frequency_hz <= 0).any():
        problem = _("A frequency must be above zero. Correct or delete the row.")
        raise table.error(problem, rows[int(np.argmax(frequency_hz <= 0))][0], heading)
    return frequency_hz


def check_size(table: Table, line: int, points: int, spectra: int) -> None:
    if points > limits.MAX_POINTS:
        problem = _(
            "The spectrum that begins here has more than {limit} points. "
            "Give each sweep its own measurement_id, or keep fewer points."
        )
        raise table.error(problem.format(limit=limits.MAX_POINTS), line)
    if spectra > limits.MAX_SPECTRA:
        problem = _("The file has more than {limit} spectra. Split it.")
        raise table.error(problem.format(limit=limits.MAX_SPECTRA), line)


def restarts(frequency_hz: FloatArray) -> list[int]:
    """The points at which a sweep starts over.

    It does so by coming back to a frequency, or, on another grid, by leaping back over most of
    its band. A repeated reading, a lone stray frequency and a shuffled order start nothing.
    """
    position = [math.log(frequency) for frequency in frequency_hz.tolist()]
    steps = np.sign(np.diff(position))
    ordered = abs(steps.sum()) > 0.6 * np.count_nonzero(steps)
    cuts, start, seen = [], 0, set(position[:1])
    for index in range(1, len(position)):
        here, before = position[index], position[index - 1]
        ahead = position[index : index + 2]
        came_back = here in seen and here != before
        turned = here == before and len(ahead) == 2 and ahead[1] != here and ahead[1] in seen
        if came_back or (ordered and index - start > 2 and _leaps(position, start, index)):
            cuts.append(index)
        elif turned and index > 1 and ahead[1] == position[index - 2] != position[start]:
            cuts.append(index)  # the way back, beginning with the frequency it ended on
        if cuts and cuts[-1] == index:
            start, seen = index, set()
        seen.add(here)
    return [] if cuts and _has_thousandfold_points(np.log10(frequency_hz)) else cuts


def _has_thousandfold_points(decades: FloatArray) -> bool:
    """Whether it may be one sweep in which a spreadsheet has moved frequencies by three decades.

    That must stay whole: the quality check can name those frequencies, but might pass a piece.
    """
    steps = np.diff(decades)
    turns = np.round(steps / 3)
    short = steps - 3 * turns
    paces = short / (np.median(short) or np.inf)
    leaps = np.flatnonzero(turns)
    if len(leaps) and (paces >= 0).all() and ((paces[leaps] > 0.05) & (paces[leaps] < 1.6)).all():
        if len(set(turns[leaps])) > 1:
            return True  # there and back, as no second sweep would go
        before, after = np.split(decades, [leaps[0] + 1])
        starts_over = abs(after[0] - before[0]) < abs(np.median(short)) / 2
        in_step = abs(paces[leaps[0]] - 1) < 0.05
        return len(leaps) == 1 and (not starts_over or (in_step and len(before) != len(after)))
    shuffled = np.count_nonzero(steps[1:] * steps[:-1] < 0) > len(steps) / 2.5
    return bool(shuffled and len(np.unique(decades)) > 0.7 * len(decades))


def _leaps(position: list[float], start: int, index: int) -> bool:
    """Whether two points in a row lie back in the first half of what two before had covered."""
    first, ahead = position[start], position[index : index + 2]
    return len(ahead) == 2 and all(
        (point - first) * (reached - first) < (reached - first) ** 2 / 2
        for point in ahead
        for reached in position[index - 2 : index]
    )


def named(spectra: Sequence[Spectrum], path: Path, name: str | None = None) -> list[Spectrum]:
    """Spectra without a measurement id get `name` or the file's stem, numbered if several."""
    name = name or path.stem
    ids = Counter(spectrum.measurement_id for spectrum in spectra)
    number, result = 0, []
    for spectrum in spectra:
        if spectrum.measurement_id is None:
            number += 1
            while f"{name}_{number}" in ids:
                number += 1
            alone = ids[None] == 1 and name not in ids
            spectrum = replace(spectrum, measurement_id=name if alone else f"{name}_{number}")
        result.append(spectrum)
    return result
