"""How much each member counts at each horizon, from its walk-forward errors."""

import numpy as np

from damcast_models.contract import Array

_LEAST_SCORES = 3
# A weight is the error to the minus this power: a member 9% worse than another has half its weight.
# Near-equal members are thus averaged, which cancels their estimation errors, and poor ones drop out.
_POWER = 8.0
# One horizon has few independent errors, so this share of its evidence comes from all of them.
_POOLED = 0.5
_HOPELESS = 20.0
_LARGEST_LOG = 1e3


def merits(errors: Array, counts: Array) -> Array:
    """Weights before normalising; the last axes are members by horizons. The unscored have next to none."""
    scored = counts >= _LEAST_SCORES
    logs = np.where(scored, np.log(errors + 1e-300), _LARGEST_LOG)
    excess = np.minimum(logs - logs.min(axis=-2, keepdims=True), _HOPELESS) * scored
    horizons = scored.sum(axis=-1, keepdims=True)
    total = excess.sum(axis=-1, keepdims=True)
    pooled = np.where(horizons, total / np.maximum(horizons, 1), 2 * _HOPELESS)
    excess = np.where(scored, excess, pooled)
    weights: Array = np.exp(-_POWER * (1 - _POOLED) * excess - _POWER * _POOLED * pooled)
    return weights


def contenders(merit: Array, rows: list[int], *, naive_must_lead: bool) -> list[int]:
    """Those of `rows` that share the forecast. Row 0, the last reading, is the last resort."""
    if naive_must_lead and rows[:1] == [0] and len(rows) > 1:
        sums = merit.sum(axis=1).tolist()
        return rows[1:] if max(sums[row] for row in rows) > sums[0] else rows
    return rows or [0]


def combine(forecasts: Array, weights: Array) -> Array:
    """The weighted mean over the last axis but one. Forecasts that agree give their value exactly."""
    first = forecasts[..., :1, :]
    mean: Array = first[..., 0, :] + ((forecasts - first) * weights).sum(axis=-2)
    return mean
