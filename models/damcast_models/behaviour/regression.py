"""The regression that the behaviour model and the `hst` method share."""

import math
from typing import NamedTuple

import numpy as np

from damcast_models.contract import Array

PENALTIES = np.array([1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0])
BLOCKS = 16


class Ridge(NamedTuple):
    weights: Array
    intercept: float
    errors: Array  # of each row, by a fit that had not seen its block


def quartic(level: Array) -> Array:
    """Four terms of a level that was known between -1 and 1, continued along their tangents outside."""
    inside = np.clip(level, -1.0, 1.0)
    square, beyond = inside * inside, level - inside
    # Chebyshev's polynomials, since the plain powers are nearly collinear. T(n) has slope n² at 1.
    return np.array(
        [
            level,
            2 * square - 1 + 4 * np.abs(beyond),
            inside * (4 * square - 3) + 9 * beyond,
            8 * square * (square - 1) + 1 + 16 * np.abs(beyond),
        ]
    )


def ridge(terms: Array, values: Array) -> Ridge:
    """Choose the penalty by leaving out long blocks, because neighbouring errors are alike."""
    centre, size, mean = terms.mean(axis=0), terms.std(axis=0), values.mean()
    size[size <= 1e-6 * np.abs(centre) + 1e-300] = np.inf
    # Blocks x rows x (terms, a one, the value). Rows of zeros fill up the shorter blocks.
    short, longer = divmod(len(values), BLOCKS)
    filled = np.arange(short + 1) < short + (np.arange(BLOCKS)[:, None] < longer)
    blocks = np.zeros((*filled.shape, len(size) + 2))
    blocks[filled] = np.column_stack([(terms - centre) / size, np.ones(len(values)), values - mean])
    products = blocks[:, :, :-1].mT @ blocks
    whole = products.sum(axis=0)
    penalties = len(values) * PENALTIES[:, None, None] * np.diag([1.0] * len(size) + [0.0])
    others = (whole - products)[:, None]
    solutions = np.linalg.solve(others[..., :-1] + penalties, others[..., -1:])[..., 0]
    errors = (blocks[:, :, -1:] - blocks[:, :, :-1] @ solutions.mT)[filled]
    best = int(np.abs(errors).sum(axis=0).argmin())
    solution = np.linalg.solve(whole[:, :-1] + penalties[best], whole[:, -1])
    weights = solution[:-1] / size
    return Ridge(weights, float(mean + solution[-1] - weights @ centre), errors[:, best].copy())


def quantile(values: Array, share: float) -> float:
    """As numpy's, which takes ten times as long on a few hundred values."""
    ranked, place = np.sort(values), share * (len(values) - 1)
    low, high = ranked.item(int(place)), ranked.item(math.ceil(place))
    return low + place % 1 * (high - low)
