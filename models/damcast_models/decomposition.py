"""A whole series split into SSA groups, for a person to look at. It uses both sides of each step."""

from typing import NamedTuple

import numpy as np

from damcast_models import ssa
from damcast_models.contract import Array, CannotFit
from damcast_models.gaps import fill_forward

LONGEST_WINDOW = 730
# As in the flagship: a positive level makes the first eigentriple the trend, whatever the datum.
_LIFT = 10.0


class Groups(NamedTuple):
    series: dict[str, Array]  # trend, cycle 1, ..., noise. They sum to the values, gaps filled.
    members: list[list[int]]  # each group's eigentriples, counted from 0
    w_correlation: Array
    window: int


def decompose(values: Array, period: int, window: int | None = None, groups: int = 4) -> Groups:
    """`values` begins with a reading. The window is two periods unless it is given."""
    filled = fill_forward(values)
    window = window or min(2 * period if period >= 4 else 24, LONGEST_WINDOW, len(filled) // 2)
    if not groups <= window <= len(filled) - groups + 1:
        raise CannotFit(f"{len(filled)} steps are too few for {groups} groups and a window of {window}")
    centre, spread = float(filled.mean()), float(filled.std())
    if np.ptp(filled) == 0:
        raise CannotFit("the series is constant")
    lifted = (filled - centre) / spread + _LIFT
    count = min(ssa.MOST_EIGENTRIPLES, window, len(filled) - window + 1)
    elementary = ssa.elementary_series(lifted, ssa.leading_vectors(ssa.lag_covariance(lifted, window), count))
    correlation = ssa.w_correlation(elementary, window)
    members = ssa.cluster(correlation, groups)
    trend, *cycles = (spread * elementary[group].sum(axis=0) for group in members[:-1])
    series = {"trend": trend + centre - _LIFT * spread}
    series |= {f"cycle {number}": cycle for number, cycle in enumerate(cycles, start=1)}
    return Groups(series | {"noise": filled - sum(series.values())}, members, correlation, window)
