"""Simulated instruments for the model tests."""

import numpy as np

from damcast_models.contract import Array, History, Task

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


def loaded(values: Array, first: int = 0) -> History:
    """With a reservoir level from step `first` on, for the methods that need a driver."""
    stop = first + len(values)
    level = 210 + season(stop) + np.random.default_rng(9).normal(0, 0.5, stop)
    return History(values, {"level": level[first:]})
