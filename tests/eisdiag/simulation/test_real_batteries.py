"""The simulator against the real batteries that did not set its constants."""

import numpy as np
import pytest

from benchmarks.simulator_figure import draw, error, healthy_sweeps, held_out, simulated


@pytest.fixture(scope="module")
def sweeps(public_data):
    return healthy_sweeps(public_data / "spectra" / "uct-agm-12v" / "spectra.csv")


def test_healthy_spectra_agree(sweeps):
    errors = [error(sweep) for sweep in sweeps if held_out(sweep)]
    assert len(errors) >= 25
    # Clips and scatter alone move these batteries by about a tenth.
    assert np.median(errors) < 0.08
    assert np.percentile(errors, 90) < 0.15


@pytest.mark.parametrize("battery_id", ["A02", "A04"])
@pytest.mark.parametrize("hz", [10, 100, 1000])
def test_the_trend_with_temperature_agrees(sweeps, battery_id, hz):
    own = sorted((s for s in sweeps if s.battery_id == battery_id), key=lambda s: s.temperature_c)
    assert own[0].temperature_c < -35 and own[-1].temperature_c > 26
    real = np.abs([s.interpolate(hz) for s in own])
    model = np.abs([simulated(hz, s.soc_percent, s.temperature_c) for s in own])
    assert model / model[-1] == pytest.approx(real / real[-1], rel=0.15)


def test_the_trend_with_charge_agrees(sweeps):
    warm = [s for s in sweeps if held_out(s) and s.temperature_c > 20]
    soc = [s.soc_percent for s in warm]
    real = np.array([s.interpolate([10, 1000]) for s in warm])
    model = np.array([simulated([10, 1000], s.soc_percent, s.temperature_c) for s in warm])
    for part in (lambda z: z[:, 0].imag, lambda z: z[:, 1].real):
        slope = np.polyfit(soc, part(real), 1)[0]
        assert np.polyfit(soc, part(model), 1)[0] == pytest.approx(slope, rel=0.4)


def test_the_figure_can_be_drawn(sweeps, tmp_path):
    draw(sweeps, tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
