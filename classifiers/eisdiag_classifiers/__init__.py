"""Learning state of health from spectra: features, methods and validation."""

from eisdiag_classifiers.classes import ClassScheme
from eisdiag_classifiers.evaluation import Evaluation, evaluate
from eisdiag_classifiers.model import SohModel, load_model
from eisdiag_classifiers.training import train
from eisdiag_classifiers.training_set import TrainingSet, prepare

__all__ = [
    "ClassScheme",
    "Evaluation",
    "SohModel",
    "TrainingSet",
    "evaluate",
    "load_model",
    "prepare",
    "train",
]
