"""What the rows after an alarm say about each suspect, one switch setting at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eisdiag.arrays import FloatArray, IntArray
from eisdiag.packs.diagnosis.detection import threshold, whiten
from eisdiag.packs.diagnosis.isolation import fit_faults
from eisdiag.packs.diagnosis.switched.circuit import Circuit, signatures
from eisdiag.packs.diagnosis.switched.layout import Suspect
from eisdiag.packs.diagnosis.switched.watch import Trace, Watch, model_covariance

AVERAGED_ROWS = 10
MOST_SAMPLES = 60  # per setting: half from its start, half spread over the rest
FALSE_ALARM = 1e-6
SIGNATURE_ERROR = 0.02
LEAST_POWER = 0.01  # of the loudest sample's: fainter ones blur the direction


@dataclass(frozen=True, eq=False)
class Evidence:
    """Whitened averages: (samples, residuals) and (samples, suspects, residuals)."""

    circuit: Circuit
    start_s: float
    load_a: float  # root mean square
    residuals: FloatArray
    sensitivities: FloatArray

    def telling(self) -> "Evidence":
        """The loud samples, if any: at rest, a bad contact leaves only noise to point anywhere."""
        power = (self.residuals**2).sum(axis=1)
        loud = power > max(threshold(FALSE_ALARM, self.circuit.size), LEAST_POWER * power.max())
        if not loud.any():
            return self
        return replace(self, residuals=self.residuals[loud], sensitivities=self.sensitivities[loud])

    def explained(self) -> FloatArray:
        """Per suspect, 1 if it leaves only noise. Its size may vary, as a short drains a cell."""
        pairs = zip(self.residuals, self.sensitivities, strict=True)
        misfits = sum(fit_faults(*pair).misfits for pair in pairs)
        allowed = threshold(FALSE_ALARM, self.residuals.size)
        allowed += SIGNATURE_ERROR**2 * float((self.residuals**2).sum())
        return np.asarray(misfits <= allowed, dtype=float)


def gather(trace: Trace, watch: Watch, faults: Sequence[Suspect]) -> Iterator[Evidence]:
    assert watch.alarm is not None
    offset_ohm = trace.offset_ohm(watch.alarm, watch.calibration)
    for circuit, rows in trace.stretches(watch.alarm):
        samples = [_sample(trace, watch, circuit, own, faults, offset_ohm) for own in _bins(rows)]
        both = np.array(samples)
        load_a = float(np.sqrt(np.mean(trace.readings[rows, -2] ** 2)))
        yield Evidence(circuit, float(trace.time_s[rows[0]]), load_a, both[:, 0], both[:, 1:])


def _sample(
    trace: Trace,
    watch: Watch,
    circuit: Circuit,
    rows: IntArray,
    faults: Sequence[Suspect],
    offset_ohm: FloatArray,
) -> FloatArray:
    nominal, slopes = (each.mean(axis=0) for each in trace.linearised(circuit, rows))
    residual = nominal + slopes @ (watch.calibration.multipliers - 1)
    doubt = model_covariance(slopes, watch.calibration, trace.drift(watch.row, int(rows[-1])))
    readings, offsets = (it[rows].mean(axis=0)[None] for it in (trace.readings, offset_ohm))
    expected = signatures(circuit, faults, readings, offsets)[0]
    return whiten(np.vstack([residual, expected]), circuit.noise / len(rows) + doubt)


def _bins(rows: IntArray) -> list[IntArray]:
    starts = np.arange(0, len(rows), AVERAGED_ROWS)
    if len(starts) > MOST_SAMPLES:
        half = MOST_SAMPLES // 2
        spread = np.linspace(half, len(starts) - 1, half).astype(int)
        starts = starts[np.concatenate([np.arange(half), spread])]
    return [rows[start : start + AVERAGED_ROWS] for start in starts]
