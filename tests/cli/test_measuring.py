from pathlib import Path

import pytest

from eisdiag import read
from eisdiag.records import Records, StorageError
from eisdiag.settings import Settings, save_settings
from eisdiag_device.emulators import start_emulator

AGM = ("--battery-type", "agm-12v-70ah")


@pytest.fixture
def measure(eisdiag):
    """Battery A is sound; a second one is discharged."""
    with start_emulator("board") as emulator:
        meter = ("--meter", "board", "--port", emulator.port, "--temperature", 20)
        yield lambda *more: eisdiag("measure", *meter, "--battery", "A", "--json", *more)


def test_a_test_is_stored_and_its_type_and_vehicle_remembered(eisdiag, measure):
    first = measure(*AGM, "--vehicle-id", "RTW 1", "--comment", "new clamps").results[0]
    second = measure("--no-store").results[0]
    assert (first["number"], second["number"]) == (1, None)
    assert (second["verdict"], second["vehicle_id"]) == ("ready", "RTW 1")
    assert len(eisdiag("records", "list", "--json").results) == 1
    stored = eisdiag("records", "show", 1, "--json").results[0]
    assert (stored["comment"], stored["simulated"]) == ("new clamps", True)
    assert stored["meter"] and stored["resistance_ohm"] == first["resistance_ohm"]


def test_unlike_blocks_of_one_vehicle_are_pointed_out(measure):
    result = measure("--battery", "B", *AGM, "--vehicle-id", "LF 20").results[1]
    assert result["string_mismatches"][0].startswith("B rests")


def test_the_settings_limit_holds_unless_one_is_given(measure):
    save_settings(Settings.model_validate({"soh_limit_percent": 80}))
    assert measure().results[0]["soh_limit_percent"] == 80
    assert measure("--soh-limit", 60).results[0]["soh_limit_percent"] == 60


def test_a_full_disk_still_gives_the_verdict_and_saves_the_spectrum(eisdiag, measure, monkeypatch):
    def full(*_arguments):
        raise StorageError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(Records, "add", full)
        done = measure(*AGM)
    (rescued,) = Path().glob("eisdiag-unsaved-*.csv")
    assert (done.status, done.results[0]["verdict"]) == (1, "ready")
    assert "disk is full" in done.err and rescued.name in done.err
    imported = eisdiag("records", "import", rescued, *AGM, "--json").results[0]
    assert (imported["verdict"], imported["simulated"]) == ("ready", True)


def test_damaged_records_are_left_alone_and_the_spectrum_is_saved(measure, home):
    home.mkdir()
    (home / "records.sqlite").write_text("not a database" * 100)
    done = measure(*AGM)
    assert (done.status, done.results[0]["verdict"]) == (1, "ready")
    assert read(next(Path().glob("eisdiag-unsaved-*.csv")))[0].battery_id == "A"
    assert (home / "records.sqlite").read_text() == "not a database" * 100


def test_a_table_that_cannot_be_saved_costs_no_verdict(measure):
    done = measure(*AGM, "--save", "spectra.pdf")
    assert (done.status, done.results[0]["number"], "spectra.pdf" in done.err) == (1, 1, True)


@pytest.mark.parametrize("mistake", [(), ("--soh-limit", 0.7), ("--vehicle", "tank")])
def test_a_fault_still_prints_a_document(eisdiag, mistake):
    meter = ("--meter", "board", "--port", "no-such-port")
    failed = eisdiag("measure", *meter, "--battery", "A", *mistake, "--json")
    assert (failed.status, failed.results) == (1, [])
    assert ("no-such-port" in failed.err) == (not mistake)
