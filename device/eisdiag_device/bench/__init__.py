"""The lab bench: supply, load, chamber and probe."""

from eisdiag_device.bench.assembly import Bench, open_bench, switch_off_bench
from eisdiag_device.bench.description import BenchDescription, read_bench

__all__ = ["Bench", "BenchDescription", "open_bench", "read_bench", "switch_off_bench"]
