"""A scale that stretches the levels where readings crowd together and hardly move.

A reservoir rests at its top and a crack at its closed width. Stretching those levels turns a season
that is cut off there into a plain wave, which a linear model can follow.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from damcast_models.contract import Array
from damcast_models.scaling import Scale

_SHARES = np.linspace(0.02, 0.98, 13)
_NORMAL_SCORES = np.array([NormalDist().inv_cdf(share) for share in _SHARES])
# Both estimates of the stretch are noisy, so each goes only this far from a straight line.
_TRUST = 0.7
# In standard deviations: the reach of the levels whose changes are pooled, and the least gap between knots.
_BANDWIDTH = 0.35
_CLOSEST = 1e-3
# Each level counts this many changes of the usual size besides its own.
_PRIOR_CHANGES = 5
_STEEPEST = 10.0
_END_SLOPES = (0.3, 3.0)
# The ends run straight for this many standard deviations, well past where a reading counts as wild.
_REACH = 1e4


@dataclass(frozen=True)
class Warp:
    """A rising broken line that takes the readings to a mean of zero and a deviation of one."""

    readings: Array
    scaled: Array

    @classmethod
    def fit(cls, values: Array) -> Self:
        """The mean of two stretches: towards a normal distribution, and towards changes of one size."""
        scale = Scale.fit(values)
        seen = scale.apply(values[~np.isnan(values)])
        knots = np.quantile(seen, _SHARES)
        distinct = np.diff(knots, prepend=-np.inf) > _CLOSEST
        if distinct.sum() < 2:
            ends = np.array([-_REACH, _REACH])
            return cls(scale.invert(ends), ends)
        knots, widths = knots[distinct], np.diff(knots[distinct])
        normal = _TRUST * np.diff(_NORMAL_SCORES[distinct]) / widths + 1 - _TRUST
        slopes = np.minimum((normal + _change_sizes(seen, knots) ** -_TRUST) / 2, _STEEPEST)

        low, high = np.clip(slopes[[0, -1]], *_END_SLOPES)
        heights = np.append(0.0, (slopes * widths).cumsum())
        heights = np.concatenate([[-_REACH * low], heights, [heights[-1] + _REACH * high]])
        knots = np.concatenate([[knots[0] - _REACH], knots, [knots[-1] + _REACH]])
        warped = np.interp(seen, knots, heights)
        return cls(scale.invert(knots), (heights - warped.mean()) / warped.std())

    def apply(self, values: Array) -> Array:
        return np.interp(values, self.readings, self.scaled)

    def apply_one(self, value: float) -> float:
        return float(np.interp(value, self.readings, self.scaled))

    def invert(self, scaled: Array) -> Array:
        return np.interp(scaled, self.scaled, self.readings)


def _change_sizes(seen: Array, knots: Array) -> Array:
    """The mean absolute change at the levels between each pair of knots, over that at all levels."""
    levels, sizes = (seen[1:] + seen[:-1]) / 2, np.abs(np.diff(seen))
    middles = (knots[1:, None] + knots[:-1, None]) / 2
    nearness = np.exp(-0.5 * ((levels - middles) / _BANDWIDTH) ** 2)
    local: Array = (nearness @ sizes / sizes.mean() + _PRIOR_CHANGES) / (
        nearness.sum(axis=1) + _PRIOR_CHANGES
    )
    return local
