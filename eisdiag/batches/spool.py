"""Rows that wait on disk until the last has come and the table's columns are known."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from tempfile import TemporaryFile

from eisdiag.errors import InputError
from eisdiag.language import _

Row = Mapping[str, object]


class Spool:
    """Add all rows, then go through them as often as needed."""

    def __init__(self) -> None:
        self._file = TemporaryFile()  # noqa: SIM115 - see `close`
        self._blocks = 0

    def add(self, rows: Sequence[Row]) -> None:
        try:
            pickle.dump(rows, self._file)
            self._file.flush()
        except OSError as error:
            message = _("The temporary folder cannot be written ({cause}). Make room in it.")
            raise InputError(message.format(cause=error.strerror)) from error
        self._blocks += 1

    def __iter__(self) -> Iterator[Row]:
        self._file.seek(0)
        for _block in range(self._blocks):
            yield from pickle.load(self._file)

    def close(self) -> None:
        self._file.close()
