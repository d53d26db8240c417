import numpy as np
import pandas as pd
import pytest

from eisdiag.formats import write_table
from eisdiag.spectrum import Spectrum


@pytest.fixture
def table(eisdiag):
    """Pulses on 10 mΩ with a rest voltage that falls by 0.1 V per Ah, and their fitted model."""
    time_s = np.arange(3000.0)
    current_a = np.where(time_s % 300 >= 200, 36.0, 0)
    voltage_v = 12.8 - 0.1 * np.cumsum(current_a) / 3600 - 0.01 * current_a
    frame = pd.DataFrame({"time_s": time_s, "current_a": current_a, "voltage_v": voltage_v})
    frame.to_csv("log.csv", index=False)
    assert eisdiag("log", "fit", "log.csv", "--output", "m").status == 0
    return frame


def test_fit_reports_and_draws(eisdiag, table, tmp_path):
    run = eisdiag(
        "log", "fit", "log.csv", "--output", "m", "--pairs", 1, "--plot", "p.svg", "--json"
    )
    [result] = run.results
    assert result["capacity_ah"] == pytest.approx(10)
    assert result["series_ohm"] == pytest.approx([0.01] * 11, rel=0.02)
    assert result["logs"][0]["rms_error_v"] < 2e-3
    assert "mathdefault" not in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_later_voltages_do_not_enter_the_prediction(eisdiag, table):
    table.assign(voltage_v=table.voltage_v.where(table.index == 0)).to_csv("one.csv", index=False)
    full = eisdiag("log", "simulate", "log.csv", "--model", "m", "--output", "a.csv", "--json")
    blind = eisdiag("log", "simulate", "one.csv", "--model", "m", "--output", "b.csv", "--json")
    assert full.results[0]["rms_error_v"] < 2e-3
    assert blind.results[0]["rms_error_v"] is None
    a, b = (pd.read_csv(name).predicted_voltage_v for name in ("a.csv", "b.csv"))
    assert a.tolist() == b.tolist() == pytest.approx(table.voltage_v.tolist(), abs=5e-3)


def test_without_any_voltage_the_charge_is_asked_for(eisdiag, table):
    table.drop(columns="voltage_v").to_csv("none.csv", index=False)
    command = ("log", "simulate", "none.csv", "--model", "m", "--discharge", "positive")
    assert "--soc" in eisdiag(*command).err
    run = eisdiag(*command, "--soc", 50, "--plot", "p.svg")
    assert run.status == 0
    assert "charge is outside" in run.err


def test_inputs_are_kept_and_another_battery_is_refused(eisdiag, table):
    assert eisdiag("log", "fit", "log.csv", "--output", "log.csv").status == 1
    assert eisdiag("log", "simulate", "log.csv", "--model", "m", "--output", "m").status == 1
    table.assign(voltage_v=2 * table.voltage_v).to_csv("24.csv", index=False)
    assert "cannot be the battery" in eisdiag("log", "simulate", "24.csv", "--model", "m").err


def test_a_spectrum_and_a_type_make_a_model_that_stays_marked(eisdiag, table):
    hertz = np.geomspace(1e3, 0.01, 40)
    write_table([Spectrum(hertz, 4e-3 + 2e-3 / (1 + 2j * np.pi * hertz), simulated=True)], "z.csv")
    command = ("log", "fit", "--spectrum", "z.csv", "--output", "z", "--pairs", 1)
    assert eisdiag(*command).status == 2
    [result] = eisdiag(*command, "--battery-type", "agm-12v-70ah", "--json").results
    assert (result["capacity_ah"], result["tau_s"]) == (70, pytest.approx([1], rel=0.01))
    assert eisdiag("log", "simulate", "log.csv", "--model", "z", "--json").results[0]["simulated"]
    assert eisdiag(*command, "log.csv", "--json").results[0]["capacity_ah"] == pytest.approx(10)
