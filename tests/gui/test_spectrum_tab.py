from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from eisdiag.formats import write_table
from eisdiag.records import Entry, Records
from eisdiag.simulation import Ageing, Battery
from eisdiag.spectrum import Spectrum

HERTZ = np.geomspace(1, 2000, 27)


def measured(month, battery_id="B-1"):
    battery = Battery(ageing=Ageing(corrosion=month / 30))
    spectrum = battery.spectrum(HERTZ, np.random.default_rng(month))
    return replace(spectrum, battery_id=battery_id, measured_at=datetime(2025, month, 1, 9))


def with_stray(spectrum):
    ohms = spectrum.impedance_ohm.copy()
    ohms[12] *= 1.2
    return replace(spectrum, impedance_ohm=ohms)


def store(home, *spectra):
    with Records(home) as records:
        return records.add(map(Entry, spectra))


def curves(gui, plot="nyquist"):
    return {curve.name(): curve.getOriginalDataset() for curve in gui.find(plot).listDataItems()}


def choose(gui, name, value):
    gui.choose(name, value)
    gui.settle()


def open_file(gui, path):
    gui.dialogs.answers.append([path])
    gui.click("open-file")
    gui.settle()


def test_empty_records_say_what_to_do(gui):
    gui.show("spectrum")
    assert "No spectrum yet" in gui.text


def test_the_latest_is_drawn_on_equal_axes_with_its_stray_apart(gui, home):
    latest = with_stray(measured(6))
    store(home, latest, measured(2))
    gui.show("spectrum")
    stray_ohm = latest.impedance_ohm[12]
    drawn = curves(gui)
    assert np.ravel(drawn["Stray points"]) == pytest.approx(
        [1000 * stray_ohm.real, -1000 * stray_ohm.imag]
    )
    assert len(drawn["Measured points"][0]) == 26
    width, height = gui.find("nyquist").getViewBox().viewPixelSize()
    assert width == pytest.approx(height, rel=0.01)
    assert "(simulated)" in gui.text


def test_overlays_are_the_same_batterys_earlier_spectra(gui, home):
    numbers = store(home, measured(1), measured(2, "other"), measured(3), measured(4))
    gui.app.open_measurement(numbers[2])
    gui.settle()
    choose(gui, "overlays", 3)
    assert [name[:7] for name in curves(gui) if name[0].isdigit()] == ["2025-01"]
    choose(gui, "spectrum", numbers[3])
    assert [name[:7] for name in curves(gui) if name[0].isdigit()] == ["2025-03", "2025-01"]


def test_a_parabola_gives_its_coefficients_and_a_line_misses_it(gui, home):
    x = np.linspace(-1, 1, 27)
    store(home, Spectrum(HERTZ[::-1], (5 - x + 0.5 * x**2 + 1j * (x - 2))[::-1] / 1000))
    gui.show("spectrum")
    choose(gui, "order", 1)
    left_over = 0.5 * (x**2 - np.mean(x**2)) / np.hypot(5 - x + 0.5 * x**2, x - 2)
    assert curves(gui, "residuals")["Re"][1] == pytest.approx(100 * left_over)
    choose(gui, "order", 2)
    choose(gui, "view", "numbers")
    table = gui.find("coefficients")
    cells = [float(table.item(row, part).text()) for part in (1, 2) for row in range(3)]
    assert cells == pytest.approx([5, -1, 0.5, -2, 1, 0], abs=1e-6)


def test_a_file_is_shown_until_a_measurement_is_opened(gui, home, tmp_path):
    (number,) = store(home, measured(1))
    write_table([measured(2, "<b>F</b>"), measured(3, "G")], tmp_path / "two.csv")
    gui.app.open_measurement(number)
    open_file(gui, tmp_path / "two.csv")
    assert gui.find("spectrum-title").text() == "<b>F</b>"
    choose(gui, "spectrum", 1)
    (tmp_path / "empty.csv").touch()
    open_file(gui, tmp_path / "empty.csv")
    assert "empty.csv: is empty" in gui.banner
    assert gui.find("spectrum-title").text() == "G"
    gui.app.open_measurement(number)
    gui.settle()
    assert gui.find("spectrum-title").text() == "B-1"


@pytest.mark.parametrize("ohms", [np.array([0.004]), np.zeros(27)])
def test_a_useless_sweep_is_called_so(gui, home, ohms):
    store(home, Spectrum(HERTZ[: len(ohms)], ohms))
    gui.show("spectrum")
    assert gui.find("quality").text() == "Unusable measurement"
    choose(gui, "view", "numbers")
    assert gui.find("points").rowCount() == len(ohms)


def test_a_missing_measurement_leaves_no_other_on_show(gui, home):
    store(home, measured(1))
    tab = gui.show("spectrum")
    gui.app.open_measurement(99)
    gui.settle()
    assert "99" in gui.banner
    assert tab.inspection is None


@pytest.mark.parametrize("language", ["en", "de"])
def test_it_fits_and_works_from_the_keyboard(open_window, home, language):
    store(home, measured(1), measured(3), with_stray(measured(6)))
    gui = open_window(language=language)
    gui.press("Ctrl+2")
    gui.settle()
    for _key in range(20):
        if gui.focus is not gui.find("overlays").buttons[3]:
            gui.press("Tab")
    gui.press("Return")
    gui.settle()
    assert len(gui.window.tabs["spectrum"].inspection.earlier) == 2
    for view in ("curves", "numbers"):
        choose(gui, "view", view)
        gui.screenshot(f"spectrum-{view}-{language}")
        assert gui.clipped() == []


def test_a_one_frequency_reading_gets_no_curve(gui, home):
    point = replace(measured(6), frequency_hz=[1000], impedance_ohm=[0.0041], resistance_only=True)
    numbers = store(home, measured(2), point, measured(8))
    gui.app.open_measurement(numbers[1])
    gui.settle()
    gui.screenshot("one-frequency")
    assert "Resistance at 1000 Hz only" in gui.text
    assert "4.100 mΩ" in gui.text
    assert not gui.find("no-curve").isHidden()
    gui.app.open_measurement(numbers[2])
    gui.settle()
    assert "1000 Hz only" not in gui.text
    assert len(curves(gui)["Measured points"][0]) == 27
