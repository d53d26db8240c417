from pathlib import Path

import numpy as np
import pytest


def write_cycle(name, capacity_ah, begun_at=0.0):
    """A lithium cell is charged at 1 A from `begun_at` of full, held, and emptied at 1 A."""
    rising, falling = np.arange(begun_at, 1, 0.002), np.arange(1, 0, -0.002) - 0.002
    current_a = np.r_[-np.ones(len(rising)), np.linspace(-1, -0.05, 50), np.ones(500)]
    voltage_v = np.r_[3.4 + 0.8 * rising**0.7, np.full(50, 4.2), 2.5 + 1.6 * abs(falling) ** 0.3]
    time_s = np.arange(len(current_a)) * 0.002 * capacity_ah * 3600
    header = "time_s,current_a,voltage_v"
    np.savetxt(name, np.c_[time_s, current_a, voltage_v], "%.4f", ",", header=header, comments="")


def labels(eisdiag):
    return eisdiag("records", "capacity", "list", "--json").results


def test_a_label_is_dated_marked_and_stored_once(eisdiag):
    write_cycle("a.csv", 1.6)
    command = ("log", "capacity", "a.csv", "--store", "--battery", "B", "--nominal", 2, "--json")
    undated = eisdiag(*command)
    assert (undated.status, labels(eisdiag)) == (1, [])
    assert "--date" in undated.err
    assert eisdiag(*command, "--date", "2024-03-05").results[0]["stored"]
    assert not eisdiag(*command, "--date", "2024-04-05").results[0]["stored"]
    (label,) = labels(eisdiag)
    assert label["capacity_ah"] == pytest.approx(1.6, rel=0.003)
    assert label["procedure"].startswith("CC 0.5 C to 2.5 V; from log")
    assert label["tested_on"] == "2024-03-05"


def test_soh_from_a_partial_charge(eisdiag):
    write_cycle("new.csv", 2)
    write_cycle("old.csv", 1.6, begun_at=0.2)
    store = ("--store", "--battery", "B", "--nominal", 2, "--date", "2024-03-05")
    done = eisdiag("log", "capacity", "old.csv", "--reference", "new.csv", "--json", *store)
    (result,) = done.results
    assert result["share_of_reference"] == 0.8
    assert result["capacity_ah"] == pytest.approx(1.6, rel=0.003)
    assert "charge curve at 0.5 C" in labels(eisdiag)[0]["procedure"]


def test_a_bad_log_is_named_and_the_rest_is_done(eisdiag):
    write_cycle("a.csv", 2)
    done = eisdiag("log", "capacity", "none.csv", "a.csv", "--plot", "a.png")
    assert done.status == 1
    assert "none.csv" in done.err
    assert "2.000" in done.out
    assert Path("a.png").exists()


@pytest.mark.parametrize("procedure", ["reference", "20-hour"])
def test_the_benchs_own_log_gives_its_label(eisdiag, procedure):
    Path("bench.toml").write_text(eisdiag("lab", "bench", "--example").out)
    battery = ("--battery", "B", "--nominal", 9, "--json")
    run = ("--bench", "bench.toml", "--folder", "run", "--procedure", procedure, "--interval", 60)
    (bench,) = eisdiag("lab", "capacity-test", *run, *battery).results
    store = ("--store", "--date", labels(eisdiag)[0]["tested_on"])
    (result,) = eisdiag("log", "capacity", "run/log.csv", *battery, *store).results
    assert result["capacity_ah"] == pytest.approx(bench["capacity_ah"], rel=0.003)
    assert result["procedure"] == bench["procedure"].partition(";")[0]
    assert (result["simulated"], result["stored"]) == (True, False)
