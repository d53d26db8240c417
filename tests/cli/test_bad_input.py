"""The commonest mistakes, on every command that takes a file."""

import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
import typer

from eisdiag.formats import read, write_table
from eisdiag_cli import main

DATA = Path(__file__).parents[2] / "datasets"
LONG = "x" * 300 + ".csv"
FILES = {"empty.csv": b"", "binary.csv": bytes(range(256)) * 4}
CIRCUIT = ("log", "fit", "log.csv", "--capacity", 60, "--pairs", 1)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def leaves(command, words=()):
    if not hasattr(command, "commands"):
        yield words, command
        return
    for name, each in command.commands.items():
        yield from leaves(each, (*words, name))


TREE = typer.main.get_command(main.app)
COMMANDS = {words: it for words, it in leaves(TREE) if words[0] not in ("gui", "pack")}
READERS = {
    words: command
    for words, command in COMMANDS.items()
    if any(it.opts[0] in ("path", "paths", "file", "--bench") for it in command.params)
}


@pytest.fixture(autouse=True)
def files(eisdiag, monkeypatch):
    monkeypatch.setattr(main, "app", TREE.main)  # built once, for speed
    shutil.copy(DATA / "simulated-start.csv", "log.csv")
    shutil.copy(DATA / "simulated-start-spectrum.csv", "spectrum.csv")
    Path("folder").mkdir()
    for name, content in FILES.items():
        Path(name).write_bytes(content)


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def line_for(command, bad):
    flags = {it.opts[0]: it for it in command.params}
    needed = {"--output": "out.csv", "--model": bad, "--bench": bad, "--battery": "B"}
    line = [] if "--bench" in flags else [bad]
    for flag, value in needed.items():
        line += [flag, value] if flag in flags and flags[flag].required else []
    return line + ["--json"] * ("--json" in flags)


@pytest.mark.parametrize("words", READERS, ids=" ".join)
def test_a_bad_file_ends_in_a_message_and_a_document(eisdiag, words):
    before = contents()
    wrong_kind = "spectrum.csv" if words[0] == "log" else "log.csv"
    for bad in ("missing.csv", "folder", LONG, wrong_kind, *FILES):
        line = line_for(READERS[words], bad)
        done = eisdiag(*words, *line)
        assert done.status in (1, 2), bad
        assert "Error: " in done.err, bad
        if done.status == 1 and "--json" in line:
            assert done.results == [], bad
        assert contents() == before, bad


@pytest.mark.parametrize("plot", ["missing/plot.png", LONG + ".png", "out.png"], ids=len)
def test_a_plot_that_cannot_be_written_stops_the_work_first(eisdiag, plot):
    before = contents()
    assert eisdiag(*CIRCUIT, "--output", "out.png", "--plot", plot).status == 1
    assert contents() == before


def test_a_model_replaces_only_a_model(eisdiag, home):
    eisdiag("records", "import", "spectrum.csv")
    for precious in (home / "records.sqlite", Path("spectrum.csv")):
        before = precious.read_bytes()
        assert eisdiag(*CIRCUIT, "--output", precious).status == 1
        assert precious.read_bytes() == before
    assert [eisdiag(*CIRCUIT, "--output", "a.model").status for _ in range(2)] == [0, 0]


def real_spectrum(**changes):
    write_table([replace(read("spectrum.csv")[0], simulated=False, **changes)], "real.csv")


def test_simulated_spectra_replace_no_measured_ones(eisdiag):
    real_spectrum()
    simulate = partial(eisdiag, "simulate", "--batteries", 1, "--spectra", 1, "--output")
    assert (simulate("real.csv").status, simulate("spectrum.csv").status) == (1, 0)
    assert not read("real.csv")[0].simulated


def test_no_table_hides_a_load_that_was_on(eisdiag):
    real_spectrum(voltage_drift_v_per_min=-0.2)
    Path("side.csv").write_text("file,voltage_drift_v_per_min\nreal.csv,0\n")
    flags = ("--battery-type", "agm-12v-70ah", "--conditions", "side.csv", "--override", "--json")
    assert "load-connected" in eisdiag("diagnose", "real.csv", *flags).results[0]["findings"]


@pytest.mark.parametrize("flag", ["--soc", "--temperature", "--voltage", "--soh-limit"])
def test_impossible_conditions_are_refused(eisdiag, flag):
    for value in ("nan", "inf", "12600"):
        done = eisdiag("diagnose", "spectrum.csv", flag, value, "--json")
        assert (done.status, done.results) == (1, [])


@pytest.mark.parametrize(("short_ohm", "warned"), [(0.05e-3, False), (0.95e-3, True)])
def test_a_short_that_flatters_batteries_is_pointed_out(eisdiag, short_ohm, warned):
    rows = "".join(f"{hertz},{short_ohm},0\n" for hertz in (1, 10, 100, 1000, 2000))
    Path("short.csv").write_text("frequency_hz,z_real_ohm,z_imag_ohm\n" + rows)
    done = eisdiag("calibrate", "short", "--file", "short.csv")
    assert (done.status, "worn battery" in done.err) == (0, warned)
