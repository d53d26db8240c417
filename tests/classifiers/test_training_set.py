from dataclasses import replace

import numpy as np
import pytest

from eisdiag.errors import InputError
from eisdiag_classifiers import prepare
from tests.support import labelled_cells


def test_different_grids_meet_on_the_band_that_they_share():
    wide = labelled_cells(5, 1, frequency_hz=np.geomspace(0.1, 1000, 30))
    high = labelled_cells(5, 1, frequency_hz=np.geomspace(5000, 2, 22))
    data = prepare(wide + high)
    assert data.band_hz == pytest.approx((2, 1000))
    assert data.samples.impedance_ohm[0] == pytest.approx(data.samples.impedance_ohm[5], rel=0.01)


def test_what_cannot_be_learned_from_is_left_out_and_counted():
    cells = labelled_cells(10, 4)
    short = labelled_cells(1, 1, frequency_hz=np.geomspace(30, 2000, 20))
    bad = cells[0].select(np.arange(5))
    data = prepare([*cells, *short, bad, cells[1], replace(cells[2], soh_percent=None)])
    assert (len(data.spectra), data.band_hz) == (40, pytest.approx((1, 2000)))
    assert [note[-2:] for note in data.notes] == ["1."] * 4


def test_one_simulated_spectrum_marks_the_set():
    cells = labelled_cells(3, 1)
    assert not prepare(cells).simulated
    assert prepare([replace(cells[0], simulated=True), *cells[1:]]).simulated


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"soh_percent": None}, "no spectrum has a label"),
        ({"battery_id": None}, "no battery_id"),
        ({"soh_percent": 0.85}, "fractions"),
    ],
)
def test_unusable_labels_are_explained(change, cause):
    with pytest.raises(InputError, match=f"lab.csv: .*{cause}"):
        prepare([replace(cell, source="lab.csv", **change) for cell in labelled_cells(3, 1)])
