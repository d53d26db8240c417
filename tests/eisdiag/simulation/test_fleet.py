import numpy as np
import pytest
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from eisdiag.errors import InputError
from eisdiag.simulation import Battery, Design, simulate_fleet


def test_a_fleet_is_labelled_marked_and_covers_the_quick_test():
    fleet = simulate_fleet(5, spectra_per_battery=4)
    assert len({(s.battery_id, s.measurement_id) for s in fleet}) == 20
    assert len({(s.battery_id, s.soh_percent) for s in fleet}) == 5
    for spectrum in fleet:
        assert spectrum.simulated
        assert spectrum.band_hz[0] <= 0.1 and spectrum.band_hz[1] >= 2500
        assert 30 <= spectrum.soc_percent <= 100 and -10 <= spectrum.temperature_c <= 40
        assert spectrum.soh_percent == pytest.approx(100 * spectrum.capacity_ah / 70, abs=0.01)


def test_the_seed_decides_the_fleet():
    first, again, other = (simulate_fleet(2, seed=seed)[-1].impedance_ohm for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_grid_and_design_can_be_chosen():
    spectrum = simulate_fleet(1, frequency_hz=[10, 1000], design=Design(9, 0.017))[0]
    assert list(spectrum.frequency_hz) == [10, 1000]
    assert spectrum.nominal_capacity_ah == 9
    assert spectrum.impedance_ohm[1].real > 0.015


@pytest.mark.parametrize("seed", range(20))
def test_thirteen_batteries_fill_every_class(seed):
    soh = [s.soh_percent for s in simulate_fleet(13, spectra_per_battery=1, seed=seed)]
    assert (np.histogram(soh, [42, 75, 90, 104])[0] >= 2).all()
    assert min(soh) < 53 and max(soh) > 95


def test_resistance_grows_with_wear_but_loosely():
    fleet = simulate_fleet(500, spectra_per_battery=1, frequency_hz=[1000])
    soh = np.array([s.soh_percent for s in fleet])
    new = [Battery(soc_percent=s.soc_percent, temperature_c=s.temperature_c) for s in fleet]
    ratio = np.array([s.impedance_ohm[0].real for s in fleet])
    ratio /= [battery.impedance(1000).real for battery in new]
    low, high = np.percentile(ratio[soh < 55], [25, 75])
    assert 1.5 < low < high - 0.1 < 1.9
    assert np.percentile(ratio[soh >= 90], 90) < 1.2


def test_impedance_hints_at_capacity_but_does_not_give_it_away():
    errors = []
    for seed in range(5):
        fleet = simulate_fleet(40, seed=seed)
        log_z = np.log([s.impedance_ohm[::3] for s in fleet])
        conditions = [(s.soc_percent, s.temperature_c) for s in fleet]
        inputs = np.hstack([log_z.real, log_z.imag, PolynomialFeatures().fit_transform(conditions)])
        soh = np.array([s.soh_percent for s in fleet])
        predicted = cross_val_predict(
            make_pipeline(StandardScaler(), RidgeCV()),
            inputs,
            soh,
            groups=[s.battery_id for s in fleet],
            cv=GroupKFold(10),
        )
        errors.append(np.abs(predicted - soh).mean())
    print(f"mean absolute error of SoH by fleet: {np.round(errors, 1)}")
    assert 3 < np.mean(errors) < 5


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"batteries": 0}, "batteries"),
        ({"batteries": 10**9}, "batteries"),
        ({"batteries": 100_000}, "spectra_per_battery"),
        ({"batteries": 1, "seed": -1}, "seed"),
    ],
)
def test_an_impossible_fleet_is_refused(arguments, named):
    with pytest.raises(InputError, match=named):
        simulate_fleet(**arguments)
