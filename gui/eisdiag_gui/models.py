"""Loading a model, without slowing the window's start."""

from pathlib import Path

from eisdiag.health import HealthModel


def load_model(path: Path) -> HealthModel:
    import eisdiag_classifiers  # scikit-learn takes a second to load, and is often not needed

    return eisdiag_classifiers.load_model(path)
