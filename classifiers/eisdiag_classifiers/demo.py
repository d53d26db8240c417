"""The model behind the demo."""

from eisdiag.simulation import simulate_fleet
from eisdiag_classifiers.folds import OnProgress
from eisdiag_classifiers.model import SohModel
from eisdiag_classifiers.training import train
from eisdiag_classifiers.training_set import prepare

QUICK_TEST_BAND_HZ = (1.0, 2000.0)


def train_demo_model(on_progress: OnProgress | None = None) -> SohModel:
    data = prepare(simulate_fleet(40, spectra_per_battery=8), QUICK_TEST_BAND_HZ)
    return train(data, on_progress=on_progress)
