"""Every method, by the name that the configuration uses."""

from collections.abc import Sequence
from functools import cache
from importlib import import_module

from damcast_models.contract import Forecaster

AUTO = "auto"

# A method lives in the file of its name under `methods/`, which is loaded when it is first used.
METHODS = {
    "ssa-arima-neural": "SSA groups updated with each reading: ARIMA for the trend, a network for each cycle",
    "ssa-arima-neural-classic": "The same as published: a new SVD each time, with its distorted end",
    "ssa-holt-winters": "Holt-Winters on the series with SSA's noise group removed",
    "ssa-sarima": "Seasonal ARIMA on the series with SSA's noise group removed",
    "emd-neural": "A network for each empirical mode, combined by regression",
    "axgwn": "Wavelet components as regressors of an ARIMAX-GARCH, plus a network on its residuals",
    "arima-garch": "An ARIMA mean with GARCH(1,1) errors, estimated together",
    "arima": "ARIMA, with its order found by stepwise search",
    "sarima": "Seasonal ARIMA, with its order found by stepwise search",
    "holt-winters": "Exponential smoothing of level, trend and season, additive or multiplicative",
    "ses": "Simple exponential smoothing",
    "zhang": "Seasonal ARIMA plus a network on its residuals",
    "mlp": "One recursive network on the raw series",
    "harmonic": "A trend and sinusoids, with ARMA residuals",
    "anfis": "Takagi-Sugeno fuzzy rules on lagged values",
    "harmonic-lad": "Harmonics, then a least-absolute-error regression for each horizon",
    "harmonic-ar": "Harmonics, then a robust autoregression shrunk towards a random walk",
    "structural": "Harmonics on a warped scale, then a filter for noise, a walk and fading disturbances",
    "seasonal-walk": "The last reading, moved on as in the last few cycles, with any clear drift",
    "seasonal-median": "The median of the readings at the same time of past cycles",
    "hst": "What the loads explain (HST and HTT), with the loads forecast too; needs `drivers`",
    "naive": "The last reading",
    "seasonal-naive": "The reading one period ago",
    "moving-average": "The mean of the last few readings",
}

AUTO_ROSTER = ("naive", "ssa-arima-neural", "harmonic-ar", "structural", "seasonal-walk", "seasonal-median")
NAMES: tuple[str, ...] = (AUTO, *METHODS)


@cache
def forecaster(name: str) -> type[Forecaster]:
    """Raises KeyError for a name that is not registered."""
    if name not in METHODS:
        raise KeyError(name)
    members = vars(import_module(f"damcast_models.methods.{name.replace('-', '_')}")).values()
    return next(
        member
        for member in members
        if isinstance(member, type) and issubclass(member, Forecaster) and vars(member).get("name") == name
    )


def roster(methods: Sequence[str]) -> list[str]:
    """The methods that compete for an instrument, with `auto` spelled out."""
    for name in methods:
        if name not in NAMES:
            raise ValueError(f"unknown method {name!r}; choose from {', '.join(NAMES)}")
    return list(
        dict.fromkeys(member for name in methods for member in (AUTO_ROSTER if name == AUTO else [name]))
    )


def naive_must_lead(methods: Sequence[str]) -> bool:
    """Most of `auto`'s members start from the last reading, so it counts again only if it beats them all."""
    return "naive" not in methods
