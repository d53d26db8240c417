"""Where the user's own files live."""

import os
from pathlib import Path


def home_folder() -> Path:
    """`EISDIAG_HOME`, or else the platform's data folder. It need not exist yet."""
    if chosen := os.environ.get("EISDIAG_HOME"):
        return Path(chosen)
    from platformdirs import user_data_path

    return user_data_path("eisdiag", appauthor=False)
