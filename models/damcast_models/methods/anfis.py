"""ANFIS: fuzzy rules predict the next value from a few lagged ones, recursively.

The lags are the set, among at most five, whose forecasts of the newest quarter of the readings are best.
A gap takes the rules' own forecast, and no example with a gap in it is trained on.

Caps: three inputs with two memberships each, so eight rules; the newest 1,000 examples; 30 epochs, or
10 from previous premises; seasonal lags only for a period up to 366 that the readings span three times;
at most 400 readings, 40 origins and 60 steps ahead to choose the lags. A forecast stays within half a
range of the values trained on and the latest ones, because a rule may be explosive on its own.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from damcast_models.codec import fields_of
from damcast_models.contract import Array, CannotFit, Drivers, Forecaster, History, State, Task
from damcast_models.fuzzy import EPOCHS, Rules
from damcast_models.gaps import fill_forward, last_reading_step
from damcast_models.standardiser import Standardiser

LEAST_READINGS = 24
MOST_EXAMPLES = 1000
LONGEST_PERIOD = 366
_WARM_EPOCHS = 10
_LEAST_EXAMPLES = 8
_MOST_HELD_OUT = 400
_ORIGINS = 40
_LONGEST_TRIAL = 60


@dataclass(frozen=True)
class _Recursion:
    lags: NDArray[np.int64]  # ascending
    rules: Rules
    low: float
    high: float

    @classmethod
    def train(cls, series: Array, lags: NDArray[np.int64], premises: Array | None = None) -> Self:
        steps = np.flatnonzero(~np.isnan(series))
        steps = steps[steps >= lags[-1]]
        steps = steps[~np.isnan(series[steps[:, None] - lags]).any(axis=1)][-MOST_EXAMPLES:]
        if len(steps) < _LEAST_EXAMPLES:
            raise CannotFit("too few readings follow one another without a gap; use a longer step")
        inputs, targets = series[steps[:, None] - lags], series[steps]
        rules = Rules.train(inputs, targets, premises, EPOCHS if premises is None else _WARM_EPOCHS)
        return cls(lags, rules, float(targets.min()), float(targets.max()))

    def forecast(self, windows: Array, horizon: int) -> Array:
        """The steps after each row of gap-free values."""
        width, margin = windows.shape[1], (self.high - self.low) / 2
        low = np.minimum(windows[:, -1], self.low) - margin
        high = np.maximum(windows[:, -1], self.high) + margin
        paths = np.hstack([windows, np.empty((len(windows), horizon))])
        for step in range(width, width + horizon):
            paths[:, step] = np.minimum(np.maximum(self.rules.predict(paths[:, step - self.lags]), low), high)
        return paths[:, width:]

    def after(self, window: Array, value: float) -> Array:
        return np.append(window[1:], self.forecast(window[None], 1)[0] if math.isnan(value) else value)

    def window(self, series: Array) -> Array:
        """The newest values, with the gaps among them filled as `after` fills them."""
        width, last = int(self.lags[-1]), int(last_reading_step(series)[-1])
        start = max(last - 3 * width - _LONGEST_TRIAL, 0) + 1
        window = np.pad(fill_forward(series[:start])[-width:], (width, 0), mode="edge")[-width:]
        for value in series[start : last + MOST_EXAMPLES]:
            window = self.after(window, value)
        return window


@dataclass
class Anfis(Forecaster):
    name: ClassVar[str] = "anfis"

    horizon: int
    recursion: _Recursion
    standardiser: Standardiser
    window: Array

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        standardiser = Standardiser.fit(history, LEAST_READINGS)
        series = standardiser.series(history)
        if previous is None:
            recursion = _Recursion.train(series, _choose_lags(series, task))
        else:
            recursion = _Recursion.train(series, previous.recursion.lags, previous.recursion.rules.premises)
        return cls(task.horizon, recursion, standardiser, recursion.window(series))

    def rerun(self, history: History, task: Task, back: int = 0) -> Self:
        window = self.recursion.window(self.standardiser.series(history))
        return replace(self, standardiser=Standardiser(self.standardiser.scale), window=window)

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        self.standardiser, scaled = self.standardiser.taking(value)
        self.window = self.recursion.after(self.window, scaled)

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        window = self.window
        if provisional is not None:
            window = self.recursion.after(window, self.standardiser.taking(provisional)[1])
        return self.standardiser.scale.invert(self.recursion.forecast(window[None], self.horizon)[0])

    def state(self) -> State:
        return fields_of(self) | {
            "recursion": fields_of(self.recursion) | {"rules": fields_of(self.recursion.rules)},
            "standardiser": self.standardiser.state(),
        }

    @classmethod
    def restore(cls, state: State) -> Self:
        recursion = _Recursion(**state["recursion"] | {"rules": Rules(**state["recursion"]["rules"])})
        return cls(state["horizon"], recursion, Standardiser.restore(state["standardiser"]), state["window"])


def _choose_lags(series: Array, task: Task) -> NDArray[np.int64]:
    readings, period = np.flatnonzero(~np.isnan(series)), task.period
    candidates = [[1], [1, 2], [1, 2, 3]]
    if 3 <= period <= min(LONGEST_PERIOD, len(readings) // 3):
        candidates += [[1, period], [1, period, period + 1]]
    held_out = readings[-min(len(readings) // 4, _MOST_HELD_OUT) :]
    firsts = held_out[np.unique(np.linspace(0, len(held_out) - 1, _ORIGINS).astype(int)), None]
    horizon, filled = min(task.horizon, _LONGEST_TRIAL), fill_forward(series)
    actual = np.append(series, np.full(horizon, np.nan))[firsts + np.arange(horizon)]

    def error(lags: NDArray[np.int64]) -> float:
        try:
            recursion = _Recursion.train(series[: held_out[0]], lags)
        except CannotFit:
            return math.inf
        forecasts = recursion.forecast(filled[firsts + np.arange(-lags[-1], 0)], horizon)
        return float(np.nanmean(np.abs(forecasts - actual)))

    return min((np.array(lags, dtype=np.int64) for lags in candidates), key=error)
