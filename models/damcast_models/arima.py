"""A fitted ARIMA, stepped in the innovations state-space form (Hyndman et al., 2008, chapter 11).

This is the Kalman filter at its steady state, so a step needs no covariance. The state is an array
that the caller keeps; its first element plus the constant is the next one-step forecast.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from damcast_models.contract import Array


@dataclass(frozen=True)
class Arima:
    """(1 - ar(B)) (1 - B)^differences y = constant + (1 + ma(B)) e. Seasonal terms come multiplied out."""

    ar: Array
    differences: int
    ma: Array
    constant: float = 0.0
    _projections: dict[tuple[int, int], tuple[Array, Array]] = field(
        default_factory=dict, init=False, repr=False
    )

    @cached_property
    def lags(self) -> tuple[Array, Array]:
        """The weights on past values and on past errors, padded to the state's length."""
        polynomial = np.append(1.0, -self.ar)
        for _ in range(self.differences):
            polynomial = np.convolve(polynomial, [1.0, -1.0])
        size = max(len(polynomial) - 1, len(self.ma), 1)
        return np.pad(-polynomial[1:], (0, size - len(polynomial) + 1)), np.pad(
            self.ma, (0, size - len(self.ma))
        )

    def run(self, series: Array) -> Array:
        """The state after a series. The errors at its first few values are taken to be zero."""
        on_values, _ = self.lags
        state = np.zeros(len(on_values))
        for value in series[: len(state)]:
            state = np.append(state[1:], 0.0) + on_values * value
        for value in series[len(state) :]:
            state = self.step(state, value)
        return state

    def step(self, state: Array, value: float) -> Array:
        """The state after one more value. A gap (NaN) takes the model's own forecast."""
        on_values, on_errors = self.lags
        expected = state.item(0) + self.constant
        value = expected if math.isnan(value) else value
        following: Array = on_values * value + on_errors * (value - expected)
        following[:-1] += state[1:]
        return following

    def forecast(self, state: Array, unsettled: Array, horizon: int) -> Array:
        """Step through the gap-free values `unsettled` without keeping them, and forecast from there."""
        key = (len(unsettled), horizon)
        if key not in self._projections:
            matrix = self._projection(*key)
            self._projections[key] = matrix[:, :-1].copy(), matrix[:, -1] * self.constant
        on_known, constant = self._projections[key]
        path: Array = on_known.dot(np.concatenate((state, unsettled))) + constant
        return path

    def _projection(self, count: int, horizon: int) -> Array:
        """Stepping is linear in the state, the values and the constant, so it folds into one matrix."""
        on_values, on_errors = self.lags
        size = len(on_values)
        inputs = np.eye(size + count + 1)
        state, rows = inputs[:size], []
        for step in range(count + horizon):
            expected = state[0] + inputs[-1]
            value = inputs[size + step] if step < count else expected
            following = on_values[:, None] * value + on_errors[:, None] * (value - expected)
            following[:-1] += state[1:]
            state = following
            rows.append(expected)
        return np.array(rows[count:])
