"""What the logs left open, in words for whoever relies on the fitted circuit."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.language import _
from eisdiag.logs.charge import gaps
from eisdiag.logs.identification import solver
from eisdiag.logs.log import Log
from eisdiag.logs.model import CircuitModel

_OPEN_FACTOR = 2.0


def on_scale(model: CircuitModel, given_ah: float | None, left_out: bool) -> Iterator[str]:
    low, high = model.depth_range
    if given_ah is None:
        yield _(
            "The logs' fullest point counts as {full:.0f} % and their deepest as 0 %, which makes "
            "{capacity:.4g} Ah. If they do not span the battery, give --capacity and --soc."
        ).format(full=100 * (1 - low), capacity=model.capacity_ah)
    elif high > 1.02:
        yield _("The logs go {beyond:.0f} % beyond the capacity given.").format(
            beyond=100 * (high - 1)
        )
    elif high - low < 0.9:
        yield _(
            "The logs cover only {low:.0f} to {high:.0f} % of charge. Beyond that the rest "
            "voltage is a straight line and the resistances are held."
        ).format(low=100 * (1 - high), high=100 * (1 - low))
    if left_out:
        yield _("Long charges were left out. The circuit describes discharge and short charges.")


def on_counting(runs: Sequence[Log], stretches: FloatArray) -> Iterator[str]:
    if stretches.max() > 0.02:
        yield _("The logs differ in capacity by more than 2 %. The model takes their mean.")
    for source in dict.fromkeys(run.source for run in runs if _hides_discharge(run)):
        yield _(
            "{path}: the voltage falls across gaps, and no counter tells the charge drawn there. "
            "Capacity and rest voltage may be far off: export the tester's Ah column too."
        ).format(path=Path(source).name)


def _hides_discharge(run: Log) -> bool:
    after = np.flatnonzero(gaps(run))
    resting = np.abs(run.current_a[after]) <= np.abs(run.current_a).max() / 50
    fallen_v = np.fmax(run.voltage_v[after - 1] - run.voltage_v[after], 0)[resting].sum()
    return run.counted_ah is None and bool(fallen_v > 0.02 * np.nanmedian(run.voltage_v))


def on_circuit(
    model: CircuitModel, problem: solver.Problem, errors: solver.Unknowns
) -> Iterator[str]:
    if model.temperature_range_c is None:
        yield _("No temperature was logged: the circuit holds only at that of the tests.")
    elif problem.cold is None:
        yield _(
            "The logs span only {0:.0f} to {1:.0f} °C, too little to show the effect of "
            "temperature. The circuit has none; add a colder or warmer test."
        ).format(*model.temperature_range_c)
    delay_s, load_s = model.horizon_range_s or (0.0, np.inf)
    if delay_s > 2:
        yield _(
            "The first reading after a step of current comes {delay:.0f} s late. The series "
            "resistance holds all that is faster, and shorter pulses are not determined."
        ).format(delay=delay_s)
    if load_s < 120:
        yield _(
            "The longest heavy load lasts {load:.0f} s. Slower polarisation is barely seen, so "
            "the continuous current may be too optimistic."
        ).format(load=load_s)
    depth = problem.depth[(problem.rows.since_step_s <= 3 * delay_s)]
    if np.diff(np.unique(np.r_[0, depth, 1])).max() > 0.4:
        yield _(
            "Over much of the charge the current never steps. There the split between rest "
            "voltage and resistance is weakly determined; pulses or rests would settle it."
        )
    low_a, high_a = np.quantile(problem.rows.current_a[problem.rows.loaded], [0.1, 0.9])
    if high_a - low_a < 0.2 * abs(high_a) and len(np.unique(depth.round(1))) <= 3:
        yield _(
            "All of the load is near {current:.3g} A. At other currents the prediction and the "
            "state of power can be far off: add a pulse test."
        ).format(current=high_a)
    if np.median(errors.log_ohm[:, : len(solver.MAP_KNOTS)], axis=1).max() > np.log(_OPEN_FACTOR):
        yield _(
            "At least one resistance is uncertain by more than a factor of two. Read their sum, "
            "or fit fewer pairs."
        )
