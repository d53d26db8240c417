"""Many files at once: finding them, labelling their spectra, and analysing them in chunks."""

from eisdiag.batches.finding import Failure, find_files
from eisdiag.batches.name_pattern import NamePattern
from eisdiag.batches.reader import Reader
from eisdiag.batches.running import Chunk, analyse
from eisdiag.batches.side_table import SideTable, read_side_table
from eisdiag.batches.workers import Workers

__all__ = [
    "Chunk",
    "Failure",
    "NamePattern",
    "Reader",
    "SideTable",
    "Workers",
    "analyse",
    "find_files",
    "read_side_table",
]
