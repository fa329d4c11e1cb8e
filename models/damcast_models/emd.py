"""Empirical mode decomposition (Huang et al., 1998), in NumPy alone so that serving can run it."""

import numpy as np
from numpy.typing import NDArray

from damcast_models.contract import Array

# A fixed count bounds the cost, and keeps the modes from jumping when a stopping rule flips.
SIFTS = 5
# On unit scale. Smaller wiggles are rounding error, whose extrema mean nothing.
_FLAT = 1e-9

_Steps = NDArray[np.intp]


def decompose(series: Array, most_modes: int) -> Array:
    """A row for each mode, fastest first, then the residue. They sum to the series, which has unit scale."""
    rows: list[Array] = []
    while len(rows) < most_modes and (mode := _sifted(series)) is not None:
        rows.append(mode)
        series = series - mode
    return np.array([*rows, series])


def _sifted(series: Array) -> Array | None:
    """The fastest mode, or None if the series turns too seldom to have one."""
    last = len(series) - 1
    for _ in range(SIFTS):
        peaks, troughs = _extrema(series)
        if len(peaks) + len(troughs) < 3:
            return None
        before = _mirrored(series, peaks, troughs)
        after = _mirrored(series[::-1], last - peaks[::-1], last - troughs[::-1])
        total = np.zeros(len(series))
        for steps, (early, sources), (late, ends) in zip((peaks, troughs), before, after, strict=True):
            knots = np.concatenate([early[::-1], steps, last - late])
            total += _spline(knots, series[np.concatenate([sources[::-1], steps, last - ends])], len(series))
        series = series - total / 2
    return series


def _extrema(series: Array) -> tuple[_Steps, _Steps]:
    """The steps of the peaks and of the troughs. A plateau counts once, at its middle."""
    changes = series[1:] - series[:-1]
    moving = np.flatnonzero(np.abs(changes) > _FLAT)
    rising = changes[moving] > 0
    turns = np.flatnonzero(rising[1:] != rising[:-1])
    steps = (moving[turns] + 1 + moving[turns + 1]) // 2
    return steps[rising[turns]], steps[~rising[turns]]


def _mirrored(series: Array, peaks: _Steps, troughs: _Steps) -> list[tuple[_Steps, _Steps]]:
    """For peaks and then troughs: knots before the start, and the steps that they mirror.

    The rule is that of Rilling, Flandrin and Gonçalves (2003), with two knots of each kind.
    """
    if troughs[0] < peaks[0]:
        return _mirrored(-series, troughs, peaks)[::-1]
    if series[0] <= series[troughs[0]]:
        axis, sources = 0, (peaks[:2], np.array([0, troughs[0]]))
    else:
        axis, sources = peaks[0], (peaks[1:3], troughs[:2])
        if 2 * axis > min(steps[-1] for steps in sources):
            # Mirrored in the first peak, an envelope would not reach the start.
            axis, sources = 0, (peaks[:2], troughs[:2])
    return [(2 * axis - steps, steps) for steps in sources]


def _spline(knots: _Steps, heights: Array, length: int) -> Array:
    """The not-a-knot cubic spline at steps 0 to length - 1; a natural one through only three knots."""
    count, widths = len(knots), (knots[1:] - knots[:-1]).astype(np.float64)
    slopes = (heights[1:] - heights[:-1]) / widths
    system, bends = np.zeros((count, count)), np.zeros(count)
    for column, band in enumerate((widths[:-1], 2 * (widths[:-1] + widths[1:]), widths[1:])):
        system.ravel()[count + column : -count : count + 1] = band
    bends[1:-1] = 3 * (slopes[1:] - slopes[:-1])
    if count > 3:
        system[0, :3] = widths[1], -widths[0] - widths[1], widths[0]
        system[-1, -3:] = widths[-1], -widths[-2] - widths[-1], widths[-2]
    else:
        system[0, 0] = system[-1, -1] = 1
    square = np.linalg.solve(system, bends)
    linear = slopes - widths * (2 * square[:-1] + square[1:]) / 3
    cubic = (square[1:] - square[:-1]) / (3 * widths)
    steps = np.arange(length)
    piece = knots[1:-1].searchsorted(steps)
    offset = steps - knots[piece]
    curve: Array = heights[piece] + offset * (
        linear[piece] + offset * (square[piece] + offset * cubic[piece])
    )
    return curve
