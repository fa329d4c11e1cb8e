"""What the loads explain (HST and HTT together), with the loads forecast from their own seasons."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from damcast_models.behaviour.regression import quartic, ridge
from damcast_models.codec import fields_of
from damcast_models.contract import Array, CannotFit, Drivers, Forecaster, History, State, Task
from damcast_models.gaps import WILD, fill_forward, usable, usable_values, without_spikes
from damcast_models.harmonics import Harmonics, cycles_of

LEAST_READINGS, MOST_READINGS = 32, 20_000
# The time constants of the lagged loads, as shares of the longest cycle: 10 and 60 days of a year.
LAGS = np.array([10, 60]) / 365
# The slow part of what the loads leave unexplained is a mean over about this many readings.
SLOW = 12


class Position(NamedTuple):
    anomalies: Array  # of each load from its season
    lagged: Array  # a row for each time constant
    rest: Array  # what the loads do not explain: the newest, and its slow part
    wild_run: int


@dataclass
class Hst(Forecaster):
    name: ClassVar[str] = "hst"

    horizon: int
    roles: list[str]
    middle: Array  # of each load's range
    half: Array
    means: Array
    seasons: list[Harmonics]
    persistence: Array  # of each load's anomaly, over one step
    rates: Array
    frequencies: Array
    weights: Array
    intercept: float
    carry: float  # the persistence of the rest
    reach: float  # a larger rest is wild
    step: int  # of the next reading
    position: Position

    @classmethod
    def fit(cls, history: History, task: Task, previous: Self | None = None) -> Self:
        if not history.drivers:
            raise CannotFit("it needs `drivers`, such as the reservoir level")
        values, roles = without_spikes(history.values), sorted(history.drivers)
        loads = _loads(history, roles)
        rows = np.flatnonzero(~np.isnan(values) & ~np.isnan(loads).any(axis=1))[-MOST_READINGS:]
        if len(rows) < LEAST_READINGS:
            raise CannotFit(f"it needs {LEAST_READINGS} readings with all their drivers and has {len(rows)}")
        if np.ptp(values[rows]) == 0:
            raise CannotFit("the readings are constant, apart from any isolated spikes")

        lowest, highest, cycles = loads[rows].min(axis=0), loads[rows].max(axis=0), cycles_of(task)
        middle, half = (highest + lowest) / 2, np.where(highest > lowest, (highest - lowest) / 2, np.inf)
        scaled, steps = (loads - middle) / half, np.arange(float(len(values)))
        means = np.nanmean(scaled, axis=0)
        seasons = [Harmonics.fit(load, cycles) for load in (scaled - means).T]
        anomalies = scaled - means - np.column_stack([season.at(steps) for season in seasons])
        seen = [cycle for cycle in cycles if cycle <= rows[-1] - rows[0]]
        model = cls(
            horizon=task.horizon,
            roles=roles,
            middle=middle,
            half=half,
            means=means,
            seasons=seasons,
            persistence=np.array([_persistence(each) for each in anomalies.T]),
            rates=-np.expm1(-1 / np.maximum(LAGS * max(cycles, default=0.0), [1.0, 3.0])),
            frequencies=np.array([2 * np.pi * n / cycle for cycle in seen for n in (1, 2) if cycle > 2 * n]),
            weights=np.empty(0),
            intercept=0.0,
            carry=0.0,
            reach=WILD * float(np.ptp(values[rows])),
            step=len(values),
            position=Position(means, means, means, 0),
        )
        terms = model._past(loads, steps)[0][rows]
        model.weights, model.intercept, _ = ridge(terms, values[rows])
        rest = values[rows] - terms @ model.weights - model.intercept
        model.carry = _persistence(rest - _smooth(rest, 1 / SLOW))
        return model.rerun(history, task)

    def rerun(self, history: History, task: Task, back: int = 0) -> Self:
        values, step = without_spikes(history.values), self.step - back
        steps = np.arange(float(step - len(values)), step)
        terms, anomalies, lagged = self._past(_loads(history, self.roles), steps)
        rest = (values - terms @ self.weights - self.intercept)[~np.isnan(values)]
        if not len(rest):
            raise CannotFit("the history has no readings")
        newest = np.array([rest[-1], _smooth(rest, 1 / SLOW)[-1]])
        return replace(self, step=step, position=Position(anomalies, lagged, newest, 0))

    def update(self, value: float, drivers: Drivers | None = None) -> None:
        self.position = self._after(value, drivers)
        self.step += 1

    def forecast(self, provisional: float | None = None, drivers: Drivers | None = None) -> Array:
        position = self.position if provisional is None else self._after(provisional, drivers)
        if position.wild_run > 1:
            raise CannotFit("the readings have left the range that it was fitted on")
        ahead = np.arange(1.0, self.horizon + 1)
        steps = self.step - (provisional is None) + ahead
        loads = self._usual(steps) + position.anomalies * self.persistence ** ahead[:, None]
        lagged, now = np.empty((self.horizon, *position.lagged.shape)), position.lagged
        for index, load in enumerate(loads):
            lagged[index] = now = now + self.rates[:, None] * (load - now)
        newest, slow = position.rest
        explained: Array = self._terms(loads, lagged, steps) @ self.weights + self.intercept
        return explained + float(slow) + float(newest - slow) * self.carry**ahead

    def _after(self, value: float, drivers: Drivers | None) -> Position:
        (anomalies, lagged, rest, wild_run), steps = self.position, np.array([float(self.step)])
        read = np.array([usable((drivers or {}).get(role, math.nan)) for role in self.roles])
        usual = self._usual(steps)
        found = (read - self.middle) / self.half - usual[0]
        anomalies = np.where(np.abs(found) < WILD, found, anomalies)
        lagged = lagged + self.rates[:, None] * (usual + anomalies - lagged)
        if not math.isnan(value):
            newest = (
                value - self._terms(usual + anomalies, lagged[None], steps)[0] @ self.weights - self.intercept
            )
            wild_run = wild_run + 1 if abs(newest) > self.reach else 0
            if not wild_run:
                rest = np.array([newest, rest[1] + (newest - rest[1]) / SLOW])
        return Position(anomalies, lagged, rest, wild_run)

    def _past(self, loads: Array, steps: Array) -> tuple[Array, Array, Array]:
        """Every step's terms, then the last anomalies and lagged loads. A gap holds a load's anomaly."""
        usual = self._usual(steps)
        found = (loads - self.middle) / self.half - usual
        anomalies = np.nan_to_num(np.column_stack([fill_forward(each) for each in found.T]))
        lagged = np.stack([_smooth(usual + anomalies, rate) for rate in self.rates], axis=1)
        return self._terms(usual + anomalies, lagged, steps), anomalies[-1], lagged[-1]

    def _usual(self, steps: Array) -> Array:
        return np.column_stack([season.at(steps) for season in self.seasons]) + self.means

    def _terms(self, loads: Array, lagged: Array, steps: Array) -> Array:
        angles = steps[:, None] * self.frequencies
        parts = [loads, lagged.reshape(len(steps), -1), np.sin(angles), np.cos(angles), steps[:, None]]
        if "level" in self.roles:
            parts.append(quartic(loads[:, self.roles.index("level")])[1:].T)
        return np.concatenate(parts, axis=1)

    def state(self) -> State:
        seasons = [fields_of(season) for season in self.seasons]
        return fields_of(self) | {"seasons": seasons, "position": list(self.position)}

    @classmethod
    def restore(cls, state: State) -> Self:
        seasons = [Harmonics(**season) for season in state["seasons"]]
        parts: State = {"seasons": seasons, "position": Position(*state["position"])}
        return cls(**state | parts)


def _loads(history: History, roles: list[str]) -> Array:
    unread = np.full(len(history.values), np.nan)
    return np.column_stack(
        [without_spikes(usable_values(history.drivers.get(role, unread))) for role in roles]
    )


def _persistence(values: Array) -> float:
    """The autocorrelation over one step, held to what decays."""
    power, products = float(np.nanmean(values**2)), values[1:] * values[:-1]
    products = products[~np.isnan(products)]
    return float(np.clip(products.mean() / power, 0.0, 1.0)) if power and len(products) else 0.0


def _smooth(values: Array, rate: float) -> Array:
    """Exponential smoothing down the rows, from the first."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([rate], [1, rate - 1], values - values[0], axis=0) + values[0])
