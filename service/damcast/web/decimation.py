"""Few enough points to draw quickly, which look the same as all of them."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray


def extremes(times: NDArray[np.int64], values: NDArray[np.float64], columns: int) -> NDArray[np.intp]:
    """The indices of the lowest and highest value in each of `columns` equal spans, and of both ends."""
    if len(times) <= 2 * columns:
        return np.arange(len(times))
    edges = np.unique(
        [*times.searchsorted(np.linspace(times[0], times[-1], columns + 1)[1:-1]), 0, len(times)]
    )
    kept = [0, len(times) - 1]
    for first, stop in pairwise(edges.tolist()):
        kept += (first + int(values[first:stop].argmin()), first + int(values[first:stop].argmax()))
    return np.unique(kept)


def points(times: NDArray[np.int64], values: NDArray[np.float64], columns: int) -> dict[str, Any]:
    kept = extremes(times, values, columns)
    return {"times": (times[kept] // 1000).tolist(), "values": values[kept].tolist()}


def line(times: NDArray[np.int64], values: NDArray[np.float64], columns: int, gap: int) -> dict[str, Any]:
    """Broken by a NaN wherever readings are more than `gap` apart, and far enough apart to see it."""
    kept = extremes(times, values, columns)
    visible = max(gap, 2 * int(np.ptp(times)) // columns) if len(times) else gap
    before = np.flatnonzero(np.diff(times) > visible)
    kept = np.unique(np.concatenate([kept, before, before + 1]))
    at = kept.searchsorted(before) + 1
    return {
        "times": np.insert(times[kept] // 1000, at, times[before] // 1000).tolist(),
        "values": np.insert(values[kept], at, np.nan).tolist(),
    }
