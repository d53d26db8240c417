import pytest

from eisdiag.simulation import simulate_fleet
from eisdiag_classifiers import prepare, train


@pytest.mark.parametrize("seed", range(2))
def test_two_batteries_give_a_wide_interval_that_a_battery_could_have(seed):
    fleet = simulate_fleet(2, spectra_per_battery=6, seed=seed)
    estimates = train(prepare(fleet), method="neural-regressor").estimate(fleet)
    intervals = [each.soh_interval for each in estimates if each.soh_interval]
    assert intervals
    assert all(0 <= low < high - 30 and high <= 150 for low, high in intervals)
