"""Finding an ARIMA's orders and coefficients. Heavy: import it inside `fit`."""

import warnings

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from damcast_models.arima import Arima
from damcast_models.contract import Array

_LARGEST_ROOT = 0.995


def search_arima(
    series: Array, *, differences: tuple[int, int] = (0, 2), most: tuple[int, int] = (5, 5)
) -> Arima:
    """pmdarima's stepwise search by BIC, with d by KPSS within `differences` and (p, q) up to `most`.

    Raises ValueError or LinAlgError if no order can be fitted.
    """
    from pmdarima.arima import auto_arima, ndiffs

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        d = differences[0]
        if not _is_constant(np.diff(series, d), series):
            d += (
                int(ndiffs(np.diff(series, d), test="kpss", max_d=differences[1] - d))
                if d < differences[1]
                else 0
            )
        changes = np.diff(series, d)
        if _is_constant(changes, series):
            return Arima(np.empty(0), d, np.empty(0), float(changes.mean()))
        # The optimiser stops at a poor optimum, silently, unless the series is of unit scale.
        unit = float(changes.std())
        found = auto_arima(
            changes / unit,
            d=0,
            start_p=1,
            start_q=0,
            max_p=most[0],
            max_q=most[1],
            seasonal=False,
            with_intercept=d < 2,
            information_criterion="bic",
            maxiter=25,
            error_action="ignore",
            suppress_warnings=True,
        )
    named = dict(zip(found.arima_res_.model.param_names, found.arima_res_.params, strict=True))
    ar, ma = (
        np.array([value for name, value in named.items() if name.startswith(kind)]) for kind in ("ar.", "ma.")
    )
    return Arima(ar, d, ma, float(named.get("intercept", 0.0)) * unit)


def refit_arima(series: Array, previous: Arima) -> Arima:
    """The same orders by conditional least squares, from the previous coefficients.

    Those are kept if the new ones would not be stationary and invertible.
    """
    p, q, d = len(previous.ar), len(previous.ma), previous.differences
    changes = np.diff(series, d)
    if _is_constant(changes, series):
        return Arima(previous.ar, d, previous.ma, float(changes.mean() * (1 - previous.ar.sum())))
    unit = float(changes.std())
    start = np.concatenate(
        [previous.ar, previous.ma, [previous.constant / unit] if previous.constant else []]
    )
    if not 0 < len(start) < len(changes) - p:
        return previous

    def errors(parameters: Array) -> Array:
        moving = (
            np.convolve(changes / unit, np.append(1.0, -parameters[:p]), "valid") - parameters[p + q :].sum()
        )
        innovations: Array = lfilter([1.0], np.append(1.0, parameters[p : p + q]), moving)
        return np.clip(np.nan_to_num(innovations, nan=1e6), -1e6, 1e6)

    best = least_squares(errors, start, max_nfev=20).x
    ar, ma = best[:p].copy(), best[p : p + q].copy()
    if max(_largest_root(-ar), _largest_root(ma)) > _LARGEST_ROOT:
        return previous
    return Arima(ar, d, ma, float(best[p + q :].sum()) * unit)


def _is_constant(changes: Array, series: Array) -> bool:
    return bool(changes.std() <= 1e-8 * max(float(np.abs(series).max()), 1e-4))


def _largest_root(coefficients: Array) -> float:
    return float(np.abs(np.roots(np.append(1.0, coefficients))).max(initial=0.0))
