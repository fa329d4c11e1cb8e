"""Wavelet components that use only the past.

A component's value at a step is the last value of the decomposition of the window that ends there.
Decomposing the whole history would let each value see the readings after it, and a regression would
learn to rely on that. The decomposition is linear, so each component is one fixed filter.
"""

from functools import cache

import numpy as np

from damcast_models.contract import Array

WAVELET = "db38"
LEVEL = 2
WINDOW = 256  # db38 reaches over 226 steps at level 2


@cache
def component_filters() -> Array:
    """Weights on a window, oldest first: the approximation's row, then the details' from coarse to fine."""
    import pywt

    bands, approximation = [], np.eye(WINDOW)
    for _ in range(LEVEL):
        approximation, detail = pywt.dwt(approximation, WAVELET, "symmetric")
        bands.append(detail)
    bands = [approximation, *reversed(bands)]
    alone = ([band * (band is kept) for band in bands] for kept in bands)
    return np.array([pywt.waverec(one, WAVELET, "symmetric")[:, WINDOW - 1] for one in alone])


def components(series: Array, filters: Array, earlier: int = 0) -> Array:
    """A row for each filter, from `earlier` steps before a gap-free series, whose first value is held."""
    padded = np.pad(series, (filters.shape[1] - 1 + earlier, 0), mode="edge")
    return np.array([np.correlate(padded, weights, "valid") for weights in filters])
