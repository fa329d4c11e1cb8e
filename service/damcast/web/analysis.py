"""An instrument's SSA trend and cycles, and the accuracy of its forecasts. NumPy work, for a thread."""

from collections import defaultdict
from typing import Any

import numpy as np

from damcast.engine.grid import Grid
from damcast.engine.plan import closed_steps
from damcast.step import DAILY
from damcast.store.forecasts import PastForecast
from damcast.times import DAY, SECOND, YEAR
from damcast.web.decimation import points
from damcast.web.records import Record
from damcast_models.contract import CannotFit
from damcast_models.decomposition import decompose

_COLUMNS = 600
_HORIZONS_SHOWN = 6
_LEAST_STEPS = 24
# With fewer groups, a drift at the end of a record pulls the year's cycle into the trend.
_GROUPS, _GROUPS_SHOWN = 6, 3


def components(record: Record, grid: Grid, period: int) -> dict[str, Any]:
    log = record.log()
    times, values = log.good(log.index(log.comparable_from))
    if len(times) < _LEAST_STEPS:
        return {"reason": f"It takes at least {_LEAST_STEPS} readings."}
    # No window over half-hours is long enough to tell the year's cycle from the trend.
    if grid.step.length < DAY and times[-1] - times[0] > 2 * YEAR:
        grid, period = Grid.through(int(times[0]), DAILY, grid.zone), DAILY.period
    stop = grid.index(int(times[-1])) + 1
    steps = closed_steps(grid, times, values, stop)
    try:
        groups = decompose(steps, period, groups=_GROUPS)
    except CannotFit as error:
        return {"reason": f"There is nothing to split: {error}."}
    starts = np.array([grid.start(index) for index in range(stop - len(steps), stop)])
    named = list(groups.series.items())
    shown = [
        *named[:_GROUPS_SHOWN],
        ("the rest", np.sum([part for _, part in named[_GROUPS_SHOWN:]], axis=0)),
    ]
    parts = [{"name": name, **points(starts, part, _COLUMNS)} for name, part in shown]
    return {"step": str(grid.step), "window": groups.window, "parts": parts}


def accuracy(record: Record, grid: Grid, forecasts: list[PastForecast]) -> list[dict[str, Any]]:
    """Past forecasts against the means of the steps that have since closed, at a few horizons."""
    log = record.log()
    if not forecasts or record.state.newest is None:
        return []
    still_open = grid.index(record.state.newest)
    scores: dict[int, list[tuple[float, bool]]] = defaultdict(list)
    means: dict[int, float] = {}
    longest = max(len(each.points) for each in forecasts)
    horizons = np.unique(np.linspace(1, longest, _HORIZONS_SHOWN).round().astype(int)).tolist()
    for forecast in forecasts:
        if forecast.origin < log.comparable_from:
            continue
        shift = log.shift(forecast.origin)
        for ahead in (each for each in horizons if each <= len(forecast.points)):
            time, value, lower, upper = forecast.points[ahead - 1].tolist()
            index = grid.index(round(time * SECOND))
            if index not in means:
                means[index] = log.mean(*grid.span(index)) if index < still_open else np.nan
            if not np.isnan(actual := means[index] - shift):
                scores[ahead].append((abs(actual - value), lower <= actual <= upper))
    return [
        {
            "ahead": ahead,
            "count": len(found),
            "error": sum(error for error, _ in found) / len(found),
            "inside": sum(inside for _, inside in found) / len(found),
        }
        for ahead, found in sorted(scores.items())
    ]
