"""How good a set of forecasts was."""

import math

import numpy as np

from damcast_models.contract import Array


def scores(
    actual: Array,
    value: Array,
    lower: Array,
    upper: Array,
    *,
    naive: Array,
    past: Array,
    period: int,
    coverage: float,
) -> dict[str, float]:
    """Points whose `actual` is a gap are left out, and a score that has no meaning is NaN.

    `naive` is the last reading at each point's origin, and `past` the steps before the first origin.
    """
    seen = ~np.isnan(actual)
    actual, value, lower, upper, naive = (each[seen] for each in (actual, value, lower, upper, naive))
    error, outside = actual - value, np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    mae, mse = _mean(np.abs(error)), _mean(error**2)
    everything = np.concatenate([past[~np.isnan(past)], actual])
    one_sign = (everything > 0).all() or (everything < 0).all()
    seasonal = _mean(np.abs(past[period:] - past[:-period]))
    return {
        "points": len(actual),
        "relative_error": _ratio(mae, _mean(np.abs(actual - naive))),
        "mae": mae,
        "rmse": math.sqrt(mse),
        "mape": 100 * _mean(np.abs(error / actual)) if one_sign else math.nan,
        "mase": _ratio(mae, _mean(np.abs(np.diff(past))) if math.isnan(seasonal) else seasonal),
        "theil_u": math.sqrt(_ratio(mse, _mean((actual - naive) ** 2))),
        "r2": 1 - _ratio(mse, _mean((actual - _mean(actual)) ** 2)),
        "coverage": _mean((outside == 0).astype(np.float64)),
        # Winkler's score: the width, plus a penalty for each miss.
        "interval_score": _mean(upper - lower + 2 / (1 - coverage) * outside),
    }


def _mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan
