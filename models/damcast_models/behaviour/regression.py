"""The regression that the behaviour model and the `hst` method share."""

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
    rows = np.column_stack([(terms - centre) / size, np.ones(len(values))])
    penalties = len(values) * PENALTIES[:, None, None] * np.diag([1.0] * len(size) + [0.0])
    gram, moment = rows.T @ rows + penalties, rows.T @ (values - mean)
    parts = []
    for block, read in zip(np.array_split(rows, BLOCKS), np.array_split(values - mean, BLOCKS), strict=True):
        others = np.linalg.solve(gram - block.T @ block, (moment - block.T @ read)[None, :, None])
        parts.append(read - others[:, :, 0] @ block.T)
    errors = np.hstack(parts)
    best = int(np.abs(errors).sum(axis=1).argmin())
    solution = np.linalg.solve(gram[best], moment)
    weights = solution[:-1] / size
    return Ridge(weights, float(mean + solution[-1] - weights @ centre), errors[best])
