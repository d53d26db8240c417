import pytest

from eisdiag import read

SPECTRA = "frequency_hz,z_real_ohm,z_imag_ohm,battery_id,measurement_id,measured_at\n" + "".join(
    f"{hz},1,-1,A,{day},2025-01-{day} 12:00\n" for day in (15, 25) for hz in (1, 10)
)
TESTS = "battery_id,tested_at,soh_percent,procedure\nA,2025-01-10,90,fast\nA,2025-01-20,80,fast\n"
COMMAND = ("lab", "label", "spectra.csv", "--output", "out.csv", "--json")


@pytest.fixture(autouse=True)
def tables(tmp_path):
    (tmp_path / "spectra.csv").write_text(SPECTRA)
    (tmp_path / "tests.csv").write_text(TESTS + "A,2025-01-12,99,slow\n")


def test_one_procedure_is_chosen(eisdiag, tmp_path):
    mixed = eisdiag(*COMMAND, "--tests", "tests.csv")
    assert (mixed.status, mixed.results, (tmp_path / "out.csv").exists()) == (1, [], False)
    done = eisdiag(*COMMAND, "--tests", "tests.csv", "--procedure", "fast")
    assert [each["soh_extrapolated"] for each in done.results] == [False, True]
    assert [each.soh_percent for each in read("out.csv")] == pytest.approx([85, 75])


def test_extrapolation_can_be_declined(eisdiag):
    done = eisdiag(*COMMAND, "--tests", "tests.csv", "--procedure", "fast", "--no-extrapolate")
    assert [each["soh_percent"] for each in done.results] == [pytest.approx(85), None]


def test_the_records_give_the_tests(eisdiag):
    from datetime import date

    from eisdiag.records import CapacityTest, Records

    with Records() as records:
        for day, capacity_ah in ((10, 63), (20, 56)):
            records.add_capacity_test(CapacityTest("A", capacity_ah, 70, date(2025, 1, day)))
    soh = [each["soh_percent"] for each in eisdiag(*COMMAND).results]
    assert soh == pytest.approx([85, 75])
