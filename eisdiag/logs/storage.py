"""Saving and loading the models of logs."""

from pathlib import Path

from eisdiag.logs.model import CircuitModel
from eisdiag.models.file import read_model, write_model


def save_model(model: CircuitModel, path: str | Path) -> None:
    write_model(model, path)


def load_model(path: str | Path) -> CircuitModel:
    return read_model(path, CircuitModel, ())
