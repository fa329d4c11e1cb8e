"""Simulated instruments for the model tests."""

import numpy as np

from damcast_models.contract import Array, Task

MONTHLY = Task(horizon=6, period=12, cycles=(12.0,))


def season(length: int, period: float = 12.0) -> Array:
    return 3 * np.sin(2 * np.pi * np.arange(length) / period)


def piezometer(length: int, seed: int = 0, noise: float = 0.2) -> Array:
    """A season on a slow rise, with noise."""
    return (
        100
        + 0.005 * np.arange(length)
        + season(length)
        + np.random.default_rng(seed).normal(0, noise, length)
    )
