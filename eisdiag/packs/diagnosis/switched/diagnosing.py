"""Diagnoses a lithium pack that logs every cell, and chooses the switch setting to apply next."""

from dataclasses import dataclass, replace

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.packs.diagnosis import actions, belief, detection, isolation
from eisdiag.packs.diagnosis.switched.evidence import Evidence, gather
from eisdiag.packs.diagnosis.switched.layout import Suspect, letters, suspects
from eisdiag.packs.diagnosis.switched.planning import next_setting
from eisdiag.packs.diagnosis.switched.watch import Trace, prior, watch
from eisdiag.packs.log import PackLog
from eisdiag.packs.simulation import Pack

MOST_CELLS = 24
LEAST_BELIEF = 0.001


@dataclass(frozen=True)
class Ranked:
    suspect: Suspect
    belief: float
    size: float  # in the suspect's unit, averaged over the first setting


@dataclass(frozen=True)
class Stage:
    start_s: float
    setting: str
    ranking: tuple[Ranked, ...]


@dataclass(frozen=True)
class Diagnosis:
    status: str  # healthy, open (apply `next_setting`), isolated, ambiguous or unexplained
    calibrated_s: float  # of healthy running, in both logs
    alarm_s: float | None = None
    stages: tuple[Stage, ...] = ()
    next_setting: str | None = None

    @property
    def ranking(self) -> tuple[Ranked, ...]:
        return self.stages[-1].ranking if self.stages and self.status != "unexplained" else ()


def can_model(pack: Pack, log: PackLog | None = None) -> bool:
    """Whether residuals per cell can be formed. If not, only blocks can be compared."""
    fits = pack.lithium is not None and pack.wiring == "groups" and pack.cell_count <= MOST_CELLS
    if log is None:
        return fits and pack.sensors.per_cell
    needed = (log.cell_v, log.cell_a, log.current_a, log.voltage_v)
    return fits and all(each is not None for each in needed)


def require_match(pack: Pack, log: PackLog) -> None:
    per_cell = [each for each in (log.cell_v, log.cell_a, log.switches) if each is not None]
    if log.blocks != pack.blocks or any(each.shape[1] != pack.cell_count for each in per_cell):
        message = _(
            "{path}: does not fit {name}, which has {blocks} blocks and {cells} cells. "
            "Check --pack."
        )
        counts = {"blocks": pack.blocks, "cells": pack.cell_count}
        raise InputError(message.format(path=log.source, name=pack.name, **counts))


def diagnose(pack: Pack, log: PackLog, healthy: PackLog | None = None) -> Diagnosis:
    """Later switch settings in the log count as actions already taken."""
    start, calibrated_s = prior(pack), 0.0
    if healthy is not None:
        sound = _trace(pack, healthy)
        learned = watch(sound, start)
        if learned.alarm is not None:
            message = _(
                "{path}: is not healthy: it raises an alarm at {time:.10g} s. Cut it there."
            )
            raise InputError(message.format(path=healthy.source, time=sound.time_s[learned.alarm]))
        start, calibrated_s = prior(pack, learned.calibration), float(np.ptp(sound.time_s))
    trace = _trace(pack, log)
    watched = watch(trace, start)
    calibrated_s += float(trace.time_s[watched.row] - trace.time_s[0])
    if watched.alarm is None:
        return Diagnosis("healthy", calibrated_s)
    faults = suspects(pack)
    evidence = list(gather(trace, watched, faults))
    first = evidence[0].telling()
    sizes = isolation.fit_faults(first.residuals, first.sensitivities).amplitudes
    history = _beliefs(evidence, faults, sizes)
    stages = tuple(
        Stage(it.start_s, letters(pack, it.circuit.setting), _ranking(faults, beliefs, sizes))
        for it, beliefs in zip(evidence, history, strict=True)
    )
    found = Diagnosis("unexplained", calibrated_s, float(trace.time_s[watched.alarm]), stages)
    if not _explained(evidence, history[-1]):
        return found
    if history[-1].max() >= 1 - 1 / actions.WRONG_VERDICT_COST:
        return replace(found, status="isolated")
    setting = next_setting(pack, evidence, history[-1], sizes, watched.calibration)
    if setting is None:
        return replace(found, status="ambiguous")
    return replace(found, status="open", next_setting=letters(pack, setting))


def _trace(pack: Pack, log: PackLog) -> Trace:
    require_match(pack, log)
    if not can_model(pack, log):
        message = _("{path}: needs the voltage and current of each cell and of the pack.")
        raise InputError(message.format(path=log.source))
    return Trace(pack, log)


def _beliefs(
    evidence: list[Evidence], faults: tuple[Suspect, ...], sizes: FloatArray
) -> list[FloatArray]:
    history: list[FloatArray] = []
    for each in (it.telling() for it in evidence):
        shares = isolation.memberships(each.residuals, each.sensitivities)
        quiet = detection.no_fault_probability(each.residuals)
        if not history:
            history.append(belief.first_beliefs(shares, quiet))
            continue
        felt = np.array([each.circuit.felt(*pair) for pair in zip(faults, sizes, strict=True)])
        visible = detection.detectability(each.sensitivities, felt)
        history.append(belief.update_beliefs(history[-1], shares, visible, quiet))
    return history


def _explained(evidence: list[Evidence], beliefs: FloatArray) -> bool:
    explains = np.prod([each.explained() for each in evidence], axis=0)
    explains[0] = 0  # an alarm that nothing bears out is no proof of health
    return bool(explains[beliefs > actions.IN_QUESTION].any())


def _ranking(
    faults: tuple[Suspect, ...], beliefs: FloatArray, sizes: FloatArray
) -> tuple[Ranked, ...]:
    order = np.argsort(-beliefs.round(9), kind="stable")
    return tuple(
        Ranked(faults[k], float(beliefs[k]), float(sizes[k]))
        for k in order
        if beliefs[k] >= LEAST_BELIEF
    )
