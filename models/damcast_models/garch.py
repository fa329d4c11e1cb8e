"""A fitted ARIMAX with GARCH(1,1) errors (Bollerslev, 1986), stepped one reading at a time."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from damcast_models.arima import Arima
from damcast_models.codec import fields_of
from damcast_models.contract import Array, State
from damcast_models.gaps import fill_forward, last_reading_step

MOST_STEPS = 1000
NO_REGRESSORS: Array = np.empty(0)


class GarchPosition(NamedTuple):
    mean: Array  # the ARIMA's state
    variance: float  # of the next error
    error: float  # the last one; zero at a gap


@dataclass(frozen=True)
class ArimaxGarch:
    """Each step adds `effects @ regressors` to the ARIMA's constant.

    An error e of variance h is followed by one of variance omega + alpha e² + beta h.
    """

    arima: Arima
    effects: Array
    omega: float
    alpha: float
    beta: float
    shape: float  # of the generalised error distribution: 1 is Laplace's, 2 the normal
    first_variance: float

    def run(self, series: Array, regressors: Array, *, hold: bool = False) -> tuple[GarchPosition, Array]:
        """The position after a series that starts with a reading, and the errors on the way.

        With `hold`, a gap takes the last reading.
        """
        arima, filled = self.arima, fill_forward(series)
        start = max(len(arima.ar) + arima.differences, len(arima.ma), 1)
        position = GarchPosition(arima.run(filled[:start]), self.first_variance, 0.0)
        errors = np.zeros(len(series))
        for step in range(start, len(series)):
            held = float(filled[step]) if hold else None
            position = self.step(position, float(series[step]), regressors[step], held)
            errors[step] = position.error
        return position, errors

    def step(
        self,
        position: GarchPosition,
        value: float,
        regressors: Array = NO_REGRESSORS,
        held: float | None = None,
    ) -> GarchPosition:
        """A gap (NaN) takes `held` or else the expected value, and the expected squared error."""
        mean = position.mean.copy()
        mean[0] += self.effects @ regressors
        gap = math.isnan(value)
        if gap and held is not None:
            mean[0] = held - self.arima.constant
        error = 0.0 if gap else value - float(mean[0]) - self.arima.constant
        square = position.variance if gap else error * error
        variance = self.omega + self.alpha * square + self.beta * position.variance
        return GarchPosition(self.arima.step(mean, value), variance, error)

    def forecast(self, position: GarchPosition, regressors: Array) -> Array:
        """One step for each row of future regressors."""
        horizon = len(regressors)
        impulse = np.zeros(len(position.mean))
        impulse[0] = 1.0
        driven = np.convolve(regressors @ self.effects, self._response(impulse, horizon))[:horizon]
        return self.arima.forecast(position.mean, np.empty(0), horizon) + driven

    def spread(self, position: GarchPosition, horizon: int) -> Array:
        """Standard errors, given the regressors (Baillie and Bollerslev, 1992)."""
        rest, constant = np.zeros(len(position.mean)), self.arima.constant
        shocked = self.arima.step(rest, constant + 1) - self.arima.step(rest, constant)
        psi = np.append(1.0, self._response(shocked, horizon))
        decay = (self.alpha + self.beta) ** np.arange(horizon)
        variances = decay * position.variance + self.omega * (decay.cumsum() - decay)
        return np.asarray(np.sqrt(np.convolve(variances, psi**2)[:horizon]), dtype=np.float64)

    def _response(self, change: Array, horizon: int) -> Array:
        """What a change in the ARIMA's state adds to its forecast."""
        nothing = np.empty(0)
        changed = self.arima.forecast(change, nothing, horizon)
        return changed - self.arima.forecast(np.zeros(len(change)), nothing, horizon)

    def state(self) -> State:
        return fields_of(self) | {"arima": fields_of(self.arima)}

    @classmethod
    def restore(cls, state: State) -> Self:
        parts: State = {"arima": Arima(**state["arima"])}
        return cls(**state | parts)


def newest(series: Array) -> Array:
    """The steps that decide a position: from a reading about `MOST_STEPS` before the last one."""
    last = last_reading_step(series)
    recent = series[max(last[-1] - MOST_STEPS, 0) : last[-1] + MOST_STEPS]
    return recent[np.argmax(~np.isnan(recent)) :]
