"""Singular spectrum analysis of a whole series (Golyandina and Zhigljavsky, 2013)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from damcast_models.contract import Array

MOST_EIGENTRIPLES = 50


def lag_covariance(series: Array, window: int) -> Array:
    """X Xᵀ for the trajectory matrix X."""
    lagged = np.ascontiguousarray(sliding_window_view(series, window))
    return lagged.T @ lagged


def leading_vectors(covariance: Array, count: int) -> Array:
    """The trajectory matrix's left singular vectors as columns, strongest first."""
    vectors: Array = np.linalg.eigh(covariance)[1][:, ::-1][:, :count]
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    signed: Array = np.ascontiguousarray(vectors * np.sign(largest))
    return signed


def elementary_series(series: Array, basis: Array) -> Array:
    """One row for each column of the basis: its rank-one matrix, averaged along the antidiagonals."""
    window = len(basis)
    sums = [np.convolve(np.correlate(series, vector), vector) for vector in basis.T]
    return np.array(sums) / _weights(len(series), window)


def w_correlation(components: Array, window: int) -> Array:
    """The uncentred weighted cosine between each pair of rows."""
    products = (components * _weights(components.shape[1], window)) @ components.T
    norms = np.maximum(np.sqrt(np.diag(products)), 1e-150)
    correlation: Array = products / np.outer(norms, norms)
    return correlation


def cluster(correlation: Array, count: int) -> list[list[int]]:
    """Complete linkage on (1 - correlation) / 2. Groups come in the order of their strongest members."""
    groups = {index: [index] for index in range(len(correlation))}
    distance = (1 - correlation) / 2
    np.fill_diagonal(distance, np.inf)
    while len(groups) > count:
        first, second = sorted(divmod(int(distance.argmin()), len(distance)))
        distance[first] = distance[:, first] = np.maximum(distance[first], distance[second])
        distance[second] = distance[:, second] = np.inf
        groups[first] += groups.pop(second)
    return [sorted(members) for members in groups.values()]


def signal_groups(series: Array, window: int, count: int) -> list[list[int]]:
    """The eigentriples in `count` clusters, less the last, which is noise unless the series has none."""
    covariance = lag_covariance(series, window)
    basis = leading_vectors(covariance, MOST_EIGENTRIPLES)
    energy = np.einsum("ij,ij->j", basis, covariance @ basis)
    # Eigentriples at the level of rounding error have arbitrary directions, which must not steer the groups.
    real = energy > 1e-11 * energy[0]
    groups = cluster(w_correlation(elementary_series(series, basis[:, real]), window), count)
    return groups[:-1] if real.all() else groups


def _weights(length: int, window: int) -> Array:
    """How often each step appears in the trajectory matrix."""
    steps = np.arange(1.0, length + 1)
    counts: Array = np.minimum(np.minimum(steps, steps[::-1]), min(window, length - window + 1))
    return counts
