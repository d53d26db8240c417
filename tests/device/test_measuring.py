"""From simulated batteries over the link to spectra. `pytest -s` prints the accuracy."""

import socket
import sys
from contextlib import closing

import numpy as np
import pytest

from eisdiag.errors import InputError
from eisdiag.meter import Excitation
from eisdiag.simulation import Battery, Design
from eisdiag_device.emulators import (
    Hookup,
    Imperfections,
    demo_batteries,
    emulator_names,
    start_emulator,
)
from eisdiag_device.meters import meter_names, open_meter

THREE_MILLIOHM = Battery(design=Design(capacity_ah=70, resistance_ohm=0.003))


@pytest.mark.parametrize(
    ("test", "mains_hz", "repeats"), [("quick", 50.04, 6), ("quick", 59.9, 6), ("full", 49.9, 2)]
)
def test_accuracy_and_honest_uncertainty(emulated, test, mains_hz, repeats):
    flaws = Imperfections(50e-6, 2e-6, 200e-6, mains_hz, 1e-3)
    _emulator, meter = emulated([THREE_MILLIOHM] * 3, imperfections=flaws, seed=int(mains_hz))
    spectra = [s for _repeat in range(repeats) for s in meter.measure(3, Excitation(test))]
    true_ohm = THREE_MILLIOHM.impedance(spectra[0].frequency_hz)
    errors_ohm = np.abs([spectrum.impedance_ohm - true_ohm for spectrum in spectra])
    stated_ohm = np.array([spectrum.uncertainty_ohm for spectrum in spectra])
    rms = np.sqrt(np.mean(np.abs(errors_ohm / true_ohm) ** 2, axis=1))
    ratio = np.sqrt(np.mean(np.mean(errors_ohm**2, axis=0) / np.mean(stated_ohm**2, axis=0)))
    print(f"\n{test}, {mains_hz} Hz: mean {rms.mean():.2%}, worst {rms.max():.2%}, {ratio=:.2f}")
    assert rms.max() < 0.005
    assert ratio == pytest.approx(1, abs=0.1)
    low_hz, high_hz = spectra[0].band_hz
    assert low_hz <= {"quick": 1, "full": 0.015}[test]
    assert high_hz >= 2000
    assert (np.diff(spectra[0].frequency_hz) > 0).all()


def test_each_channel_gives_its_own_battery_and_progress_leads_up_to_it(emulated):
    _emulator, meter = emulated()
    reports = []
    spectra = meter.measure(3, Excitation(), reports.append)
    assert meter.info.voltage_range_v == (0, 16)
    for spectrum, battery in zip(spectra, demo_batteries(), strict=True):
        true_ohm = battery.impedance(spectrum.frequency_hz)
        assert spectrum.impedance_ohm == pytest.approx(true_ohm, rel=0.01)
        assert spectrum.simulated
        assert spectrum.measured_at.utcoffset() is not None
        assert spectrum.source == "Emulated board SIM-1"
    fractions = [report.fraction for report in reports]
    assert fractions == sorted(set(fractions))
    assert (fractions[0], reports[0].seconds_left, fractions[-1]) == (0, 10, 1)
    assert all(len(report.spectra) == 3 for report in reports if report.fraction > 0.41)
    assert list(reports[-1].spectra) == spectra


def test_the_offset_current_fakes_neither_voltage_nor_drift(emulated):
    drifts = [0, 0.02, -0.005]
    hookups = [Hookup(Battery(), drift) for drift in drifts]
    _emulator, meter = emulated(hookups, imperfections=Imperfections(drift_v_per_min=0))
    for spectrum, drift in zip(meter.measure(3, Excitation(offset_a=0.15)), drifts, strict=True):
        assert spectrum.voltage_drift_v_per_min == pytest.approx(drift, abs=0.0008)
        half_a_second_v = drift / 120
        assert spectrum.voltage_v == pytest.approx(
            Battery().rest_voltage_v + half_a_second_v, abs=1e-5
        )


def test_the_demo_batteries_are_what_they_claim():
    healthy, low, worn = demo_batteries()
    assert (healthy.soh_percent, low.soh_percent, low.soc_percent) == (100, 100, 40)
    assert worn.soh_percent == pytest.approx(50, abs=3)
    assert worn.soc_percent == healthy.soc_percent == 100
    assert (worn.impedance([1, 1000]).real > 1.7 * healthy.impedance([1, 1000]).real).all()


@pytest.mark.parametrize("link", ["tcp", "pty"][: 1 if sys.platform == "win32" else 2])
def test_one_client_after_another_and_the_same_seed_gives_the_same_numbers(link):
    def measure_twice():
        with start_emulator("board", link=link, seed=7) as emulator:
            for _client in range(2):
                with closing(open_meter("board", emulator.port)) as meter:
                    yield meter.measure(1, Excitation(duration_s=5))[0].impedance_ohm.tolist()

    first, second = measure_twice()
    assert first != second
    assert list(measure_twice()) == [first, second]


def test_names():
    assert "board" in meter_names()
    assert "board" in emulator_names()
    with pytest.raises(InputError, match=r"Choose one of: .*board"):
        open_meter("bored", "COM3")


@pytest.mark.parametrize(
    "options",
    [{"name": "bored"}, {"link": "usb"}, {"tcp_port": 70000}, {"batteries": [Battery()] * 4}],
)
def test_an_emulator_that_cannot_be(options):
    with pytest.raises(InputError):
        start_emulator(**{"name": "board"} | options)


def test_a_taken_tcp_port_and_a_system_without_a_pty(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="taken"):
        start_emulator("board", tcp_port=taken.getsockname()[1])
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(InputError, match="TCP link"):
        start_emulator("board", link="pty")
