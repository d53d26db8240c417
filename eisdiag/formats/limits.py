"""How much one file may hold."""

MAX_BYTES = 500_000_000
MAX_ROWS = 2_000_000
MAX_SPECTRA = 100_000
MAX_POINTS = 10_000  # per spectrum
MAX_TITLE_LINES = 200  # above the headings
MAX_LINE_CHARACTERS = 100_000
