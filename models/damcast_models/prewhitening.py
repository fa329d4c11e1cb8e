"""A season fitted to what each reading adds to the one before (Cochrane and Orcutt, 1949).

Anomalies last, so plain least squares mistakes a few wet years, a storm or the pattern of the gaps for
part of the season. What is new in each reading is nearly independent, and its outliers stand out.
"""

from collections.abc import Sequence

import numpy as np

from damcast_models.contract import Array
from damcast_models.harmonics import MOST_CYCLES, Harmonics

# A longer cycle moves so little in one step that measurement noise would hide it.
LONGEST_CYCLE = 53
_PASSES = 5
# Huber's loss turns from squared to absolute at this many mean absolute errors.
_HUBER = 2.0


def fit_season(values: Array, cycles: Sequence[float]) -> Harmonics:
    """The waves of `Harmonics.fit`, with those of the shortest cycle estimated again."""
    cycle = min(cycles, default=np.inf)
    if cycle > LONGEST_CYCLE:
        return Harmonics.fit(values, cycles)
    longer = Harmonics.fit(values, [other for other in cycles if other > cycle])
    rest = values - longer.at(np.arange(float(len(values))))
    waves = Harmonics.fit(rest, [cycle])
    if len(waves.frequencies):
        steps = np.flatnonzero(~np.isnan(rest))[-int(MOST_CYCLES * cycle) :]
        waves = _refine(waves, steps.astype(np.float64), rest[steps])
    return Harmonics(
        np.append(longer.frequencies, waves.frequencies),
        np.append(longer.amplitudes, waves.amplitudes),
        np.append(longer.phases, waves.phases),
    )


def _refine(first: Harmonics, steps: Array, values: Array) -> Harmonics:
    anomalies = values - first.at(steps)
    anomalies -= anomalies.mean()
    persistence = max(float(anomalies[1:] @ anomalies[:-1]) / (float(anomalies @ anomalies) + 1e-300), 0.0)
    spans, angles = np.diff(steps), steps[:, None] * first.frequencies
    columns = np.column_stack([np.cos(angles), np.sin(angles), values])
    news = columns[1:] - (persistence**spans)[:, None] * columns[:-1]
    # Across a gap the variance grows as a random walk's. The constant takes up the level and any drift.
    news = np.column_stack([np.ones(len(spans)), news]) / np.sqrt(spans)[:, None]
    design, target = news[:, :-1], news[:, -1]

    # A smooth season's harmonics fall off quickly.
    orders = np.arange(1.0, len(first.frequencies) + 1)
    precision = np.diag(np.append(0.0, np.tile(orders**4, 2))) / max(float(values.var()), 1e-12)
    weights, error = np.ones(len(target)), np.abs(target).mean()
    for _ in range(_PASSES):
        weighted = design.T * weights
        normal = weighted @ design
        solution = np.linalg.solve(normal + (np.pi / 2 * error**2 + 1e-10) * precision, weighted @ target)
        misses = np.abs(target - design @ solution) + 1e-12
        error = misses.mean()
        weights = np.minimum(1, _HUBER * error / misses)

    cosines, sines = solution[1:].reshape(2, -1)
    power = cosines**2 + sines**2
    # James-Stein, and mild because the prior has shrunk them already.
    chance = 2 * error**2 / (normal.diagonal()[1:].reshape(2, -1).sum(axis=0) + 1e-12)
    kept = np.maximum(1 - chance / np.maximum(power, 1e-200), 0)
    return Harmonics(first.frequencies, kept * np.sqrt(power), np.arctan2(sines, cosines))
