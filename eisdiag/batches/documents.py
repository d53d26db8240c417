"""Tells the documents that lie among a lab's exports from measurements, even damaged ones."""

import re
from pathlib import Path

from eisdiag.errors import InputError
from eisdiag.formats import read

_PROSE = re.compile(
    r"(^|[\\/])(readme|liesmich|licen[cs]e|changelog)(\.txt)?$|\.(md|rst)$", re.IGNORECASE
)
_PRINTED = re.compile(
    r"\.(pdf|png|jpe?g|gif|bmp|tiff?|svg|webp|heic|docx?|odt|pptx?)$", re.IGNORECASE
)
_NEVER_A_SPECTRUM = (b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"II*\0", b"MM\0*")


def is_document(path: str) -> bool:
    """The name alone never decides, since an export may be called anything."""
    if not (_PROSE.search(path) or _PRINTED.search(path)):
        return False
    try:
        with Path(path).open("rb") as file:
            if file.read(4).startswith(_NEVER_A_SPECTRUM):
                return True
        read(path)
    except OSError:
        return False  # to be reported
    except InputError:
        return True
    return False
