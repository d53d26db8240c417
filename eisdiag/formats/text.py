"""From a file's bytes to its text, whatever the encoding."""

import codecs
import re
from pathlib import Path

from eisdiag.errors import InputError
from eisdiag.language import _

_MARKS = (  # UTF-32 first: its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE_BYTES = 65_536
_BLOCK_BYTES = 1 << 22


def read_text(path: str | Path, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a legacy code page, with its line ends."""
    data = _read_bytes(Path(path), max_bytes)
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            _(
                "{path}: the text is damaged or cut short at byte {position}. "
                "Copy the file again, or save it as UTF-8."
            ).format(path=path, position=error.start)
        ) from error
    if "\0" in text:
        raise InputError(
            _(
                "{path}: is not a text file, or is damaged. "
                "Save or export it as text (a table as CSV)."
            ).format(path=path)
        )
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS programs end a file with Ctrl-Z


def _read_bytes(path: Path, max_bytes: int) -> bytearray:
    if not _exists_as_file(path):
        raise InputError(_("{path}: there is no such file. Check the name.").format(path=path))
    data = bytearray()
    try:
        stated_bytes = path.stat().st_size
        with path.open("rb") as file:  # in blocks, because a pipe states no size
            while max(stated_bytes, len(data)) <= max_bytes and (block := file.read(_BLOCK_BYTES)):
                data += block
    except OSError as error:
        raise InputError(
            _(
                "{path}: cannot be read ({cause}). Check that you may read it, "
                "and close it in other programs."
            ).format(path=path, cause=error.strerror or error)
        ) from error
    if max(stated_bytes, len(data)) > max_bytes:
        raise InputError(
            _(
                "{path}: is larger than the limit of {megabytes:g} MB. "
                "Check that it is the right file, or split it."
            ).format(path=path, megabytes=max_bytes / 1e6)
        )
    return data


def _exists_as_file(path: Path) -> bool:
    try:
        return path.exists() and not path.is_dir()
    except OSError:
        return True  # opening it will name the cause


def _decode(data: bytearray) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:1024]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:  # in UTF-16, every second byte of plain letters is zero
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        if b"\0" in data:
            return "\0"
        start = data.rfind(b"\n", 0, error.start) + 1
        return data.decode(_code_page(bytes(data[start : start + _SAMPLE_BYTES])))


def _code_page(sample: bytes) -> str:
    """A table has too few words for statistics to tell the Latin code pages apart."""
    if re.search(rb"[\x80-\xff]{4}", sample):  # whole words of another script
        from charset_normalizer import from_bytes

        words = dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample)[:-1] or [sample])
        if match := from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best():
            return match.encoding
    # DOS keeps its umlauts where Windows has gaps, and quotation marks that no word contains.
    is_dos = re.search(rb"[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\x84\x94][a-z]", sample)
    return "cp850" if is_dos else "cp1252"
