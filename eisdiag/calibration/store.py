"""The calibrations in the user's data folder: one JSON file for each place."""

import json
from dataclasses import astuple
from hashlib import sha256
from pathlib import Path

from eisdiag.calibration.values import Calibration, Place
from eisdiag.errors import InputError
from eisdiag.files import store_text
from eisdiag.formats.text import read_text
from eisdiag.home import home_folder
from eisdiag.language import _

MAX_BYTES = 5_000_000


class Calibrations:
    def __init__(self, home: Path | None = None) -> None:
        self.folder = (home or home_folder()) / "calibrations"

    def find(self, place: Place) -> Calibration | None:
        path = self._path(place)
        return self._load(path) if path.exists() else None

    def listing(self) -> tuple[list[Calibration], list[InputError]]:
        """Those that can be read, and what is wrong with the others."""
        found, faults = [], []
        for path in sorted(self.folder.glob("[!.]*.json")):
            try:
                found.append(self._load(path))
            except InputError as error:
                faults.append(error)
        return sorted(found, key=lambda each: each.place), faults

    def save(self, calibration: Calibration) -> None:
        store_text(self._path(calibration.place), calibration.model_dump_json(indent=1))

    def remove(self, place: Place) -> None:
        path = self._path(place)
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            message = _("{path}: cannot be deleted ({cause}). Check the folder's permissions.")
            raise InputError(message.format(path=path, cause=error.strerror)) from error

    def _path(self, place: Place) -> Path:
        """Serial numbers and fixtures may hold what a file's name may not."""
        return self.folder / f"{sha256(json.dumps(astuple(place)).encode()).hexdigest()[:20]}.json"

    def _load(self, path: Path) -> Calibration:
        message = _(
            "{path}: this calibration is damaged, renamed or from a newer eisdiag. Update eisdiag, "
            "or delete the file and calibrate again."
        ).format(path=path)
        try:
            calibration = Calibration.model_validate_json(read_text(path, MAX_BYTES))
        except ValueError as error:
            raise InputError(message) from error
        if path != self._path(calibration.place):
            raise InputError(message)
        return calibration
