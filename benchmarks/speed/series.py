"""Simulated instruments: a trend, a yearly and a daily cycle, a slow swing, weather and noise."""

from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from scipy.signal import lfilter

from damcast.config.sites import InstrumentSettings
from damcast.engine.grid import Grid
from damcast.engine.plan import Plan
from damcast.step import Step
from damcast.times import DAY, YEAR, to_micros
from damcast_models.contract import Array, Task

# Every history ends here, which leaves years of further readings that are not in the future.
END = to_micros(datetime(2010, 1, 1, tzinfo=UTC))
LEVEL = 200.0


class Kind(NamedTuple):
    name: str
    grid: Grid
    per_year: int

    @property
    def task(self) -> Task:
        """As the service would set it."""
        return Plan.of(self.grid, InstrumentSettings()).task

    def times(self, first: int, stop: int) -> list[int]:
        """Of the readings in that range of steps, counted from END."""
        end = self.grid.index(END)
        return [self.grid.start(end + step) for step in range(first, stop)]

    def values(self, first: int, stop: int, shape: int = 0, noise: int = 0) -> Array:
        """Series of one `shape` have the same trend and cycles. `noise` seeds the rest."""
        years = np.arange(first, stop) * (self.grid.step.length / YEAR)
        rng = np.random.default_rng([1, shape])
        periods = np.array([1, 1 / 2, rng.uniform(3, 7), DAY / YEAR])
        sizes = np.array([3, 0.7, 0.8, 0.3 * (self.per_year > 365)]) * rng.uniform(0.5, 1.5, 4)
        cycles = np.sin(2 * np.pi * (years[:, None] / periods + rng.random(4))) @ sizes
        shocks = np.random.default_rng([2, shape, noise]).normal(size=(len(years), 2))
        lasting = 0.6 if self.per_year < 365 else 0.995
        weather = lfilter([0.3 * np.sqrt(1 - lasting**2)], [1, -lasting], shocks[:, 0])
        return np.round(LEVEL + rng.normal(0, 0.03) * years + cycles + weather + 0.05 * shocks[:, 1], 3)


MONTHLY = Kind("monthly", Grid(Step.parse("1mo"), ZoneInfo("UTC")), 12)
LOGGED = Kind("30-minute", Grid(Step.parse("30min"), ZoneInfo("UTC")), 17_532)
