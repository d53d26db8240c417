"""Corrections by a small tanh network, without and with feedback of its own output."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from eisdiag.arrays import FloatArray
from eisdiag.logs.hybrid.inputs import Examples
from eisdiag.logs.recursion import linear_recursion

NEURONS = 10
DECAY = 1e-2  # on the squared weights, beside the mean squared error
STEPS, FREE_RUNNING_STEPS = 40, 8
LEAST_PROGRESS = 1e-3
MOST_LOOP_GAIN = 0.9  # below 1, the feedback has one solution and forgets its start
NEWTON_STEPS = 30


@dataclass(frozen=True, eq=False)
class FeedForward:
    """v.tanh(W x + b) + b0, with the weights in one row: W by neurons, b, v, b0."""

    weights: FloatArray
    neurons: int

    @classmethod
    def fit(cls, examples: Examples, seed: int = 0) -> Self:
        used = examples.weight > 0
        inputs, error, weight = examples.inputs[used], examples.error[used], examples.weight[used]
        start = np.random.default_rng(seed).normal(0, 0.3, NEURONS * (inputs.shape[1] + 2) + 1)
        weights = _least_squares(
            lambda weights: cls(weights, NEURONS).predict(inputs),
            lambda weights: cls(weights, NEURONS).jacobian(inputs),
            start,
            error,
            weight,
            STEPS,
        )
        return cls(weights, NEURONS)

    @property
    def layers(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """W, b and v, as views of the weights."""
        n, weights = self.neurons, self.weights[:-1]
        return weights[: -2 * n].reshape(n, -1), weights[-2 * n : -n], weights[-n:]

    def hidden(self, inputs: FloatArray) -> FloatArray:
        inner, bias, _outer = self.layers
        return np.tanh(inputs @ inner.T + bias)

    def predict(self, inputs: FloatArray, step_s: FloatArray | None = None) -> FloatArray:
        return np.asarray(self.hidden(inputs) @ self.layers[2] + self.weights[-1])

    def jacobian(self, inputs: FloatArray) -> FloatArray:
        hidden = self.hidden(inputs)
        slopes = (1 - hidden**2) * self.layers[2]
        inner = (slopes[:, :, None] * inputs[:, None, :]).reshape(len(inputs), -1)
        return np.column_stack([inner, slopes, hidden, np.ones(len(inputs))])


@dataclass(frozen=True, eq=False)
class Recurrent:
    """A network whose last input is a fading memory m of its own clipped output c.

    c[k] = N(x[k], m[k]) and m[k] = a*m[k-1] + (1 - a)*clip(c[k]), with a = exp(-step/memory_s).
    """

    network: FeedForward
    memory_s: float
    bounds: tuple[float, float]

    @classmethod
    def fit(cls, examples: Examples, start: FeedForward, memory_s: float) -> "Recurrent":
        """Closes a loop around `start`, then trains running free: no measured error is fed in."""
        inner = np.pad(start.layers[0], ((0, 0), (0, 1)))
        weights = np.concatenate([inner.ravel(), start.weights[start.layers[0].size :]])

        def having(weights: FloatArray) -> "Recurrent":
            return cls(_stable(replace(start, weights=weights)), memory_s, examples.bounds)

        weights = _least_squares(
            lambda weights: having(weights).predict(examples.inputs, examples.step_s),
            lambda weights: having(weights).jacobian(examples.inputs, examples.step_s),
            weights,
            examples.error,
            examples.weight,
            FREE_RUNNING_STEPS,
        )
        return having(weights)

    def predict(self, inputs: FloatArray, step_s: FloatArray) -> FloatArray:
        return self._run(inputs, step_s)[0]

    def jacobian(self, inputs: FloatArray, step_s: FloatArray) -> FloatArray:
        """Of the free-running output by the weights, through all of its past."""
        output, memory, loop_gain = self._run(inputs, step_s)
        direct = self.network.jacobian(np.column_stack([inputs, memory]))
        kept = np.exp(-step_s / self.memory_s)
        taken = (1 - kept) * (output == np.clip(output, *self.bounds))
        closed = 1 - taken * loop_gain
        through_memory = linear_recursion(kept / closed, direct * (taken / closed)[:, None])
        return direct + loop_gain[:, None] * through_memory

    def _run(
        self, inputs: FloatArray, step_s: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Output, memory and dc/dm. Newton's method solves all rows at once, with no row loop."""
        inner, bias, outer = self.network.layers
        driven, feedback = inputs @ inner[:, :-1].T + bias, inner[:, -1]
        kept = np.exp(-step_s / self.memory_s)
        memory = np.zeros(len(inputs))
        for _step in range(NEWTON_STEPS):
            hidden = np.tanh(driven + memory[:, None] * feedback)
            output = hidden @ outer + self.network.weights[-1]
            loop_gain = (1 - hidden**2) @ (outer * feedback)
            clipped = np.clip(output, *self.bounds)
            slope = loop_gain * (output == clipped)
            closed = 1 - (1 - kept) * slope
            driving = (1 - kept) * (clipped - slope * memory)
            before, memory = memory, linear_recursion(kept / closed, driving / closed)
            if np.abs(memory - before).max() < 1e-8:
                break
        return output, memory, loop_gain


def _stable(network: FeedForward) -> FeedForward:
    """With the last input's weights scaled down until no state can make the loop run away."""
    network = replace(network, weights=network.weights.copy())
    inner, _bias, outer = network.layers
    inner[:, -1] /= max(1.0, np.abs(inner[:, -1] * outer).sum() / MOST_LOOP_GAIN)
    return network


def _least_squares(
    output: Callable[[FloatArray], FloatArray],
    jacobian: Callable[[FloatArray], FloatArray],
    weights: FloatArray,
    target: FloatArray,
    importance: FloatArray,
    steps: int,
) -> FloatArray:
    """Levenberg-Marquardt on the normal equations: for tall problems, far quicker than scipy's."""
    root = np.sqrt(importance / importance.sum())

    def judged(weights: FloatArray) -> tuple[FloatArray, float]:
        misses = root * (target - output(weights))
        return misses, float(misses @ misses + DECAY * weights @ weights)

    damping, (misses, cost) = 1e-2, judged(weights)
    for _step in range(steps):
        slopes = root[:, None] * jacobian(weights)
        normal, downhill = slopes.T @ slopes, slopes.T @ misses - DECAY * weights
        while True:
            ridge = (damping + DECAY) * np.eye(len(weights))
            tried = weights + np.linalg.solve(normal + ridge, downhill)
            tried_misses, tried_cost = judged(tried)
            if tried_cost < cost:
                break
            damping *= 4
            if damping > 1e3:
                return weights
        settled = cost - tried_cost < LEAST_PROGRESS * cost and damping < 1e-2
        weights, misses, cost, damping = tried, tried_misses, tried_cost, damping / 3
        if settled:
            break
    return weights
