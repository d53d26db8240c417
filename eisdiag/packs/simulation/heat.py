"""A core and a surface for each cell, the surfaces of a module in a chain."""

import numpy as np
from scipy.linalg.lapack import dgtsv

from eisdiag.arrays import FloatArray
from eisdiag.packs.simulation.parts import Heat


def warm(
    heat: Heat,
    core_c: FloatArray,
    surface_c: FloatArray,
    core_j: FloatArray,
    surface_j: FloatArray,
    ambient_c: float,
    seconds: float,
) -> tuple[FloatArray, FloatArray]:
    """Core and surface after one implicit step, which is stable at any length."""
    inward, outward = seconds / heat.core_k_per_w, seconds / heat.surface_k_per_w
    follows = inward / (heat.core_j_per_k + inward)
    insulated_c = core_c + core_j / heat.core_j_per_k
    pull = follows * heat.core_j_per_k
    stored_j = heat.surface_j_per_k * surface_c + surface_j + outward * ambient_c
    stored_j += pull * insulated_c
    own = heat.surface_j_per_k + outward + pull
    if heat.neighbour_k_per_w is None or len(core_c) == 1:
        surface_c = stored_j / own
    else:
        links = np.full(len(core_c) - 1, seconds / heat.neighbour_k_per_w)
        if heat.cells_per_module:
            links[heat.cells_per_module - 1 :: heat.cells_per_module] = 0
        diagonal = np.full(len(core_c), own)
        diagonal[1:] += links
        diagonal[:-1] += links
        surface_c = dgtsv(-links, diagonal, -links, stored_j)[3]
    return insulated_c + follows * (surface_c - insulated_c), surface_c
