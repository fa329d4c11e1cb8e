"""What an instrument's model is fitted for, and the history that it is fitted on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from damcast.config.sites import InstrumentSettings
from damcast.engine.grid import Grid
from damcast.times import YEAR
from damcast_models.contract import Task

# No model looks further back, so a wrong clock cannot build a vast grid.
MAX_STEPS = 60_000
# This many readings, this far from all the others, come from a clock that was reset.
MOST_STRAYS, ADRIFT = 8, 5 * YEAR


@dataclass(frozen=True)
class Plan:
    grid: Grid
    task: Task
    methods: tuple[str, ...]
    drivers: tuple[str, ...]  # their names, if a method uses them

    @classmethod
    def of(cls, grid: Grid, settings: InstrumentSettings) -> Self:
        step = grid.step
        period = settings.period or step.period
        # A period of 26 on a 14-day step means the year, which is really 26.09 steps.
        calendar = period == 1 or any(abs(cycle - period) <= 0.5 for cycle in step.cycles)
        cycles = step.cycles if calendar else (float(period), *(c for c in step.cycles if c > 2 * period))
        task = Task(
            horizon=settings.horizon or step.horizon,
            period=period,
            cycles=() if period == 1 else tuple(cycle for cycle in cycles if cycle >= period - 0.5),
            coverage=settings.coverage,
            order=settings.order,
        )
        drivers = settings.drivers.by_role().values() if "hst" in settings.methods else ()
        return cls(grid, task, settings.methods, tuple(drivers))

    @cached_property
    def name(self) -> str:
        """Stored with a model, which is of no use under a plan with another name."""
        grid, task = self.grid, self.task
        parts = (grid.step, grid.zone.key, grid.phase, task.period, task.horizon, task.coverage)
        return " ".join(map(str, (*parts, *self.methods, *task.order, *self.drivers)))


def first_credible(times: NDArray[np.int64]) -> int:
    """The time of the first reading, passing over a few left years behind by a reset clock."""
    lone = np.flatnonzero(np.diff(times[: MOST_STRAYS + 1]) > ADRIFT)
    return int(times[lone[-1] + 1] if len(lone) else times[0])


def last_credible(times: NDArray[np.int64]) -> int:
    """The same at the other end, where the few must also be far fewer than the rest."""
    return -first_credible(-times[::-1]) if len(times) > 3 * MOST_STRAYS else int(times[-1])


def closed_steps(
    grid: Grid, times: NDArray[np.int64], values: NDArray[np.float64], stop: int
) -> NDArray[np.float64]:
    """The grid's values before step `stop`, beginning with a step that has a reading."""
    if not len(times):
        return np.empty(0)
    oldest = first_credible(times)
    if grid.index(oldest) < stop - MAX_STEPS:
        oldest = int(times[min(int(np.searchsorted(times, grid.span(stop - MAX_STEPS)[0])), len(times) - 1)])
    return grid.means(times, values, min(max(grid.index(oldest), stop - MAX_STEPS), stop), stop)
