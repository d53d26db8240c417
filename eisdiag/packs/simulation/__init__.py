"""Every cell of a series-parallel pack, with heat, ageing, faults and switches.

pack = load_pack("lithium-2s3p")
log = simulate(pack.with_faults(Fault(kind="contact", at=2, ohm=0.068, start_s=60)))
"""

from eisdiag.packs.simulation.description import Fault, Pack, Switching, load_pack
from eisdiag.packs.simulation.running import Load, load_of, record, simulate
from eisdiag.packs.simulation.simulator import Reading, Simulator

__all__ = [
    "Fault",
    "Load",
    "Pack",
    "Reading",
    "Simulator",
    "Switching",
    "load_of",
    "load_pack",
    "record",
    "simulate",
]
