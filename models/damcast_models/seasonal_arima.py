"""A seasonal ARIMA's orders and coefficients (Box and Jenkins, 1976, chapter 9)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from damcast_models.arima import Arima
from damcast_models.contract import Array

# On the unit circle, an error at the start or a wrong reading would never be forgotten.
LARGEST_PARTIAL = 0.995


class Order(NamedTuple):
    p: int
    d: int
    q: int
    P: int = 0
    D: int = 0
    Q: int = 0


@dataclass(frozen=True)
class SeasonalArima:
    order: list[int]  # (p, d, q, P, D, Q)
    season: int
    # One unbounded number for each AR, MA, seasonal AR and seasonal MA term; see `polynomials`.
    parameters: Array
    mean: float | None  # of the differenced series; None if the model has no constant

    @cached_property
    def arima(self) -> Arima:
        """The same model with its seasonal terms multiplied out."""
        order = Order(*self.order)
        ar, ma = polynomials(order, self.season, self.parameters)
        constant = (self.mean or 0.0) * float(ar.sum())
        for _ in range(order.D):
            ar = np.convolve(ar, _spaced([1.0], self.season))
        return Arima(-ar[1:], order.d, ma[1:], constant)

    def start(self, series: Array) -> tuple[Array, int]:
        from damcast_models.seasonal_arima_fit import first_errors

        on_values, on_errors = self.arima.lags
        used = len(self.arima.ar) + self.arima.differences
        memory = np.zeros(len(on_values))
        for weights, past in ((on_values, series[:used]), (on_errors, first_errors(self, series))):
            if len(past):
                memory += np.convolve(weights, past)[len(past) - 1 :]
        return memory, used

    def step(self, memory: Array, value: float) -> Array:
        return self.arima.step(memory, value)

    def expected(self, memory: Array) -> float:
        return float(memory[0]) + self.arima.constant

    def forecast(self, memory: Array, unsettled: Array, horizon: int) -> Array:
        return self.arima.forecast(memory, unsettled, horizon)


def polynomials(order: Order, season: int, parameters: Array) -> tuple[Array, Array]:
    """The AR and MA lag polynomials, from lag 0, without the differences.

    The parameters map to partial autocorrelations, so any values give a stationary and invertible
    model (Jones, 1980).
    """
    partials = iter((LARGEST_PARTIAL * parameters / np.sqrt(1 + parameters**2)).tolist())
    factors = []
    for count, spacing in ((order.p, 1), (order.q, 1), (order.P, season), (order.Q, season)):
        weights: list[float] = []
        for _ in range(count):
            partial = next(partials)
            weights = [a - partial * b for a, b in zip(weights, weights[::-1], strict=True)] + [partial]
        factors.append(_spaced(weights, spacing))
    return np.convolve(factors[0], factors[2]), np.convolve(factors[1], factors[3])


def _spaced(weights: list[float], spacing: int) -> Array:
    """1 - w1 B^s - w2 B^2s - ..."""
    polynomial = np.zeros(len(weights) * spacing + 1)
    polynomial[::spacing] = [1.0, *(-weight for weight in weights)]
    return polynomial
