import pytest

from eisdiag.errors import InputError
from eisdiag.readiness import Verdict
from eisdiag.records import Battery, CapacityTest, FleetVehicle
from tests.eisdiag.records.samples import TODAY, TYPE, entry, judged


def test_a_correction_is_logged_and_keeps_what_was(records):
    number = judged(records)
    records.correct(number, comment="checked", temperature_c=25)
    assert records.measurement(number).current is not None
    records.correct(number, temperature_c=5)
    stored = records.measurement(number)
    assert (stored.spectrum.temperature_c, stored.original.temperature_c) == (5, 25)
    assert (stored.current, stored.verdicts[0].diagnosis.verdict) == (None, Verdict.READY)
    log = [(each.field, each.before, each.after) for each in records.corrections(number)]
    assert log == [("comment", "", "checked"), ("temperature_c", 25, 5)]


@pytest.mark.parametrize("bad", [{"soc_percent": 101}, {"parallel_blocks": 0}, {"battery_id": " "}])
def test_a_refused_correction_changes_nothing(records, bad):
    records.add([entry()])
    with pytest.raises(InputError):
        records.correct(1, **{"battery_id": "new"} | bad)
    assert ([each.id for each in records.batteries()], records.corrections()) == (["B1"], [])


def test_a_test_moved_to_another_battery_takes_its_type(records):
    records.save_battery(Battery("B2", "nato-6t", "lorry"))
    records.correct(judged(records), battery_id="B2")
    setup = records.measurement(1).setup
    assert (setup.battery_type, setup.vehicle_id) == ("nato-6t", "lorry")
    assert (records.series("B1"), records.count("B2"), records.count("B1")) == ([], 1, 0)


def test_only_the_latest_test_corrects_what_is_remembered(records):
    records.save_vehicle(FleetVehicle("van", "van-12v"))
    old, new = records.add([entry(days_ago=9), entry(vehicle="car", profile="car-12v")])
    records.correct(old, battery_type="gel-12v-80ah")
    assert records.battery("B1") == Battery("B1", TYPE, "car")
    records.correct(new, battery_type="nato-6t", vehicle_id="van")
    assert records.battery("B1") == Battery("B1", "nato-6t", "van")
    assert records.measurement(new).setup.vehicle_profile == "van-12v"
    assert records.vehicles() == [FleetVehicle("car", "car-12v"), FleetVehicle("van", "van-12v")]


def test_correcting_the_vehicle_rewrites_no_other_vehicles_profile(records):
    records.save_vehicle(FleetVehicle("van", "van-12v"))
    records.add([entry(vehicle="vna", profile="van-12v")])
    records.save_vehicle(FleetVehicle("vna", "car-12v"))
    records.correct(1, vehicle_id="van")
    assert records.remembered("B1").vehicle_profile == "van-12v"


def test_a_voided_test_is_hidden_and_can_come_back(records):
    records.correct(judged(records), voided=True)
    assert (records.count(), records.count(with_voided=True)) == (0, 1)
    records.correct(1, voided=False)
    assert records.search()[0].verdict is Verdict.READY


def test_a_mistyped_battery_is_merged_only_on_request(records):
    judged(records, "B1", days_ago=1)
    judged(records, "BI", vehicle="car")
    records.add_capacity_test(CapacityTest("BI", 63, 70, TODAY))
    with pytest.raises(InputError, match="exists already"):
        records.rename_battery("BI", "B1")
    records.rename_battery("BI", "B1", merge=True)
    assert records.batteries() == [Battery("B1", TYPE, "car")]
    assert (len(records.series("B1")), len(records.capacity_tests("B1"))) == (2, 1)
    assert records.measurement(2).current.diagnosis.spectrum.battery_id == "B1"


def test_a_renamed_vehicle_keeps_its_batteries_and_verdicts(records):
    judged(records, vehicle="old", profile="car-12v")
    records.rename_vehicle("old", "new")
    (found,) = records.fleet(30, TODAY)
    assert (found.vehicle, found.standing) == (FleetVehicle("new", "car-12v"), "ready")
    assert (records.count("new"), records.count("old")) == (1, 0)
    with pytest.raises(InputError, match="no vehicle"):
        records.rename_vehicle("old", "new")
