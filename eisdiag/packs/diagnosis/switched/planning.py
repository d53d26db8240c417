"""The switch setting that best separates the suspects still in question."""

import numpy as np

from eisdiag.arrays import FloatArray, IntArray
from eisdiag.packs.diagnosis import actions, detection
from eisdiag.packs.diagnosis.calibration import Calibration
from eisdiag.packs.diagnosis.switched.cells import CELL_SPREADS
from eisdiag.packs.diagnosis.switched.circuit import Circuit, signatures
from eisdiag.packs.diagnosis.switched.evidence import AVERAGED_ROWS, Evidence
from eisdiag.packs.diagnosis.switched.layout import Suspect, permitted_settings, suspects
from eisdiag.packs.diagnosis.switched.watch import model_covariance
from eisdiag.packs.log import ACTIVE, BYPASSED
from eisdiag.packs.simulation import Pack

TEST_RATE = 0.3  # of the capacity per hour: the load for which settings are compared
SWITCH_COST = 0.001  # breaks ties towards the setting that disturbs the pack least
TRIED_SAMPLES = 3
LEAST_BELIEF = 1e-5


def next_setting(
    pack: Pack, evidence: list[Evidence], beliefs: FloatArray, sizes: FloatArray, known: Calibration
) -> IntArray | None:
    """None if nothing new would tell the suspects apart."""
    every = suspects(pack)
    live = np.flatnonzero(beliefs > LEAST_BELIEF)
    blocks = {every[k].block for k in np.flatnonzero(beliefs > actions.IN_QUESTION)}
    settings = _untried(pack, evidence, [block - 1 for block in blocks if block])
    faults = [every[k] for k in live]
    foreseen = [_foreseen(Circuit(pack, it), faults, sizes[live], known) for it in settings]
    decision = actions.decide(beliefs[live], foreseen, [_weight(it) for it in settings])
    return None if decision.action is None else settings[decision.action]


def _untried(pack: Pack, evidence: list[Evidence], groups: list[int]) -> list[IntArray]:
    """Only the suspects' groups count. A brief try, or one with hardly a load, does not."""

    def key(setting: IntArray) -> tuple[int, ...]:
        return tuple(setting.reshape(pack.shape)[groups].ravel())

    tried = {
        key(each.circuit.setting)
        for each in evidence
        if len(each.residuals) >= TRIED_SAMPLES and each.load_a > TEST_RATE * pack.capacity_ah / 2
    }
    return [setting for setting in permitted_settings(pack) if key(setting) not in tried]


def _foreseen(
    circuit: Circuit, faults: list[Suspect], sizes: FloatArray, known: Calibration
) -> FloatArray:
    """Whitened signatures, or zeros where a fault of its size would be lost in the doubt."""
    cells = circuit.pack.cell_count
    readings = circuit.even_readings(TEST_RATE * circuit.pack.capacity_ah)
    raw = signatures(circuit, faults, readings, np.zeros((1, cells)))[0]
    slopes = circuit.slopes(readings, np.zeros((1, cells, len(CELL_SPREADS))))[0]
    doubt = model_covariance(slopes, known, np.zeros(len(known.multipliers)))
    white = detection.whiten(raw, circuit.noise / AVERAGED_ROWS + doubt)
    felt = np.array([circuit.felt(*pair) for pair in zip(faults, sizes, strict=True)])
    visible = (white**2).sum(axis=1) * felt**2 > detection.LIMIT
    # The load's direction is not ours to choose, so a mere change of sign separates nothing.
    signs = np.sign(white[np.arange(len(white)), abs(white).argmax(axis=1)])
    return np.asarray(white * (visible * signs)[:, None])


def _weight(setting: IntArray) -> float:
    return float(1 - SWITCH_COST * ((setting != ACTIVE).sum() + (setting == BYPASSED).sum()))
