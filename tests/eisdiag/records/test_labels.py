import math
from datetime import date, timedelta

import pytest

from eisdiag.errors import InputError
from eisdiag.records import CapacityTest
from tests.eisdiag.records.samples import TODAY, entry


def labels(records, battery_type=None):
    return [each.soh_percent for each in records.labelled_spectra(battery_type)]


def test_the_nearest_test_within_thirty_days_labels(records):
    records.add([entry(days_ago=days) for days in (51, 50, 11, 9)] + [entry("B2")])
    records.add_capacity_test(CapacityTest("B1", 63, 70, TODAY - timedelta(20)))
    number = records.add_capacity_test(CapacityTest("B1", 56, 70, TODAY))
    assert labels(records) == [None, 90, 90, 80, None]
    assert labels(records, "nato-6t") == []
    records.void_capacity_test(number)
    assert labels(records, "AGM-12V-70AH") == [None, 90, 90, 90, None]


def test_banks_voided_and_simulated_spectra_do_not_train_with_real_ones(records):
    records.add([entry(soh_percent=1, simulated=True), entry(soh_percent=2, blocks=2)])
    records.correct(*records.add([entry(soh_percent=3)]), voided=True)
    assert labels(records) == [1]
    records.add([entry(soh_percent=4)])
    records.add_capacity_test(CapacityTest("B1", 56, 70, TODAY))
    assert labels(records) == [4]


def test_a_simulated_test_labels_no_real_spectrum(records):
    records.add([entry()])
    records.add_capacity_test(CapacityTest("B1", 56, 70, TODAY, simulated=True))
    assert labels(records) == [None]


def test_the_same_test_is_kept_once(records):
    test = CapacityTest(" B1", 56, 70, TODAY)
    assert records.add_capacity_test(test) == records.add_capacity_test(test)
    assert len(records.capacity_tests("B1 ")) == 1


@pytest.mark.parametrize(
    "values",
    [(0, 70, TODAY), (56000, 70, TODAY), (56, 0, TODAY), (math.nan, 70, TODAY), (56, 70, date.max)],
)
def test_an_impossible_test_is_refused(records, values):
    with pytest.raises(InputError):
        records.add_capacity_test(CapacityTest("B1", *values))


def test_a_clock_set_back_hides_no_test(records):
    records.add_capacity_test(CapacityTest("B1", 56, 70, TODAY))
    records._db.rows("UPDATE capacity_tests SET tested_on = '2999-01-01'")
    assert records.capacity_tests()[0].soh_percent == 80


def test_labels_come_from_one_procedure_and_the_others_are_named(records):
    records.add([entry(name) for name in ("B1", "B2", "B3", "B4")])
    records.add_capacity_test(CapacityTest("B1", 56, 70, TODAY, "CC-CV; charge 0.1 C"))
    records.add_capacity_test(CapacityTest("B2", 49, 70, TODAY, "cc-cv; charge 0.2 C"))
    assert records.label_notes() == []
    for name in ("B3", "never measured", "nor this"):
        records.add_capacity_test(CapacityTest(name, 70, 70, TODAY, "20-hour"))
    records.add_capacity_test(CapacityTest("B4", 35, 70, TODAY))
    assert labels(records) == [80, 70, None, 50]
    left_out, unnamed = records.label_notes()
    assert 'Left out: "20-hour"' in left_out
    assert "name no procedure" in unnamed
