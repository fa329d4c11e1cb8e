"""HST and HTT together: the level, the season, lagged loads and a trend. Times are in days."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from damcast_models.behaviour.loads import COLUMNS, Loads
from damcast_models.behaviour.regression import quantile, quartic, ridge
from damcast_models.behaviour.steps import StepTest
from damcast_models.contract import Array, CannotFit

YEAR = 365.25
LEAST_READINGS, LEAST_DAYS = 16, 330
MOST_BRIDGED = 0.5
# Beyond experience, one deviation grows by this share of the effect that has been extrapolated.
DISTRUST = 0.5
TAILS = (0.68, 0.95)
# A trend is extrapolated only if it cuts the errors to this share. Otherwise it is mere wandering.
WORTH_A_TREND = 0.6
OUTLIER = 6.0
# The column of the level whose square is a term too, since the delayed response is not linear either.
SEASONS_MEAN = 3
# A few years have not shown how years differ: the band is wider by this, over the square of their number.
YOUTH = 6.0
# In fewer years, a load's yearly mean cannot be told from the trend.
YEARS_FOR_SLOW_TERMS = 3
_FREQUENCIES = 2 * np.pi / np.array([YEAR, YEAR / 2, 1.0, 0.5])


class Expectation(NamedTuple):
    value: Array  # NaN where a driver is stale
    deviation: Array  # under familiar loads
    doubt: Array  # a deviation to add to that, for loads that are new or not well known
    beyond: Array  # how far each role is outside what was fitted, as a share of its range


@dataclass
class Baseline:
    """Plain numbers, so that it can be stored as it is."""

    roles: list[str]
    lowest: list[float]  # of each column of the loads
    highest: list[float]
    origin: float  # of the trend
    interval: float  # between readings, lately
    weights: list[float]
    level: float
    sensitivity: list[float]  # how far each role moves the reading, over its range
    deviation: float  # of readings that the fit had not seen
    steps: StepTest

    @classmethod
    def fit(cls, days: Array, values: Array, loads: Loads, eras: NDArray[np.intp]) -> Self:
        """Each era has a level of its own, and the baseline takes that of the last."""
        keep = ~np.isnan(loads.columns).any(axis=1) & (loads.bridged <= MOST_BRIDGED)
        days, values, columns, eras = days[keep], values[keep], loads.columns[keep], eras[keep]
        if len(days) < LEAST_READINGS or days[-1] - days[0] < LEAST_DAYS:
            raise CannotFit(f"it needs {LEAST_READINGS} readings over a year, with their loads")
        interval = quantile(np.diff(days[-LEAST_READINGS * 4 :]), 0.5)
        lowest, highest = columns.min(axis=0).tolist(), columns.max(axis=0).tolist()
        untested = StepTest([], [])
        baseline = cls(loads.roles, lowest, highest, float(days[-1]), interval, [], 0.0, [], 0.0, untested)
        terms, finest = baseline._terms(days, columns), _finest(values)
        years = len(np.unique(days // (YEAR / 4))) / 4
        if years < YEARS_FOR_SLOW_TERMS:
            terms[:, COLUMNS - 1 : columns.shape[1] : COLUMNS] = 0.0
        weights, errors = _regress(terms, values, eras)
        usual = np.abs(errors) <= OUTLIER * max(quantile(np.abs(errors), 0.9) / 1.645, finest)
        if not usual.all():
            # They would bend the fit, but they stay among the errors, since their like will come again.
            weights, errors[usual] = _regress(terms[usual], values[usual], eras[usual])
        baseline.weights = weights.tolist()
        baseline.level = float(np.mean((values - terms @ weights)[usual & (eras == eras[usual][-1])]))
        baseline.sensitivity = [float(np.ptp(terms[:, own] @ weights[own])) for own in baseline._places()]
        baseline.deviation = max(_deviation(errors), finest)
        youth = YOUTH / years**2
        least = max(baseline.deviation * max(youth, 1.0), 2 * finest)
        baseline.steps = StepTest.fit(
            days, _centred(values - terms @ weights, eras), interval, least, youth / 2
        )
        baseline.deviation *= 1 + youth
        return baseline

    def expect(self, days: Array, loads: Loads) -> Expectation:
        value = self._terms(days, loads.columns) @ np.array(self.weights) + self.level
        trend = self.weights[-1] * np.maximum((days - self.origin) / YEAR - 1, 0.0)
        deviation = np.hypot(self.deviation, DISTRUST * trend)
        if not self.roles:
            return Expectation(value, deviation, np.zeros(len(days)), loads.columns)
        lowest, highest, sensitivity = map(np.array, (self.lowest, self.highest, self.sensitivity))
        excess = np.maximum(np.maximum(lowest - loads.columns, loads.columns - highest), 0.0)
        shares = excess / np.where(highest > lowest, highest - lowest, 1.0)
        beyond = shares[:, ::COLUMNS]
        doubt = shares @ (2 * DISTRUST * np.abs(self.weights[: len(lowest)]))
        # The slope at the edge of a convex response is about twice the mean slope.
        doubt += beyond @ (2 * DISTRUST * (sensitivity + self.deviation))
        return Expectation(value, deviation, doubt + loads.bridged * sensitivity.sum() / 4, beyond)

    def _places(self) -> list[list[int]]:
        """Of each role's terms."""
        end = COLUMNS * len(self.roles)
        return [
            [
                *range(COLUMNS * number, COLUMNS * (number + 1)),
                *(range(end, end + 4) if role == "level" else ()),
            ]
            for number, role in enumerate(self.roles)
        ]

    def _terms(self, days: Array, columns: Array) -> Array:
        parts = []
        if self.roles:
            lowest, highest = np.array(self.lowest), np.array(self.highest)
            scaled = (2 * columns - lowest - highest) / np.where(highest > lowest, highest - lowest, np.inf)
            parts.append(scaled)
            if "level" in self.roles:
                first = COLUMNS * self.roles.index("level")
                parts += [quartic(scaled[:, first])[1:].T, quartic(scaled[:, first + SEASONS_MEAN])[1:2].T]
        angles = days[:, None] * (_FREQUENCIES if self.interval < 0.75 else _FREQUENCIES[:2])
        # The added 2 lets the regression see that a wave which is always read at its node is constant.
        parts += [np.sin(angles) + 2, np.cos(angles) + 2, (days[:, None] - self.origin) / YEAR]
        return np.concatenate(parts, axis=1)


