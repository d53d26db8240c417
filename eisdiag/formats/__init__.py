"""Reading spectra from files, and writing tables."""

from eisdiag.formats.reading import read
from eisdiag.formats.result_tables import write_rows
from eisdiag.formats.text import read_text
from eisdiag.formats.writing import write_table

__all__ = ["read", "read_text", "write_rows", "write_table"]
