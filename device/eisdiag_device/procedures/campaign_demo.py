"""The bench's part of the lab demo: the real procedures and bench drivers, on emulators."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from eisdiag import workshop
from eisdiag.simulation import Battery, Design
from eisdiag.simulation.fleet import worn_battery
from eisdiag.spectrum import Spectrum
from eisdiag_device.bench import BenchDescription
from eisdiag_device.emulators.rig import Rig
from eisdiag_device.procedures.campaign import run_campaign
from eisdiag_device.procedures.campaign_order import Campaign
from eisdiag_device.procedures.campaign_plan import Schedule
from eisdiag_device.procedures.capacity_test import CapacityPlan, CapacityResult, run_capacity_test
from eisdiag_device.procedures.session import running

DESIGN = Design()
SOH_RANGE = (0.5, 1.0)
SAMPLE_S = 300.0
CHARGE_RATE, DISCHARGE_RATE = 0.1, 0.2  # within the ratings below
BENCH = BenchDescription.model_validate(
    {
        "emulated": True,
        "supply": {"driver": "siglent-spd1000x", "voltage_v": 16, "current_a": 8, "power_w": 128},
        "load": {"driver": "siglent-sdl1000x", "voltage_v": 150, "current_a": 30, "power_w": 200},
        "chamber": {"driver": "espec", "least_c": -20, "most_c": 60},
        "probe": {"driver": "lines"},
        "meter": {"name": "board", "rating_v": 16},
    }
)
SCHEDULE = Schedule(
    temperatures_c=(12.0, 27.0),
    depth_percent=60,
    least_step_percent=10,
    most_step_percent=30,
    soak_h=4,
)


@dataclass(frozen=True)
class Examined:
    tests: tuple[CapacityResult, CapacityResult]  # before and after the campaign
    spectra: tuple[Spectrum, ...]
    true_soh_percent: float


def examine_fleet(batteries: int, folder: Path, seed: int) -> Iterator[Examined]:
    """From worn out to new, each in a folder of its own."""
    rng = np.random.default_rng([seed, 0])
    for number, soh in enumerate(np.linspace(*SOH_RANGE, batteries), 1):
        name, battery = f"SIM-{number:02}", worn_battery(DESIGN, float(soh), rng)
        yield _examine(name, battery, folder / name, int(rng.integers(2**31)))


def measure_unseen(seed: int) -> tuple[list[Spectrum], float]:
    """A battery that the lab never saw, as a workshop measures it, and its true SoH."""
    rng = np.random.default_rng([seed, 1])
    battery = worn_battery(DESIGN, rng.uniform(0.6, 0.95), rng)
    battery = replace(battery, soc_percent=90.0, temperature_c=20.0)
    with Rig(battery, seed=seed) as rig, closing(rig.open_meter(direct=True)) as meter:
        spectra = workshop.measure(meter, ["SIM-NEW"])
    stated = workshop.Stated(temperature_c=battery.temperature_c)
    return [stated.applied_to(spectrum) for spectrum in spectra], battery.soh_percent


def _examine(name: str, battery: Battery, folder: Path, seed: int) -> Examined:
    with Rig(battery, like=BENCH, seed=seed) as rig, rig.open(direct=True) as bench:

        def test(subfolder: str) -> CapacityResult:
            plan = CapacityPlan(
                battery_id=name,
                nominal_ah=DESIGN.capacity_ah,
                charge_rate=CHARGE_RATE,
                discharge_rate=DISCHARGE_RATE,
            )
            with running(bench, folder / subfolder, asdict(plan), sample_s=SAMPLE_S) as runner:
                return run_capacity_test(runner, plan)

        before = test("test-before")
        campaign = Campaign(
            battery_id=name,
            nominal_ah=DESIGN.capacity_ah,
            capacity_ah=before.capacity_ah,
            schedule=replace(SCHEDULE, seed=seed),
            charge_rate=CHARGE_RATE,
            discharge_rate=DISCHARGE_RATE,
        )
        with (
            running(bench, folder / "campaign", campaign.settings, sample_s=SAMPLE_S) as runner,
            closing(rig.open_meter(direct=True)) as meter,
        ):
            spectra = run_campaign(runner, meter, campaign).spectra
        return Examined((before, test("test-after")), spectra, battery.soh_percent)
