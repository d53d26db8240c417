"""What has been taken from a watched folder, kept in the user's data folder across restarts."""

from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel

from eisdiag.errors import InputError
from eisdiag.files import store_text
from eisdiag.home import home_folder
from eisdiag.language import _
from eisdiag.spectrum import Spectrum
from eisdiag.watching.folder import Arrival, Stamp


class _LastSweep(BaseModel):
    """The one that a writer may yet go on with."""

    fingerprint: str
    points: int
    number: int


class _Book(BaseModel):
    version: Literal[1] = 1
    files: dict[str, Stamp] = {}
    spectra: set[str] = set()
    last_sweeps: dict[str, _LastSweep] = {}


class Ledger:
    """A trial that stores nothing has a ledger of its own, so it keeps nothing from the records."""

    def __init__(self, folder: Path, trial: bool = False, home: Path | None = None) -> None:
        name = sha256(bytes(folder.resolve())).hexdigest()[:20] + ("-trial" if trial else "")
        self.path = (home or home_folder()) / "watched" / f"{name}.json"
        try:
            exists = self.path.exists()
            self._book = _Book.model_validate_json(self.path.read_bytes()) if exists else _Book()
        except (OSError, ValueError) as error:
            message = _(
                "{path}: this list of taken files is damaged or from a newer eisdiag. Delete it; "
                "what is in the records will not be stored again."
            )
            raise InputError(message.format(path=self.path)) from error

    @property
    def files(self) -> dict[str, Stamp]:
        return self._book.files

    def unseen(self, arrival: Arrival) -> list[Spectrum]:
        """Without those that came before, under whatever file name."""
        by_print = {_fingerprint(each): each for each in arrival.spectra}
        return [each for key, each in by_print.items() if key not in self._book.spectra]

    def superseded(self, arrival: Arrival) -> int | None:
        """The record of a sweep that this file, against all signs, has since gone on with."""
        last = self._book.last_sweeps.get(arrival.path.name)
        if last is None:
            return None
        longer = (each for each in arrival.spectra if len(each) > last.points)
        starts = (_fingerprint(each.select(np.arange(last.points))) for each in longer)
        return last.number if last.fingerprint in starts else None

    def note(self, arrival: Arrival, taken: Sequence[tuple[Spectrum, int | None]]) -> None:
        """`taken` has the file's new spectra, each with its number in the records."""
        name, book = arrival.path.name, self._book
        book.files[name] = arrival.stamp
        book.spectra.update(map(_fingerprint, arrival.spectra))
        for spectrum, number in taken[-1:]:
            if number is not None:
                book.last_sweeps[name] = _LastSweep(
                    fingerprint=_fingerprint(spectrum), points=len(spectrum), number=number
                )
        store_text(self.path, book.model_dump_json())


def _fingerprint(spectrum: Spectrum) -> str:
    """Not the measurement's id, which a reader may have made from the file's name."""
    points = spectrum.frequency_hz.tobytes() + spectrum.impedance_ohm.tobytes()
    known = f"{spectrum.battery_id}|{spectrum.measured_at}|{spectrum.voltage_v}"
    return sha256(points + known.encode()).hexdigest()[:24]
