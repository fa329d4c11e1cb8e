"""Statistical tests of a series and of a method's residuals."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.stats.stattools import durbin_watson
from statsmodels.tsa.stattools import acf, adfuller, kpss, pacf

from damcast_models.contract import Array, CannotFit
from damcast_models.gaps import fill_forward

LEAST_VALUES = 20
MOST_VALUES = 4000


class Statistic(NamedTuple):
    name: str
    value: float
    p_value: float | None
    meaning: str


class ResidualChecks(NamedTuple):
    acf: Array  # from lag 1
    pacf: Array
    band: float  # 95% of the correlations of white noise lie within this
    statistics: list[Statistic]


class SeriesChecks(NamedTuple):
    periods: Array  # in steps
    power: Array
    statistics: list[Statistic]


def check_residuals(residuals: Array) -> ResidualChecks:
    values = _enough(residuals[~np.isnan(residuals)], "one-step errors")
    lags = min(40, len(values) // 3)
    tested = min(10, len(values) // 5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        box = acorr_ljungbox(values, [tested]).iloc[0]
        arch, normal = het_arch(values, nlags=tested), stats.shapiro(values)
        statistics = [
            Statistic("Ljung-Box", box["lb_stat"], box["lb_pvalue"], "p below 0.05: a pattern is left"),
            Statistic("Durbin-Watson", durbin_watson(values), None, "well below 2: errors come in runs"),
            Statistic("ARCH", arch[0], arch[1], "p below 0.05: calm and rough spells alternate"),
            Statistic("Shapiro-Wilk", normal[0], normal[1], "p below 0.05: the errors are not normal"),
        ]
        correlations = acf(values, nlags=lags)[1:], pacf(values, lags, method="ywm")[1:]
    return ResidualChecks(*correlations, 1.96 / len(values) ** 0.5, statistics)


def check_series(values: Array) -> SeriesChecks:
    filled = _enough(fill_forward(values), "steps")
    frequencies, power = signal.periodogram(filled, detrend="linear", window="hann")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        unit_root, level = adfuller(filled), kpss(filled, nlags="auto")
    statistics = [
        Statistic("ADF", unit_root[0], unit_root[1], "p below 0.05: the series returns to its mean"),
        Statistic("KPSS", level[0], level[1], "p below 0.05: its level wanders (p is held to 0.01 to 0.1)"),
    ]
    return SeriesChecks(1 / frequencies[1:], power[1:], statistics)


def _enough(values: Array, what: str) -> Array:
    """The newest values, standardised."""
    values = values[-MOST_VALUES:]
    if len(values) < LEAST_VALUES:
        raise CannotFit(f"they need {LEAST_VALUES} {what}, and there are {len(values)}")
    if np.ptp(values) == 0:
        raise CannotFit(f"the {what} are all equal")
    standard: Array = (values - values.mean()) / values.std()
    return standard