def _centred(table: Array, eras: NDArray[np.intp]) -> Array:
    """With the level of each era taken out."""
    if eras[0] == eras[-1]:
        centred: Array = table - table.mean(axis=0)
        return centred
    parts = np.split(table, np.flatnonzero(np.diff(eras)) + 1)
    return np.concatenate([part - part.mean(axis=0) for part in parts])


def _regress(terms: Array, values: Array, eras: NDArray[np.intp]) -> tuple[Array, Array]:
    table = np.column_stack([terms, values])
    table = _centred(table, eras) + table.mean(axis=0)
    trending, steady = ridge(table[:, :-1], table[:, -1]), ridge(table[:, :-2], table[:, -1])
    if np.abs(trending.errors).sum() < WORTH_A_TREND * np.abs(steady.errors).sum():
        return trending.weights, trending.errors
    return np.append(steady.weights, 0.0), steady.errors


def _deviation(errors: Array) -> float:
    """Of the narrowest normal distribution that covers each tail in which there are three errors."""
    seen = [share for share in TAILS if len(errors) * (1 - share) >= 3] or [TAILS[0]]
    widest = max(quantile(np.abs(errors), share) / NormalDist().inv_cdf((1 + share) / 2) for share in seen)
    # An estimate from few errors may be too small, by about this much.
    return widest * (1 + 4 / len(errors))


def _finest(values: Array) -> float:
    """The least deviation: one count of a coarse instrument is no departure, nor is rounding."""
    counts = np.diff(np.unique(values))
    if not len(counts):
        return 1e-3 * (abs(float(values[0])) or 1.0)
    return max(float(counts.min()) / 2, 0.005 * (quantile(values, 0.9) - quantile(values, 0.1)))
