"""Taking the exports that another instrument's software drops into a folder."""

from eisdiag.watching.folder import Arrival, Folder
from eisdiag.watching.ledger import Ledger

__all__ = ["Arrival", "Folder", "Ledger"]
