import subprocess
import sys

import numpy as np
import pytest

from eisdiag.formats import write_table
from eisdiag.spectrum import Spectrum

NEVER_AT_START = {"pandas", "sklearn", "matplotlib", "PySide6", "pyarrow", "dask", "distributed"}


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "eisdiag_cli", *arguments]
    lines = subprocess.run(command, check=True, capture_output=True).stderr.decode().splitlines()
    packages = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "typer" in packages
    return packages


@pytest.mark.parametrize("command", [(), ("diagnose",)])
def test_help_imports_no_heavy_library(command):
    heavy = NEVER_AT_START | {"numpy", "scipy", "joblib"}
    assert not imported_by(*command, "--help") & heavy


def test_checking_one_file_imports_only_the_numerics(tmp_path):
    frequency = np.geomspace(2000, 1, 20)
    write_table([Spectrum(frequency, 1 + 1 / (1 + 0.02j * frequency))], tmp_path / "a.csv")
    assert not imported_by("check", tmp_path / "a.csv") & NEVER_AT_START
