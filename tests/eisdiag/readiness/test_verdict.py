from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eisdiag import Situation, Spectrum, diagnose, load_battery_type, load_vehicle
from eisdiag.readiness.string import mismatches
from eisdiag.simulation import Battery
from tests.support import QUICK_HZ, lead_acid

AGM = load_battery_type("agm-12v-70ah")


def result(spectrum, **situation):
    return diagnose([spectrum], Situation(**{"battery_type": AGM} | situation))[0].to_dict()


@pytest.mark.parametrize(
    ("wear", "verdict"), [(1, "ready"), (1.2, "ready"), (1.4, "watch"), (2, "not-ready")]
)
def test_wear_is_graded_against_the_rating(wear, verdict):
    judged = result(lead_acid(wear=wear))
    assert judged["verdict"] == verdict
    assert judged["resistance_ohm"] == pytest.approx(0.004 * wear, rel=2e-3)
    assert judged["soh_percent"] is None


def test_ready_says_what_was_not_assessed():
    assert "Not assessed: capacity" in " ".join(result(lead_acid())["reasons"])


@pytest.mark.parametrize(
    ("conditions", "verdict", "finding"),
    [
        ({"voltage_v": 10.6}, "not-ready", "shorted-cell"),
        ({"voltage_v": 10.6, "soc_percent": 100}, "not-ready", "shorted-cell"),
        ({"voltage_v": -12.8}, "not-assessable", "reversed-clamps"),
        ({"voltage_v": 13.8}, "not-assessable", "charger-connected"),
        ({"voltage_v": 25.6}, "not-assessable", "wrong-voltage"),
        ({"voltage_v": 0.0, "soc_percent": 100}, "not-assessable", "wrong-voltage"),
        ({"voltage_drift_v_per_min": 0.03}, "not-assessable", "charger-connected"),
        ({"voltage_drift_v_per_min": -0.03}, "not-assessable", "load-connected"),
        ({"voltage_v": 12.1, "soc_percent": 100}, "charge-and-retest", "charge-contradicted"),
        ({"voltage_v": 12.55, "soc_percent": 100}, "not-assessable", "charge-contradicted"),
        ({"voltage_v": 12.85, "soc_percent": 40}, "charge-and-retest", "charge-contradicted"),
        ({"voltage_v": 12.2}, "charge-and-retest", "low-charge"),
        ({"voltage_v": None}, "not-assessable", "charge-unknown"),
        ({"temperature_c": None}, "not-assessable", "temperature-unknown"),
        ({"temperature_c": 70}, "not-assessable", "too-hot"),
        ({"wear": 0.5}, "not-assessable", "far-below-rating"),
        ({"frequency_hz": np.geomspace(100, 0.1, 25)}, "not-assessable", "nothing-vouches"),
        ({"frequency_hz": QUICK_HZ[:6]}, "not-assessable", "measurement"),
    ],
)
def test_paths_to_a_wrong_ready_are_closed(conditions, verdict, finding):
    judged = result(lead_acid(**conditions))
    assert (judged["verdict"], finding in judged["findings"]) == (verdict, True)
    assert judged["advice"]


@pytest.mark.parametrize(
    "conditions",
    [
        {"voltage_v": 11.9, "temperature_c": -20},
        {"voltage_v": 10.2, "temperature_c": -3},
        {"voltage_v": None, "temperature_c": -20},
    ],
)
def test_a_battery_that_may_be_frozen_is_thawed_before_anything_else(conditions):
    judged = result(lead_acid(wear=6, **conditions))
    assert judged["verdict"] not in ("ready", "watch", "charge-and-retest")
    assert judged["advice"][0].startswith("Let it thaw")
    assert not any("harge it" in advice for advice in judged["advice"][1:])


def test_surface_charge_earns_advice_only():
    for judged in (result(lead_acid(voltage_v=13.3)), result(lead_acid(), recently_charged=True)):
        assert (judged["verdict"], judged["soc_percent"]) == ("ready", 100)
        assert "rest 8 hours" in judged["advice"][0]


@pytest.mark.parametrize("clamp_ohm", [0.0012, 0.0024, 0.02, 1.0])
def test_a_poor_clamp_is_cleaned_before_the_battery_is_condemned(clamp_ohm):
    judged = result(lead_acid(clamp_ohm=clamp_ohm), vehicle=load_vehicle("van-12v"))
    assert judged["verdict"] in ("watch", "not-assessable")
    assert judged["advice"][0].startswith("Clean the clamps")


def test_a_confirmed_retest_may_condemn():
    assert result(lead_acid(clamp_ohm=0.0024), clamps_checked=True)["verdict"] == "not-ready"


