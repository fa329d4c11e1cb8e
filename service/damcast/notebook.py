"""Forecasts, backtests and SSA for pandas. `damcast` exports all of it.

Each function takes a Series, or a DataFrame with a column for each instrument, indexed by time.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from damcast import bounds
from damcast.config.checks import zone_named
from damcast.config.sites import SiteSettings
from damcast.errors import BadInput
from damcast.files.table import Table
from damcast.study.backtest import Backtest, run_backtest
from damcast.study.forecast import forecast_each, points_of
from damcast.study.series import Study
from damcast_models import decomposition
from damcast_models.contract import CannotFit

Data: TypeAlias = "pd.Series[Any] | pd.DataFrame"


class Decomposition(NamedTuple):
    groups: pd.DataFrame  # trend, cycle 1, ..., noise; they sum to the series, with its gaps filled
    w_correlation: pd.DataFrame
    members: dict[str, list[int]]  # each group's components, counted from 1


def forecast(
    data: Data,
    horizon: int | None = None,
    *,
    method: str | Sequence[str] = "auto",
    step: str | None = None,
    period: int | None = None,
    coverage: float = 0.95,
    order: Sequence[int] = (),
    seed: int = 0,
) -> pd.DataFrame:
    """Columns instrument, time, value, lower and upper. Several methods are combined.

    >>> days = pd.date_range("2024-01-01", periods=3)
    >>> forecast(pd.Series([1.0, 2.0, 3.0], days), 2, method="naive")["value"].tolist()
    [3.0, 3.0]
    """
    flags = {"step": step, "period": period, "coverage": coverage, "order": tuple(order)}
    study = Study.of(_site(data), seed, horizon=horizon, methods=_names(method), **flags)
    made = forecast_each(study.each_on_its_grid(_table(data), _warn), _warn, 1)
    frames = [points_of(one, len(one.history.values) - 1, each) for one, each in made if each]
    if not frames:
        raise BadInput("no instrument could be forecast")
    frame = pd.concat(frames, ignore_index=True)
    return frame.assign(time=_like(data, pd.DatetimeIndex(frame["time"])))


def backtest(
    data: Data,
    horizon: int,
    *,
    origins: int = 10,
    stride: int | None = None,
    methods: str | Sequence[str] = "auto",
    step: str | None = None,
    period: int | None = None,
    coverage: float = 0.95,
    order: Sequence[int] = (),
    seed: int = 0,
    processes: int | None = None,
) -> Backtest:
    """Each method's forecasts from `origins` past origins, `stride` steps apart (by default, the horizon)."""
    stride = horizon if stride is None else stride
    flags = {"step": step, "period": period, "coverage": coverage, "order": tuple(order)}
    study = Study.of(_site(data), seed, horizon=horizon, methods=_names(methods), **flags)
    if min(origins, stride) < 1:
        raise BadInput("origins and stride must be at least 1")
    series = study.all_on_one_grid(_table(data), _warn)
    result = run_backtest(series, _names(methods), origins, stride, _warn, processes)
    for column in ("origin", "time"):
        result.forecasts[column] = _like(data, pd.DatetimeIndex(result.forecasts[column]))
    return result


def decompose(
    data: Data,
    *,
    window: int | None = None,
    groups: int = 4,
    step: str | None = None,
    period: int | None = None,
) -> Decomposition:
    """One series' SSA groups. They use the whole series, so never train a forecaster on part of them."""
    found = Study.of(_site(data), step=step, period=period).each_on_its_grid(_table(data), _warn)
    if len(found) != 1 or groups < 2:
        raise BadInput("decompose takes one series, and makes at least two groups")
    series = found[0]
    try:
        made = decomposition.decompose(series.history.values, series.plan.task.period, window, groups)
    except CannotFit as error:
        raise BadInput(f"{series.name}: {error}") from None
    times = _like(data, pd.DatetimeIndex(series.times(0, len(series.history.values)), name="time"))
    numbers = range(1, len(made.w_correlation) + 1)
    return Decomposition(
        pd.DataFrame(made.series, times),
        pd.DataFrame(made.w_correlation, numbers, numbers),
        {name: [at + 1 for at in group] for name, group in zip(made.series, made.members, strict=True)},
    )


def _names(methods: str | Sequence[str]) -> tuple[str, ...]:
    return (methods,) if isinstance(methods, str) else tuple(dict.fromkeys(methods))


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=4)


def _index(data: Data) -> pd.DatetimeIndex:
    index = data.index.to_timestamp() if isinstance(data.index, pd.PeriodIndex) else data.index
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise BadInput("the index must hold a time for every row: use set_index and pandas.to_datetime")
    return index


def _site(data: Data) -> SiteSettings:
    """The grid follows the index's zone, if that has a name."""
    name = str(_index(data).tz)
    try:
        return SiteSettings(timezone=zone_named(name).key)
    except BadInput:
        return SiteSettings()


def _like(data: Data, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """UTC times in the zone of the data's index, or with none if it has none."""
    return times.tz_convert(_index(data).tz)


def _table(data: Data) -> Table:
    frame = (
        data.to_frame("value" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    )
    index = _index(data)
    times = (index.tz_convert(None) if index.tz else index).to_numpy("datetime64[us]").astype(np.int64)
    numbers = frame.select_dtypes("number")
    for name in frame.columns.difference(numbers.columns):
        _warn(f"{name}: it does not hold numbers, so it is left out")
    names = list(map(str, numbers.columns))
    if len(set(names)) < len(names):
        raise BadInput("two columns have the same name")
    for time in (times.min(), times.max()) if len(times) else ():
        bounds.check_time(time)
    codes = np.repeat(np.arange(len(names), dtype=np.int32), len(times))
    values = numbers.to_numpy(np.float64, na_value=np.nan).ravel(order="F")
    return Table.sorted(names, codes, np.tile(times, len(names)), values)
