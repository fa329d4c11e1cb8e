"""One forecast for each series, from its newest reading."""

from collections.abc import Iterator, Sequence

import pandas as pd

from damcast.study.jobs import run_all
from damcast.study.series import Series, Warn
from damcast_models.backtest import Outcome, forecasts_from
from damcast_models.panel import Prediction


def forecast_each(
    series: Sequence[Series], warn: Warn, processes: int | None
) -> Iterator[tuple[Series, Prediction | None]]:
    for one, outcome in zip(series, run_all(_forecast, [(one,) for one in series], processes), strict=True):
        if isinstance(outcome, str):
            warn(f"{one.name}: no forecast: {outcome}")
            yield one, None
            continue
        if outcome.prediction.method == "naive" and outcome.notes:
            warn(f"{one.name}: its last reading is repeated, because {'; '.join(outcome.notes)}")
        elif "auto" not in one.plan.methods:
            for note in outcome.notes:
                warn(f"{one.name}: {note}")
        yield one, outcome.prediction


def _forecast(series: Series) -> Outcome:
    plan, history = series.plan, series.history
    return next(forecasts_from(history, plan.task, plan.methods, [len(history.values) - 1]))


def points_of(series: Series, origin: int, made: Prediction) -> pd.DataFrame:
    """The columns instrument, time, value, lower and upper."""
    times = pd.DatetimeIndex(series.times(origin + 1, len(made.value)))
    return pd.DataFrame(
        {
            "instrument": series.name,
            "time": times,
            "value": made.value,
            "lower": made.lower,
            "upper": made.upper,
        }
    )
