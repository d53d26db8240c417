"""A model file of each format version must go on giving what it gave when it was written."""

from pathlib import Path

import pytest

import eisdiag
from eisdiag_classifiers import load_model

STORED = Path(__file__).parent / "stored"


def test_a_version_1_file_opens_whole():
    model = load_model(STORED / "simulated-v1.model")
    estimates = model.estimate(eisdiag.read(STORED / "simulated-v1.csv"))
    assert [each.soh_percent for each in estimates] == pytest.approx(
        [80.981, 81.100, 88.532, 87.966], abs=0.002
    )
    assert estimates[0].soh_interval == pytest.approx((73.779, 88.183), abs=0.002)
    assert model.to_dict()["batteries"] == 9
    assert all(each.simulated and each.validated for each in estimates)
