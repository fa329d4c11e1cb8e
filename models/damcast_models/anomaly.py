"""The common part of the methods that forecast a series' anomaly: its departure from the usual season."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from damcast_models.codec import fields_of
from damcast_models.contract import Array, CannotFit, Drivers, Forecaster, History, State, Task
from damcast_models.extension import MOST_TRAINING_STEPS
from damcast_models.gaps import WILD, fill_forward, training_steps, without_spikes
from damcast_models.harmonics import Harmonics, cycles_of
from damcast_models.prewhitening import fit_season
from damcast_models.scaling import Scale, suits_logs
from damcast_models.warp import Warp

LEAST_READINGS = 16
LONGEST_SEASON = 52


class _Step(NamedTuple):
    """What follows from one more value."""

    value: float
    memory: Array
    wild_run: int
    usual: Array  # the season at each horizon after it


@dataclass
class AnomalyForecaster(Forecaster):
    """Scales the readings and subtracts harmonics. A gap holds the last anomaly, so the season carries on.

    A subclass sums up the past anomalies in a short vector, its memory, whose first entry is the newest.
    """

    warps: ClassVar[bool] = False
    most_steps: ClassVar[int] = MOST_TRAINING_STEPS

    horizon: int
    scale: Scale | Warp
    season: Harmonics
    parameters: dict[str, Array]
    step: int  # of the next reading
    memory: Array
    wild_run: int = 0
    # The newest provisional value usually closes its step unchanged, which saves doing the work twice.
    _tried: _Step | None = field(default=None, init=False, repr=False)

    @abstractmethod
    def _learn(self, anomalies: Array, seen: NDArray[np.bool_], steps: Array, task: Task) -> None:
        """Set the parameters, from gap-free anomalies of which those marked `seen` were read."""

    @abstractmethod
    def _recall(self, anomalies: Array, usual: Array) -> Array:
        """The memory after these anomalies, which departed from the `usual` season."""

    @abstractmethod
    def _remember(self, memory: Array, anomaly: float, usual: float) -> Array:
        """The memory after one more."""

    @abstractmethod
    def _project(self, memory: Array, origin: int, usual: Array) -> Array:
        """The anomalies at each horizon."""

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        values = without_spikes(history.values)
        readings = int(np.count_nonzero(~np.isnan(values)))
        if readings < LEAST_READINGS:
            raise CannotFit(f"it needs {LEAST_READINGS} readings and has {readings}")
        steps = training_steps(values, LONGEST_SEASON, cls.most_steps)
        recent = values[steps]
        scale = Warp.fit(recent) if cls.warps else Scale.fit(recent, logs=suits_logs(recent))
        season = fit_season(scale.apply(values), cycles_of(task))
        model = cls(task.horizon, scale, season, {}, len(values), np.empty(0))
        anomalies = model._anomalies(values, len(values))
        model._learn(anomalies[steps], ~np.isnan(recent), steps.astype(np.float64), task)
        model.memory = model._memory_after(anomalies, len(values))
        return model

    def rerun(self, history: History, task: Task, back: int = 0) -> Self:
        step = self.step - back
        anomalies = self._anomalies(without_spikes(history.values), step)
        return replace(self, step=step, memory=self._memory_after(anomalies, step), wild_run=0)

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        _, self.memory, self.wild_run, _ = self._after(value)
        self.step, self._tried = self.step + 1, None

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        if provisional is None:
            origin, memory, wild_run = self.step - 1, self.memory, self.wild_run
            usual = self._usual(origin)[1:]
        else:
            self._tried = self._after(provisional)
            origin, (_, memory, wild_run, usual) = self.step, self._tried
        if wild_run > 1:
            raise CannotFit("the readings have left the range that it was fitted on")
        return self.scale.invert(usual + self._project(memory, origin, usual))

    def _after(self, value: float) -> _Step:
        if self._tried is not None and self._tried.value == value:
            return self._tried
        usual, wild_run = self._usual(self.step), self.wild_run
        anomaly = self.scale.apply_one(value) - usual.item(0)
        if not math.isnan(anomaly):
            # A standardised series spans about four units.
            wild_run = wild_run + 1 if abs(anomaly) > 4 * WILD else 0
        taken = wild_run == 0 and not math.isnan(anomaly)
        memory = self._remember(self.memory, anomaly if taken else self.memory.item(0), usual.item(0))
        return _Step(value, memory, wild_run, usual[1:])

    def _usual(self, origin: int) -> Array:
        """The season at the origin and at each horizon."""
        return self.season.run(origin, self.horizon + 1)

    def _anomalies(self, values: Array, stop: int) -> Array:
        steps = np.arange(float(stop - len(values)), stop)
        return fill_forward(self.scale.apply(values) - self.season.at(steps))

    def _memory_after(self, anomalies: Array, stop: int) -> Array:
        newest = anomalies[~np.isnan(anomalies)][-MOST_TRAINING_STEPS:]
        if len(newest) == 0:
            raise CannotFit("the history has no readings")
        return self._recall(newest, self.season.at(np.arange(float(stop - len(newest)), stop)))

    def state(self) -> State:
        return fields_of(self) | {"scale": fields_of(self.scale), "season": fields_of(self.season)}

    @classmethod
    def restore(cls, state: State) -> Self:
        scale = (Warp if cls.warps else Scale)(**state["scale"])
        parts: State = {"scale": scale, "season": Harmonics(**state["season"])}
        return cls(**state | parts)


class MeansForecaster(AnomalyForecaster):
    """Its memory is an exponential mean for each of the parameter `rates`, the first of which is 1."""

    def _recall(self, anomalies: Array, usual: Array) -> Array:
        rates = self.parameters["rates"][:, None]
        weights = (1 - rates) ** np.arange(len(anomalies))[::-1]
        weights[:, 1:] *= rates
        return weights @ anomalies

    def _remember(self, memory: Array, anomaly: float, usual: float) -> Array:
        return memory + self.parameters["rates"] * (anomaly - memory)


def season_length(task: Task) -> int:
    """How far back, in steps, an anomaly is worth remembering in detail."""
    return min(task.period, LONGEST_SEASON) if task.period >= 4 else 12