@pytest.mark.parametrize(("worn", "verdict"), [(1, "ready"), (1.4, "watch"), (4, "not-ready")])
def test_a_bank_is_judged_as_a_bank(worn, verdict):
    judged = result(lead_acid(wear=1 / (1 + 1 / worn)), parallel_blocks=2)
    assert judged["verdict"] == verdict
    assert "bank of 2" in " ".join(judged["reasons"])


def test_a_vehicle_with_parallel_strings_asks_whether_the_block_was_alone():
    six_t = {"battery_type": load_battery_type("nato-6t"), "vehicle": load_vehicle("military-24v")}
    assert result(lead_acid(0.0016), **six_t)["verdict"] == "not-assessable"
    assert result(lead_acid(0.0016), parallel_blocks=1, **six_t)["verdict"] == "ready"


def test_a_stray_point_does_not_change_the_verdict_but_noise_does():
    clean = lead_acid()
    stray = replace(clean, impedance_ohm=clean.impedance_ohm * np.where(np.arange(25) == 2, 3, 1))
    assert result(stray)["verdict"] == "ready"
    assert result(stray)["resistance_ohm"] == pytest.approx(0.004, rel=0.01)
    noise = np.random.default_rng(0).normal(1, 0.03, 25)
    noisy = replace(clean, impedance_ohm=clean.impedance_ohm * noise)
    assert result(noisy)["verdict"] == "not-assessable"


def test_without_type_or_model_nothing_vouches():
    assert result(lead_acid(), battery_type=None)["verdict"] == "not-assessable"


@given(soc=st.floats(5, 100), temperature=st.floats(-35, 45))
def test_cold_or_emptiness_is_never_taken_for_wear(soc, temperature):
    judged = result(Battery(soc_percent=soc, temperature_c=temperature).spectrum(QUICK_HZ))
    assert judged["verdict"] not in ("not-ready", "watch")
    assert "poor-clamp" not in judged["findings"]


@given(
    wear=st.floats(0.05, 20),
    voltage=st.none() | st.floats(-20, 30),
    temperature=st.none() | st.floats(-60, 90),
    soc=st.none() | st.floats(0, 100),
)
def test_ready_needs_every_figure_in_range(wear, voltage, temperature, soc):
    spectrum = lead_acid(wear=wear, voltage_v=voltage, temperature_c=temperature, soc_percent=soc)
    judged = result(spectrum, vehicle=load_vehicle("car-12v"))
    if judged["verdict"] != "ready":
        assert judged["advice"]
        return
    assert temperature is not None
    assert (voltage, soc) != (None, None)
    assert voltage is None or 12.4 < voltage <= 13.5
    assert soc is None or soc >= 70
    assert 0.7 < wear < (1.45 if temperature > 20 else 2.7)


@pytest.mark.parametrize("ohm", [0, 1e-12, 1e9])
def test_an_absurd_resistor_is_not_ready(ohm):
    resistor = Spectrum(QUICK_HZ, np.full(25, ohm), voltage_v=12.8, temperature_c=20)
    assert result(resistor)["verdict"] == "not-assessable"


def test_an_extreme_reading_questions_the_type_and_the_unit():
    assert "battery type" in result(lead_acid(wear=4.4))["advice"][0]
    in_milliohm = result(lead_acid(wear=1000), vehicle=load_vehicle("car-12v"))
    assert (in_milliohm["verdict"], "ohms" in in_milliohm["advice"][0]) == ("not-assessable", True)


def test_an_empty_battery_is_only_told_to_charge():
    judged = result(lead_acid(voltage_v=11.3), recently_charged=True)
    assert judged["advice"] == ["Charge it, let it rest 8 hours and retest."]


def test_a_rise_over_its_own_baseline_is_watched_even_within_the_rating():
    assert result(lead_acid(wear=1.15), baseline_resistance_ohm=0.0035)["verdict"] == "watch"
    assert result(lead_acid(wear=1.15), baseline_resistance_ohm=0.004)["verdict"] == "ready"


def test_blocks_of_a_string_that_do_not_match_are_named():
    blocks = [
        lead_acid(battery_id="sound"),
        lead_acid(battery_id="low", voltage_v=12.6),
        lead_acid(battery_id="worn", wear=1.3),
    ]
    low, worn = mismatches(diagnose(blocks, Situation(battery_type=AGM)), AGM)
    assert low.startswith("low rests 0.25 V below sound")
    assert worn.startswith("worn has 30 % more resistance")
    assert mismatches(diagnose([blocks[0], lead_acid(wear=1.1)]), None) == []
