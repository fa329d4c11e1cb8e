"""Walk-forward validation of several methods on several series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from damcast.errors import BadInput
from damcast.files.write import write_csv
from damcast.study.forecast import points_of
from damcast.study.jobs import run_all
from damcast.study.series import Series, Warn
from damcast_models.backtest import Outcome, forecasts_from
from damcast_models.contract import Array
from damcast_models.gaps import fill_forward
from damcast_models.scores import scores


@dataclass(frozen=True)
class Trial:
    """One method's forecasts of one series."""

    series: Series
    method: str
    origins: list[int]  # positions in the history
    outcomes: list[Outcome]

    def points(self, part: str) -> Array:
        """Origins by horizons of `value`, `lower` or `upper`."""
        return np.array([getattr(outcome.prediction, part) for outcome in self.outcomes])

    @property
    def actual(self) -> Array:
        ahead = np.arange(1, self.series.plan.task.horizon + 1)
        return np.take(self.series.history.values, np.add.outer(self.origins, ahead))

    @property
    def naive(self) -> Array:
        last = fill_forward(self.series.history.values)[self.origins]
        return np.repeat(last[:, None], self.series.plan.task.horizon, axis=1)

    @property
    def fallbacks(self) -> int:
        """Origins at which the method gave no forecast, so that the last reading stood in."""
        return sum(each.prediction.method == "naive" != self.method for each in self.outcomes)

    @cached_property
    def scores(self) -> dict[str, float]:
        task = self.series.plan.task
        made = (self.points(part) for part in ("value", "lower", "upper"))
        past = self.series.history.values[: self.origins[0] + 1]
        found = scores(
            self.actual, *made, naive=self.naive, past=past, period=task.period, coverage=task.coverage
        )
        return found | {"fallbacks": self.fallbacks}


class Backtest:
    """The result of a backtest: the tables `forecasts`, `scores` and `ranking`, and `save`."""

    def __init__(self, trials: list[Trial]) -> None:
        self._trials = trials

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        frames = [
            points_of(trial.series, origin, outcome.prediction).assign(
                method=trial.method, origin=pd.Timestamp(trial.series.times(origin, 1)[0])
            )
            for trial in self._trials
            for origin, outcome in zip(trial.origins, trial.outcomes, strict=True)
        ]
        columns = ["instrument", "method", "origin", "time", "value", "lower", "upper"]
        return pd.concat(frames, ignore_index=True)[columns]

    @cached_property
    def scores(self) -> pd.DataFrame:
        rows = [
            {"instrument": each.series.name, "method": each.method} | each.scores for each in self._trials
        ]
        return pd.DataFrame(rows)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """Best first, by the geometric mean over instruments of the error relative to the last reading."""
        table = self.scores
        table = table.assign(
            log_error=np.log(table["relative_error"].clip(lower=1e-6)),
            best=table["mae"] == table.groupby("instrument")["mae"].transform("min"),
        )
        ranking = table.groupby("method", sort=False).agg(
            relative_error=("log_error", lambda logs: np.exp(logs.mean())),
            coverage=("coverage", "mean"),
            best_on=("best", "sum"),
            fallbacks=("fallbacks", "sum"),
        )
        return ranking.sort_values("relative_error", kind="stable").reset_index()

    def save(self, folder: str | PathLike[str], title: str = "Backtest") -> None:
        """Write forecasts.csv, scores.csv and report.html."""
        from damcast.study.report import backtest_report

        out = Path(folder)
        out.mkdir(parents=True, exist_ok=True)
        for name, frame in (("forecasts", self.forecasts), ("scores", self.scores)):
            with (out / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
                write_csv(frame, file, for_spreadsheets=True)
        (out / "report.html").write_text(backtest_report(title, self._trials, self.ranking), encoding="utf-8")


def run_backtest(
    series: Sequence[Series],
    methods: Sequence[str],
    origins: int,
    stride: int,
    warn: Warn,
    processes: int | None,
    advance: Callable[[int], None] = lambda _: None,
) -> Backtest:
    """`series` all end at one grid time. `advance` is called for each method and series that is done."""
    jobs = []
    for one in series:
        last = len(one.history.values) - 1 - one.plan.task.horizon
        usable = list(range(last, -1, -stride)[:origins])[::-1]
        if len(usable) < origins:
            warn(f"{one.name}: its readings begin after {origins - len(usable)} of the {origins} origins")
        if usable:
            jobs += [(one, method, usable) for method in methods]
        else:
            advance(len(methods))
    if not jobs:
        raise BadInput("no instrument has a history longer than the horizon: give a shorter horizon")
    trials = []
    for (one, method, _), trial in zip(jobs, run_all(_trial, jobs, processes), strict=True):
        advance(1)
        if isinstance(trial, str):
            warn(f"{one.name}: {method} is left out: {trial}")
            continue
        trials.append(trial)
        if trial.fallbacks:
            notes = [note for outcome in trial.outcomes for note in outcome.notes]
            reason = notes[-1] if notes else "it gave no forecast"
            warn(f"{one.name}: the last reading stood in for {method} at {trial.fallbacks} origins: {reason}")
    if not trials:
        raise BadInput("no instrument could be forecast")
    return Backtest(trials)


def _trial(series: Series, method: str, origins: list[int]) -> Trial:
    outcomes = forecasts_from(series.history, series.plan.task, [method], origins)
    return Trial(series, method, origins, list(outcomes))
