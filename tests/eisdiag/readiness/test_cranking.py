import numpy as np
import pytest
from scipy.optimize import brentq

from eisdiag import Situation, Spectrum, diagnose, load_battery_type, load_vehicle
from eisdiag.analysis.rc_circuit import fit_rc_circuit
from eisdiag.readiness.charge import standby_days
from eisdiag.simulation import Ageing, Battery
from tests.support import lead_acid

AGM = load_battery_type("agm-12v-70ah")
FULL_HZ = np.geomspace(2000, 0.01, 50)


def judged(spectrum, kind=AGM, vehicle=None):
    return diagnose([spectrum], Situation(battery_type=kind, vehicle=vehicle))[0]


@pytest.mark.parametrize(("seconds", "milliohm"), [(0.1, 5.321841), (1, 5.735006), (10, 6.92699)])
def test_a_spectrum_gives_the_pulse_resistance_of_its_circuit(seconds, milliohm):
    jw = 2j * np.pi * FULL_HZ
    impedance = 4e-3 + jw * 2e-7 + 1.5e-3 / (1 + jw * 0.05) + 2e-3 / (1 + jw * 8)
    circuit = fit_rc_circuit(Spectrum(FULL_HZ, impedance))
    assert circuit.pulse_resistance_ohm(seconds) == pytest.approx(milliohm / 1000, rel=2e-3)


def test_a_depressed_arc_gives_its_known_step_response():
    impedance = 1 / (1 + (2j * np.pi * FULL_HZ * 0.1) ** 0.5)
    circuit = fit_rc_circuit(Spectrum(FULL_HZ, impedance))
    assert circuit.pulse_resistance_ohm(0.1) == pytest.approx(0.57242, rel=2e-3)


@pytest.mark.parametrize("standard", ["EN", "SAE", "DIN", "IEC"])
@pytest.mark.parametrize("wear", [1, 2])
def test_the_rated_current_falls_in_step_with_conductance(standard, wear):
    kind = load_battery_type(f"AGM 70Ah 600A {standard} 4 mOhm")
    cranking = judged(lead_acid(wear=wear), kind).cranking
    assert cranking.method == "rating"
    assert cranking.current_a == pytest.approx(600 / wear, rel=3e-3)


def test_charge_transfer_grows_only_logarithmically():
    # 20 mΩ of charge transfer drop 0.67 V at 300 A, not 6 V.
    kind = AGM.model_copy(update={"cca_a": None})
    floor_v = 12.85 - 300 * 0.004 - 0.67
    vehicle = load_vehicle("car-12v").model_copy(
        update={"voltage_floor_v": floor_v, "coldest_start_c": 25}
    )
    impedance = 0.004 + 0.02 / (1 + 2j * np.pi * FULL_HZ * 0.05)
    spectrum = Spectrum(FULL_HZ, impedance, voltage_v=12.85, temperature_c=25)
    cranking = judged(spectrum, kind, vehicle).cranking
    assert (cranking.method, cranking.current_a) == ("circuit", pytest.approx(300, rel=0.01))


@pytest.mark.parametrize("worn", [0, 0.3, 0.6])
@pytest.mark.parametrize("lowest_hz", [1, 0.01])
def test_the_band_holds_what_the_simulated_battery_delivers(worn, lowest_hz):
    ageing = Ageing(worn, worn, worn, worn)
    cold = Battery(ageing=ageing, temperature_c=-18)
    true_a = brentq(lambda amperes: cold.step(amperes, 10).terminal_voltage_v - 7.5, 10, 2000)
    spectrum = Battery(ageing=ageing).spectrum(np.geomspace(2000, lowest_hz, 50))
    low_a, high_a = judged(spectrum).cranking.band_a
    assert low_a < true_a < high_a


@pytest.mark.parametrize(
    ("need_a", "verdict"), [(500, "ready"), (760, "watch"), (999, "not-ready")]
)
def test_a_need_inside_the_band_is_undecided(need_a, verdict):
    vehicle = load_vehicle("truck-24v").model_copy(update={"cranking_current_a": need_a})
    assert judged(lead_acid(), vehicle=vehicle).verdict == verdict


def test_a_block_without_a_cranking_estimate_is_not_ready_for_a_vehicle():
    diagnosis = judged(lead_acid(0.017), load_battery_type("agm-12v-9ah"), load_vehicle("car-12v"))
    assert (diagnosis.cranking, diagnosis.verdict) == (None, "not-assessable")


def test_30_milliamperes_take_600_hours_to_drain_30_percent_of_60_ah():
    kind = AGM.model_copy(update={"capacity_ah": 60, "self_discharge_percent_per_day": 0})
    assert standby_days(100, None, kind, load_vehicle("car-12v")) == pytest.approx(600 / 24)
    assert standby_days(100, 50, kind, load_vehicle("car-12v")) == pytest.approx(300 / 24)


def test_a_label_cannot_promise_more_than_the_resistance_allows():
    boastful = AGM.model_copy(update={"cca_a": 1500})
    # Even with no polarisation at all, 5.3 V across 4 mΩ at -18 °C is about 1030 A.
    assert judged(lead_acid(), boastful).cranking.current_a < 1030
