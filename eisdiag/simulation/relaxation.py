"""Arcs and diffusion as weights on one fixed ladder of time constants.

Spectrum and time response use the same ladder, so they agree and are causal. A rung's state is
the current, low-pass filtered. It does not depend on the weights, so a step of any length is
exact even though the weights change with the charge.
"""

import math

import numpy as np

from eisdiag.arrays import ComplexArray, FloatArray, Floats

TIME_CONSTANTS_S = np.logspace(-7, 5, 97)
_EDGES_S = np.sqrt(TIME_CONSTANTS_S[:-1] * TIME_CONSTANTS_S[1:])


def arc_weights(tau_s: Floats, exponent: float) -> FloatArray:
    """The depressed arc 1 / (1 + (jw tau)^exponent), from the Cole-Cole distribution."""
    angle = exponent * math.pi / 2
    spread = np.tanh(exponent * np.log(_EDGES_S / tau_s) / 2)
    return _per_rung(0.5 + np.arctan(math.tan(angle) * spread) / (2 * angle))


def diffusion_weights(tau_s: Floats) -> FloatArray:
    """Bounded diffusion 1 / sqrt(1 + jw tau), from the Cole-Davidson distribution."""
    return _per_rung(np.arcsin(np.sqrt(np.minimum(_EDGES_S / tau_s, 1))) * 2 / math.pi)


def _per_rung(cumulative: FloatArray) -> FloatArray:
    weights = np.ones((*cumulative.shape[:-1], len(TIME_CONSTANTS_S)))
    weights[..., :-1] = cumulative
    weights[..., 1:] -= cumulative
    return weights


def frequency_response(weights: FloatArray, omega: FloatArray) -> ComplexArray:
    phase = omega[..., np.newaxis] * TIME_CONSTANTS_S
    real = weights / (1 + phase**2)
    return np.asarray(real.sum(axis=-1) - 1j * (real * phase).sum(axis=-1))


def relax(filtered_a: FloatArray, current_a: Floats, seconds: float) -> FloatArray:
    """Each rung's filtered current after a time at constant current."""
    return filtered_a - (current_a - filtered_a) * np.expm1(-seconds / TIME_CONSTANTS_S)
