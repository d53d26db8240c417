"""A campaign's spectra. Each is one journal entry, so it is either stored and done or neither."""

import base64
import math
import time
from contextlib import suppress

from eisdiag.errors import InputError
from eisdiag.formats import write_table
from eisdiag.language import _
from eisdiag.records.encoding import conditions_of, pack_points, to_json, unpack
from eisdiag.spectrum import Spectrum
from eisdiag_device.procedures.journal import Journal

FILE_NAME = "spectra.csv"
REWRITE_S = 10.0  # of real time, so after every stop on a real bench
_SCRATCH = "." + "[0-9a-f]" * 32 + ".csv"


class SpectrumBook:
    """The table is only ever a copy of the journal, and is replaced whole."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.path = journal.folder / FILE_NAME
        self.spectra: list[Spectrum] = []
        self._written, self._written_at = 0, -math.inf
        for left_by_a_crash in journal.folder.glob(_SCRATCH):
            with suppress(OSError):
                left_by_a_crash.unlink()

    def recall(self, key: str) -> None:
        entry = self._journal.get(key)
        try:
            points = base64.b64decode(entry["points"], validate=True)
            self.spectra.append(unpack(points, entry["count"], entry["conditions"]))
        except (ValueError, KeyError, TypeError) as error:
            message = _('{folder}: "{key}" is damaged in the journal. Restore the file.')
            raise InputError(message.format(folder=self._journal.folder, key=key)) from error

    def add(self, key: str, spectrum: Spectrum) -> None:
        entry = {
            "count": len(spectrum),
            "points": base64.b64encode(pack_points(spectrum)).decode(),
            "conditions": to_json(conditions_of(spectrum)),
        }
        self._journal.put(key, entry)
        self.spectra.append(spectrum)

    def refresh_table(self) -> None:
        """A table that is open in a spreadsheet must not stop days of work."""
        if time.monotonic() - self._written_at >= REWRITE_S:
            with suppress(InputError):
                self.write_table()

    def write_table(self) -> None:
        if len(self.spectra) > self._written:
            write_table(self.spectra, self.path)
            self._written, self._written_at = len(self.spectra), time.monotonic()
