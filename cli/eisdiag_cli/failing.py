"""How every command ends on bad input: a sentence, status 1, and with --json a document."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from eisdiag.errors import EisdiagError
from eisdiag.language import _
from eisdiag_cli.output import complain, print_json


class _Watched:
    """A stream that knows whether anything was written to it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.used = stream, False

    def write(self, text: str) -> int:
        self.used = self.used or bool(text)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def ending_clearly(as_json: bool) -> Iterator[None]:
    stdout: Any = _Watched(sys.stdout) if as_json else sys.stdout
    try:
        with redirect_stdout(stdout), _errors_told():
            yield
    except SystemExit as stop:
        if as_json and stop.code == 1 and not stdout.used:
            print_json([])
        raise


@contextmanager
def _errors_told() -> Iterator[None]:
    try:
        yield
    except EisdiagError as error:
        complain(str(error))
        sys.exit(1)
    except OSError as error:
        # Even asking whether a path exists fails if it is too long or in a closed folder.
        if error.filename is None:
            raise
        message = _("{path}: cannot be used ({cause}). Check the name and your access to it.")
        complain(message.format(path=error.filename, cause=error.strerror))
        sys.exit(1)
