"""How time and memory of `eisdiag train` grow from 2,500 to 25,000 simulated spectra.

python benchmarks/training_speed.py

Memory is that of the command and its workers together, which needs psutil.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from eisdiag import write_table
from eisdiag.simulation import simulate_fleet


def train(folder: Path, batteries: int, spectra: int) -> tuple[float, float]:
    grid_hz = np.geomspace(0.01, 10_000, 61)
    table = folder / "fleet.csv"
    write_table(simulate_fleet(batteries, spectra_per_battery=spectra, frequency_hz=grid_hz), table)
    command = [sys.executable, "-m", "eisdiag_cli", "train", table, "--output", folder / "model"]
    start, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
        time.sleep(0.1)
    if process.returncode:
        sys.exit("Training failed.")
    seconds = time.perf_counter() - start
    print(f"{batteries * spectra} spectra: {seconds:.0f} s, {peak_bytes / 1e9:.2f} GB")
    return seconds, peak_bytes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (train(Path(scratch), *size) for size in ((50, 50), (100, 250)))
    print(
        "Ten times the spectra: {:.1f} times the time, {:.1f} times the memory".format(
            *np.divide(large, small)
        )
    )
