"""What a reader is given: a file's bytes, its text on demand, and what the user has said of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from eisdiag.formats.sheets import Sheet, is_workbook, read_sheets
from eisdiag.formats.text import decode_text


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what a hand-made table leaves open. An instrument's own format needs none of it."""

    impedance_unit: str | None = None  # ohm, milliohm, microohm, kiloohm
    frequency_unit: str | None = None  # Hz, millihertz, kHz, MHz, rad/s
    phase_unit: Literal["degree", "radian"] | None = None
    imag_sign: Literal["true", "negated"] | None = None  # of the imaginary part or the phase
    columns: Mapping[str, str] = field(default_factory=dict)  # quantity -> the file's heading


@dataclass(frozen=True)
class Source:
    path: Path
    data: bytes
    options: ReadOptions = field(default_factory=ReadOptions)

    @cached_property
    def text(self) -> str:
        """An InputError for a binary file, so readers of those come first and use `data`."""
        return decode_text(self.data, self.path)

    @cached_property
    def sheets(self) -> list[Sheet]:
        """Each sheet of a workbook as tab-separated text, or a text file as one without a name."""
        if is_workbook(self.data):
            return read_sheets(self.data, self.path)
        return [Sheet(None, self.text)]
