import csv
import subprocess
import sys
from pathlib import Path

import pytest

from eisdiag import read, write_table
from eisdiag_device.emulators import demo_batteries
from tests.support import labelled_cells, lead_acid

AGM = ("--battery-type", "agm-12v-70ah")
VERDICT_KEYS = {
    *("battery_id", "measurement_id", "quality", "verdict", "reasons", "advice", "soh_percent"),
    *("soh_interval", "category", "probabilities", "soc_percent", "resistance_ohm"),
    *("cranking_current_a", "simulated"),
}


def test_the_demo_gives_three_different_correct_verdicts(eisdiag, home):
    results = eisdiag("demo", "--json").results
    assert not home.exists()
    assert [each["verdict"] for each in results] == ["ready", "charge-and-retest", "not-ready"]
    for result, battery in zip(results, demo_batteries(), strict=True):
        assert result["simulated"] and result.keys() >= VERDICT_KEYS
        assert result["soh_interval"][0] < battery.soh_percent < result["soh_interval"][1]
        assert result["soc_percent"] == pytest.approx(battery.soc_percent, abs=2)


def test_measure_talks_to_an_emulator_in_another_process(eisdiag):
    command = [sys.executable, "-m", "eisdiag_cli", "emulate", "board"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            meter = ("--meter", "board", "--port", emulator.stdout.readline().strip())
            shown = eisdiag(
                "measure", *meter, "--battery", "A", *AGM, "--temperature", 25, "--save", "a.csv"
            )
            eisdiag("measure", *meter, "--battery", "B", "--voltage", 12, "--save", "a.csv")
        finally:
            emulator.terminate()
    assert (shown.status, "READY (simulated)" in shown.out) == (0, True)
    again, added = eisdiag("diagnose", "a.csv", *AGM, "--json").results
    assert (added["battery_id"], added["voltage_v"]) == ("B", pytest.approx(12.85, abs=0.01))
    assert (again["battery_id"], again["verdict"], again["simulated"]) == ("A", "ready", True)


def test_a_missing_port_is_an_instrument_fault(eisdiag):
    failed = eisdiag("measure", "--meter", "board", "--port", "no-such-port", "--battery", "A")
    assert (failed.status, "no-such-port" in failed.err) == (1, True)


def test_the_simulated_mark_survives_conversion_and_training(eisdiag):
    eisdiag("simulate", "--batteries", 10, "--spectra", 3, "--output", "fleet.csv")
    eisdiag("convert", "fleet.csv", "--output", "again.csv")
    trained = eisdiag(
        "train", "again.csv", "--method", "lda", "--output", "m", "--jobs", 1, "--json"
    )
    assert trained.results[0]["simulated"]
    assert eisdiag("model", "m", "--json").results[0].items() <= trained.results[0].items()
    assert "(simulated)" in eisdiag("evaluate", "again.csv", "--method", "lda", "--jobs", 1).out
    assert "Simulated" in eisdiag("check", "again.csv").out


def test_evaluate_shows_the_baseline_and_warns_of_a_random_split(eisdiag):
    write_table(labelled_cells(), "cells.csv")
    methods = ("--method", "lda", "--method", "neural-regressor", "--jobs", 1)
    shown = eisdiag("evaluate", "cells.csv", *methods, "--split", "random")
    assert "baseline" in shown.out and "flatters" in shown.err
    lda, network = eisdiag("evaluate", "cells.csv", *methods, "--folds", 3, "--json").results
    assert (lda["split"], lda["batteries"], lda["spectra"], lda["mae"]) == ("battery", 12, 48, None)
    assert network["mae"] < network["baseline_mae"] / 2


def test_check_fits_the_order_asked_for(eisdiag):
    write_table([lead_acid()], "a.csv")
    result = eisdiag("check", "a.csv", "--order", 5, "--json").results[0]
    assert (result["quality"], result["points"]) == ("good", 25)
    assert len(result["polynomial"]["real"]) == len(result["polynomial"]["imag"]) == 6


@pytest.mark.parametrize("command", ["check", "diagnose"])
def test_a_bad_file_is_named_and_the_rest_is_done(eisdiag, command):
    write_table([lead_acid()], "good.csv")
    Path("bad.csv").write_text("shopping list")
    done = eisdiag(command, "bad.csv", "good.csv", "gone.csv", "--json")
    assert (done.status, len(done.results)) == (1, 1)
    assert "bad.csv" in done.err and "gone.csv" in done.err


def test_stated_conditions_take_the_place_of_the_files(eisdiag):
    write_table([lead_acid()], "a.csv")
    result = eisdiag("diagnose", "a.csv", *AGM, "--voltage", 12.25, "--json").results[0]
    assert (result["verdict"], result["soc_percent"]) == ("charge-and-retest", pytest.approx(50))


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (("diagnose", "a.csv", "--temperature", "298"), 1),
        (("diagnose", "a.csv", "--soc", "nan"), 1),
        (("diagnose", "a.csv", "--soh-limit", "0.7"), 1),
        (("diagnose", "b.csv", "--output", "a.csv"), 1),
        (("diagnose", "a.csv", "--model", "a.csv"), 1),
        (("diagnose", "a.csv", "--vehicle", "tank"), 1),
        (("diagnose", "a.csv", "--output", "a.csv"), 1),
        (("convert", "a.csv", "--output", "nowhere/b.csv"), 1),
        (("train", "a.csv", "--output", "m"), 1),
        (("train", "a.csv", "--output", "m", "--method", "magic"), 2),
        (("evaluate", "a.csv", "--split", "half"), 2),
        (("diagnose",), 2),
    ],
)
def test_mistakes_get_a_message_and_change_nothing(eisdiag, arguments, status):
    write_table([lead_acid()], "a.csv")
    failed = eisdiag(*arguments)
    assert (failed.status, failed.out, "Error" in failed.err) == (status, "", True)
    assert [path.name for path in Path().iterdir()] == ["a.csv"]
    assert len(read("a.csv")[0]) == 25


@pytest.mark.parametrize("count", [1, 8])
def test_a_batterys_id_stays_text(eisdiag, count):
    write_table([lead_acid(battery_id="=[red]Ö", measurement_id=str(n)) for n in range(count)], "a")
    assert "=[red]Ö" in eisdiag("diagnose", "a", *AGM, "--output", "out.csv").out
    with Path("out.csv").open(encoding="utf-8-sig") as table:
        row = next(csv.DictReader(table))
    assert (row["battery_id"], row["verdict"]) == ("'=[red]Ö", "ready")


def test_a_copied_profile_is_listed_and_shown(eisdiag):
    assert Path(eisdiag("profiles", "copy", "van-12v", "rtw").out.strip()).is_file()
    assert "rtw" in [each["name"] for each in eisdiag("profiles", "list", "--json").results]
    assert "cranking_current_a = 450" in eisdiag("profiles", "show", "rtw").out


def test_help_imports_nothing_heavy():
    probe = "import sys, eisdiag_cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", probe], check=False).returncode == 0


def test_a_typed_voltage_cannot_hide_a_shorted_cell(eisdiag):
    write_table([lead_acid(voltage_v=10.5)], "a.csv")
    result = eisdiag("diagnose", "a.csv", *AGM, "--voltage", 12.8, "--json").results[0]
    assert (result["verdict"], result["voltage_v"]) == ("not-ready", 10.5)
