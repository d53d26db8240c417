"""Detection and isolation on the simulated 2s3p module: python benchmarks/pack_isolation.py [RUNS]

Each seed has its own drive, noise and cell scatter. The diagnosis knows only the nominal cell.
"""

import sys

import numpy as np

from eisdiag.packs.diagnosis.switched.diagnosing import diagnose
from eisdiag.packs.diagnosis.switched.loop import run_closed_loop
from eisdiag.packs.simulation import Fault, Pack, load_of, load_pack, simulate

ONSET_S = 120.0
SCATTER = {"capacity": 0.01, "resistance": 0.05, "polarisation": 0.05, "contact": 0.1}
FAULTS = {
    "contact:2": Fault(kind="contact", at=2, ohm=0.0719, start_s=ONSET_S),
    "low-voltage:6": Fault(kind="internal-short", at=6, ohm=3.3, start_s=ONSET_S),
}


def module(seed: int, duration_s: float) -> Pack:
    changes = {"scatter": SCATTER | {"seed": seed}, "run": {"duration_s": duration_s}}
    return load_pack("lithium-2s3p").changed(cells=(), **changes)


def trial(name: str, seed: int) -> tuple[float, float, float, float, int]:
    """Delay from the onset and from the first load, beliefs before and after, and actions."""
    pack = module(seed, ONSET_S + 130).with_faults(FAULTS[name])
    found, _log = run_closed_loop(pack, seed)
    if found.alarm_s is None or not found.ranking:
        return np.inf, np.inf, 0, 0, 0
    load = load_of(pack, seed)
    shows = (load.current_a != 0) | (FAULTS[name].kind != "contact")
    loaded_s = load.time_s[(load.time_s > ONSET_S) & shows][0]
    before, *later = (
        sum(it.belief for it in stage.ranking if it.suspect.name == name) for stage in found.stages
    )
    after = later[0] if later else 0
    return found.alarm_s - ONSET_S, found.alarm_s - loaded_s, before, after, len(later)


def main(runs: int) -> bool:
    met = True
    for name in FAULTS:
        delay_s, loaded_s, before, after, actions = np.array(
            [trial(name, k) for k in range(runs)]
        ).T
        print(
            f"{name} (simulated): {(delay_s <= 2).sum()} of {runs} within 2 s, median "
            f"{np.median(delay_s):.1f} s, at most {loaded_s.max():.1f} s once it can show; "
            f"belief {before.min():.3f} to {before.max():.3f} before, at least {after.min():.4f} "
            f"after one action; at most {actions.max():.0f} actions",
            flush=True,
        )
        met &= delay_s.min() > 0 and loaded_s.max() <= 2 and before.max() < 0.75
        met &= after.min() >= 0.99
    packs = [module(seed, 300) for seed in range(runs)]
    alarms = sum(
        diagnose(it, simulate(it, seed=k)).status != "healthy" for k, it in enumerate(packs)
    )
    print(f"healthy (simulated): {alarms} alarms in {runs} runs of 5 minutes")
    return met and not alarms


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if len(sys.argv) > 1 else 20))
