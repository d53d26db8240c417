"""The closed loop: a simulated pack runs, and the diagnosis sets its switches."""

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.packs.diagnosis.switched.diagnosing import MOST_CELLS, Diagnosis, can_model, diagnose
from eisdiag.packs.log import PackLog
from eisdiag.packs.simulation import Pack, Switching, load_of, simulate

OBSERVED_S = 10.0  # from the first load after the alarm to the first action
LEAST_RATE = 0.05  # of the capacity per hour: less is no load
DWELL_S = 90.0  # in each setting: longer than a stop in traffic
LEAST_ROWS = 30
MOST_ACTIONS = 4


def run_closed_loop(pack: Pack, seed: int = 0) -> tuple[Diagnosis, PackLog]:
    """The diagnosis sees only the log. The run is replayed with each new setting added."""
    if not can_model(pack):
        message = _(
            "{name}: --simulate needs up to {most} lithium cells in groups, with sensors.per_cell. "
            "For a string of blocks, use --practice."
        )
        raise InputError(message.format(name=pack.name, most=MOST_CELLS))
    step_s = pack.run.step_s
    log = _run(pack, seed, None, pack.run.duration_s)
    found = diagnose(pack, log)
    if found.alarm_s is None:
        return found, log
    until_s = _first_load_s(pack, log, found.alarm_s) + max(OBSERVED_S, LEAST_ROWS * step_s)
    log = log.before(until_s)
    found = diagnose(pack, log)
    for _action in range(MOST_ACTIONS):
        if found.next_setting is None:
            break
        now_s = float(log.time_s[-1])
        earlier = [each for each in pack.switching if each.start_s < now_s]
        setting = Switching(start_s=now_s, states=found.next_setting)
        pack = pack.changed(switching=(*earlier, setting))
        log = _run(pack, seed, log, now_s + max(DWELL_S, LEAST_ROWS * step_s))
        found = diagnose(pack, log)
    return found, log


def _first_load_s(pack: Pack, log: PackLog, alarm_s: float) -> float:
    """At rest a resistance hardly shows. Without any load, the alarm's own time."""
    assert log.current_a is not None
    loaded = (log.time_s >= alarm_s) & (abs(log.current_a) > LEAST_RATE * pack.capacity_ah)
    return float(log.time_s[loaded][0]) if loaded.any() else alarm_s


def _run(pack: Pack, seed: int, past: PackLog | None, until_s: float) -> PackLog:
    """What was logged stays as it was; only the new rows get new noise."""
    longer = pack.changed(run={"duration_s": until_s})
    log = simulate(longer, load_of(longer, seed), seed)
    if past is not None:
        for name, values in past.columns.items():
            getattr(log, name)[: len(past)] = values
    return log
