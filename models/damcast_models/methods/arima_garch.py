"""An ARIMA mean and GARCH(1,1) errors, GED-distributed, estimated together by maximum likelihood.

Caps: the newest 1,000 steps, with gaps cut to 12; d ≤ 2 by KPSS; p, q ≤ 5, and at most one for every
15 readings, by BIC among a shortlist from Hannan-Rissanen regressions; a GED shape from 1 to 4;
150 L-BFGS iterations. It has no seasonal terms, so the period costs nothing.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from damcast_models.contract import Array, Drivers, Forecaster, History, State, Task
from damcast_models.garch import ArimaxGarch, GarchPosition, newest
from damcast_models.standardiser import Standardiser

LEAST_READINGS = 24


@dataclass
class ArimaGarch(Forecaster):
    name: ClassVar[str] = "arima-garch"

    horizon: int
    model: ArimaxGarch
    standardiser: Standardiser
    position: GarchPosition

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        from damcast_models.garch_fit import count_differences, fit_garch, training_series

        standardiser = Standardiser.fit(history, LEAST_READINGS)
        series = standardiser.series(history)
        training = training_series(series)
        old = previous.model if previous else None
        differences = old.arima.differences if old else count_differences(training)
        model = fit_garch(training, np.empty((len(training), 0)), differences, old)
        return cls(task.horizon, model, standardiser, _place(model, series))

    def rerun(self, history: History, task: Task, back: int = 0) -> Self:
        position = _place(self.model, self.standardiser.series(history))
        return type(self)(self.horizon, self.model, Standardiser(self.standardiser.scale), position)

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        self.standardiser, scaled = self.standardiser.taking(value)
        self.position = self.model.step(self.position, scaled)

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        position = self.position
        if provisional is not None:
            position = self.model.step(position, self.standardiser.taking(provisional)[1])
        return self.standardiser.scale.invert(self.model.forecast(position, np.empty((self.horizon, 0))))

    def spread(self) -> Array:
        return self.standardiser.scale.unit * self.model.spread(self.position, self.horizon)

    def state(self) -> State:
        return {
            "horizon": self.horizon,
            "model": self.model.state(),
            "standardiser": self.standardiser.state(),
            "position": self.position._asdict(),
        }

    @classmethod
    def restore(cls, state: State) -> Self:
        return cls(
            state["horizon"],
            ArimaxGarch.restore(state["model"]),
            Standardiser.restore(state["standardiser"]),
            GarchPosition(**state["position"]),
        )


def _place(model: ArimaxGarch, series: Array) -> GarchPosition:
    recent = newest(series)
    return model.run(recent, np.empty((len(recent), 0)))[0]
