"""A simulated 12 V lead-acid battery, and labelled fleets of them."""

from eisdiag.simulation.battery import Battery
from eisdiag.simulation.fleet import simulate_fleet
from eisdiag.simulation.traits import Ageing, Design, Scatter

__all__ = ["Ageing", "Battery", "Design", "Scatter", "simulate_fleet"]
