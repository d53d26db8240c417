import csv
import re
from datetime import date

import openpyxl
import pytest

from eisdiag.errors import InputError
from eisdiag.records import Battery, CapacityTest, FleetVehicle
from eisdiag.reports.fleet_report import write_fleet_report
from eisdiag.settings import Settings

NAME = "=Löschzug <i>1</i>"


@pytest.fixture
def fleet(add, records):
    add("good", "Ready one")
    add("old", "Late one", days_ago=40)
    add("worn", NAME, wear=2)
    add("made up", "Demo one", simulated=True)
    records.save_vehicle(FleetVehicle("Empty one"))
    return records


def test_worst_first_by_the_given_interval(fleet, tmp_path, pages_of):
    write_fleet_report(fleet, tmp_path / "f.pdf", Settings(test_interval_days=30))
    (words,) = pages_of(tmp_path / "f.pdf")
    lines = (
        *(f"{NAME} ✖ NOT READY", "Empty one ? BATTERY MISSING", "Late one ? TEST OVERDUE"),
        *("Demo one ✔ READY (simulated)", "Ready one ✔ READY"),
    )
    places = [words.index(line) for line in lines]
    assert places == sorted(places)
    assert "1 / 5 vehicles ready" in words
    assert "1 / 4 batteries overdue" in words


def test_a_failed_capacity_test_is_given_as_the_cause(add, records, tmp_path, pages_of):
    add()
    records.add_capacity_test(CapacityTest("B1", 35, 70, date.today()))
    write_fleet_report(records, tmp_path / "f.pdf", Settings(language="de"))
    (words,) = pages_of(tmp_path / "f.pdf")
    assert f"NICHT BEREIT Kapazitätstest vom {date.today():%d.%m.%Y}: 50 %" in words


def test_many_pages_lose_no_battery(records, tmp_path, pages_of):
    ids = [f"B{number:03}" for number in range(110)]
    for number, name in enumerate(ids):
        vehicle = "Large" if number < 70 else f"Small {number // 2}"
        records.save_battery(Battery(name + " long" * (number % 20), vehicle_id=vehicle))
    write_fleet_report(records, tmp_path / "f.pdf", Settings())
    pages = pages_of(tmp_path / "f.pdf")
    assert sorted(re.findall(r"B\d{3}", " ".join(pages))) == ids
    assert "Large continued" in pages[1]
    for number, words in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in words
        assert "Standing today" in words


def test_tables_keep_names_as_text(fleet, tmp_path):
    write_fleet_report(fleet, tmp_path / "f.csv", Settings())
    with (tmp_path / "f.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["battery_id"] for row in rows] == ["worn", "", "old", "made up", "good"]
    assert rows[0]["vehicle_id"] == f"'{NAME}"
    assert float(rows[0]["corrected_resistance_ohm"]) == pytest.approx(0.008, rel=0.01)
    assert (rows[2]["recharge_in_days"], rows[3]["simulated"]) == ("0", "true")
    write_fleet_report(fleet, tmp_path / "f.xlsx", Settings())
    cell = openpyxl.load_workbook(tmp_path / "f.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == (NAME, "s")


def test_empty_records_and_wrong_names(records, tmp_path, pages_of):
    write_fleet_report(records, tmp_path / "f.pdf", Settings())
    assert "no vehicle and no battery" in pages_of(tmp_path / "f.pdf")[0]
    for name, cause in (("f.csv", "no vehicle"), ("f.txt", ".xlsx"), ("no/f.pdf", "be written")):
        with pytest.raises(InputError, match=cause):
            write_fleet_report(records, tmp_path / name, Settings())
        assert not (tmp_path / name).exists()
