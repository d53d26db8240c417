"""Chooses among the usual battery circuits by the Bayesian information criterion."""

import math

from eisdiag.analysis.circuits.notation import Circuit, parse_circuit
from eisdiag.analysis.circuits.result import LEAST_NOISE

BODIES = (
    "R0",
    "R0-p(R1,C1)",
    "R0-p(R1,CPE1)",
    "R0-p(R1-W1,CPE1)",
    "R0-p(R1-Wo1,CPE1)",
    "R0-p(R1-Ws1,CPE1)",
    "R0-p(R1,CPE1)-CPE2",
    "R0-p(R1,CPE1)-p(R2,CPE2)",
    "R0-p(R1,CPE1)-p(R2-W1,CPE2)",
    "R0-p(R1,CPE1)-p(R2-Wo1,CPE2)",
    "R0-p(R1,CPE1)-p(R2,CPE2)-CPE3",
    "R0-p(R1,CPE1)-p(R2,CPE2)-p(R3,CPE3)",
    "R0-p(R1,CPE1)-p(R2,CPE2)-p(R3-W1,CPE3)",
)
LEADS = ("La0-", "L0-", "")  # the first includes the others


def first_round(points: int) -> list[Circuit]:
    """Each body with the most general leads that leave a point for every parameter."""
    options = ([parse_circuit(lead + body) for lead in LEADS] for body in BODIES)
    allowed = ([each for each in circuits if len(each.names) <= points] for circuits in options)
    return [circuits[0] for circuits in allowed if circuits]


def with_simpler_leads(circuit: Circuit) -> list[Circuit]:
    lead, start, rest = circuit.text.partition("R0")
    return [parse_circuit(other + start + rest) for other in LEADS[LEADS.index(lead) + 1 :]]


def information_criterion(circuit: Circuit, cost: float, points: int) -> float:
    """Lower is better. Each point counts as two observations."""
    count = 2 * points
    return count * math.log(cost / count + LEAST_NOISE**2) + len(circuit.names) * math.log(count)
