"""Pages that open with no network: a backtest's report, and a forecast's chart."""

import math
from collections.abc import Callable, Sequence
from importlib.resources import files
from itertools import groupby
from typing import Any

import jinja2
import msgspec
import numpy as np
import pandas as pd
from markupsafe import Markup

from damcast.study import charts
from damcast.study.backtest import Trial
from damcast.study.series import Series
from damcast_models.contract import CannotFit
from damcast_models.decomposition import decompose
from damcast_models.diagnostics import check_residuals, check_series
from damcast_models.panel import Prediction

SSA_STEPS = 2000


def forecast_report(title: str, made: Sequence[tuple[Series, Prediction]]) -> str:
    sections = [
        {
            "series": series,
            "made": one,
            "chart": charts.forecasts(series, {one.method: [(len(series.history.values) - 1, one)]}),
        }
        for series, one in made
    ]
    return _render("forecast.html", title=title, sections=sections)


def backtest_report(title: str, trials: Sequence[Trial], ranking: pd.DataFrame) -> str:
    sections = [_section(list(own)) for _, own in groupby(trials, key=lambda trial: trial.series.name)]
    return _render("backtest.html", title=title, sections=sections, ranking=ranking.to_dict("records"))


def _section(trials: list[Trial]) -> dict[str, Any]:
    trials.sort(key=lambda trial: (math.isnan(trial.scores["mae"]), trial.scores["mae"]))
    best, series = trials[0], trials[0].series
    values = series.history.values
    runs = {
        trial.method: [(at, each.prediction) for at, each in zip(trial.origins, trial.outcomes, strict=True)]
        for trial in trials
    }
    paths = {trial.method: trial.points("value") for trial in trials} | {"naive": best.naive}
    errors = {
        method: pd.DataFrame(best.actual - path).abs().mean().to_numpy() for method, path in paths.items()
    }
    seen = np.flatnonzero(~np.isnan(values))
    start = int(seen[seen > seen[-1] - SSA_STEPS][0])
    recent = values[start : seen[-1] + 1]

    def ssa() -> dict[str, Any]:
        groups = decompose(recent, series.plan.task.period)
        return {
            "groups": groups,
            "chart": charts.ssa_groups(series, start, groups),
            "matrix": charts.w_correlation(groups),
        }

    def residuals() -> dict[str, Any]:
        checks = check_residuals(np.array([each for outcome in best.outcomes for each in outcome.residuals]))
        return {"statistics": checks.statistics, "chart": charts.autocorrelation(checks)}

    def shape() -> dict[str, Any]:
        checks = check_series(recent)
        return {"statistics": checks.statistics, "chart": charts.periodogram(series, checks)}

    return {
        "series": series,
        "trials": trials,
        "forecasts": charts.forecasts(series, runs),
        "errors": charts.errors_by_horizon(series, errors),
        "ssa": _if_possible(ssa),
        "residuals": _if_possible(residuals),
        "shape": _if_possible(shape),
    }


def _if_possible(part: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    try:
        return part()
    except (CannotFit, ValueError, ArithmeticError) as error:
        return {"why_not": str(error)}


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("damcast.study"), autoescape=True)
    environment.filters |= {"figure": _figure, "number": _number}
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return environment.get_template(template).render(plotly=Markup(plotly), **values)


def _figure(figure: charts.Figure) -> Markup:
    """For a script element. NaN becomes null, which Plotly draws as a gap."""
    return Markup(msgspec.json.encode(figure, enc_hook=float).decode().replace("<", "\\u003c"))


def _number(value: float | None, form: str = "") -> str:
    if value is None or math.isnan(value):
        return "-"
    return format(value, form or (",.0f" if abs(value) >= 1000 else "#.3g")).rstrip(".")
