"""Finding a seasonal ARIMA's orders and coefficients. Heavy: import it inside `fit`.

Orders are compared by conditional sum of squares. The chosen one is then estimated by a likelihood that
is exact in the MA part, which matters because a steady season puts the seasonal MA root next to one.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import leastsq
from scipy.signal import lfilter

from damcast_models.contract import Array, CannotFit
from damcast_models.frame import moving_level, phase_means
from damcast_models.seasonal_arima import Order, SeasonalArima, polynomials

MOST_LAGS = 5
MOST_SEASONAL_LAGS = 2
MOST_CANDIDATES = 60
FIRST_ITERATIONS = 25
WARM_ITERATIONS = 4
# Wang, Smith and Hyndman (2006), with the threshold of R's auto.arima.
_STRONG_SEASON = 0.64
# Differences this small, in a series of unit scale, are rounding error.
_EXACT = 1e-7
# Far out, the map to partial autocorrelations is so flat that a warm start could not come back.
_LARGEST_START = 6.0

_Errors = Callable[[Array, Array, Array], Array]


def fit_order(series: Array, season: int, order: Order, constant: bool) -> SeasonalArima:
    """Raises CannotFit if the series is too short for the order."""
    return _improved(series, _rough(series, season, order, constant)[1], _exact, FIRST_ITERATIONS)[1]


def refit_order(series: Array, previous: SeasonalArima) -> SeasonalArima:
    """The same orders, a few iterations on from the previous coefficients."""
    start = replace(previous, parameters=previous.parameters.clip(-_LARGEST_START, _LARGEST_START))
    return _improved(series, start, _exact, WARM_ITERATIONS)[1]


def search_order(series: Array, season: int, most_differences: int = 2) -> SeasonalArima:
    """The stepwise search of Hyndman and Khandakar (2008), by BIC."""
    seasonal = int(season > 1 and _seasonal_strength(series, season) > _STRONG_SEASON)
    d = _differences(_differenced(series, Order(0, 0, 0, D=seasonal), season), most_differences)
    changes = _differenced(series, Order(0, d, 0, D=seasonal), season)
    if changes.std() < _EXACT:
        return SeasonalArima([0, d, 0, 0, seasonal, 0], season, np.empty(0), float(changes.mean()))
    most_seasonal = min(MOST_SEASONAL_LAGS, len(changes) // (2 * season)) if season > 1 else 0
    most = min(MOST_LAGS, len(changes) // 8)
    limits, may_drift = Order(most, d, most, most_seasonal, seasonal, most_seasonal), d + seasonal < 2

    tried: dict[tuple[Order, bool], tuple[float, SeasonalArima]] = {}
    starts = [(2, 2, 1, 1), (0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1)]
    queue = [(Order(p, d, q, sp, seasonal, sq), may_drift) for p, q, sp, sq in starts]
    best = None
    while len(tried) < MOST_CANDIDATES:
        for wanted, constant in queue:
            order = Order(*np.clip(wanted, 0, limits).tolist())
            if (order, constant) not in tried:
                tried[order, constant] = _rough(series, season, order, constant)
        leader = min(tried, key=lambda candidate: tried[candidate][0])
        if leader == best:
            break
        best = leader
        queue = [(order, best[1]) for order in _neighbours(best[0])] + [(best[0], may_drift and not best[1])]
    return _improved(series, min(tried.values(), key=lambda fit: fit[0])[1], _exact, FIRST_ITERATIONS)[1]


def first_errors(model: SeasonalArima, series: Array) -> Array:
    """The expected errors, given the series, just before the first step that has all its lags."""
    order = Order(*model.order)
    ar, ma = polynomials(order, model.season, model.parameters)
    moving = np.convolve(_changes(series, order, model.season) - (model.mean or 0.0), ar, "valid")
    weights = cho_solve_banded((_factor(ma, len(moving)), True), moving)
    return np.convolve(weights, ma[::-1])[: len(ma) - 1]


def _neighbours(order: Order) -> Iterator[Order]:
    for ar, ma in ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (1, 1), (-1, 1), (1, -1)):
        yield order._replace(p=order.p + ar, q=order.q + ma)
        yield order._replace(P=order.P + ar, Q=order.Q + ma)


def _rough(series: Array, season: int, order: Order, constant: bool) -> tuple[float, SeasonalArima]:
    # At zero, AR and MA terms have the same gradient and cannot be told apart.
    start = np.repeat([0.1, -0.1, 0.1, 0.3], [order.p, order.q, order.P, order.Q])
    model = SeasonalArima(list(order), season, start, 0.0 if constant else None)
    return _improved(series, model, _conditional, FIRST_ITERATIONS)


def _improved(
    series: Array, model: SeasonalArima, errors_of: _Errors, iterations: int
) -> tuple[float, SeasonalArima]:
    """The BIC and the model after Levenberg-Marquardt. The mean starts from the sample's."""
    order, terms = Order(*model.order), len(model.parameters)
    changes = _changes(series, order, model.season)
    centre = 0.0 if model.mean is None else float(changes.mean())
    unit = max(float(changes.std()), _EXACT)
    changes = (changes - centre) / unit

    def errors(point: Array) -> Array:
        # The mean is held as 1 + mean, because MINPACK's steps are relative to each value.
        shift = point[terms] - 1 if len(point) > terms else 0.0
        return errors_of(changes - shift, *polynomials(order, model.season, point[:terms]))

    point = np.append(model.parameters, [] if model.mean is None else [1.0])
    if len(point):
        calls = iterations * (len(point) + 1)
        point = leastsq(errors, point, ftol=1e-5, maxfev=calls, epsfcn=1e-10, factor=1, full_output=True)[0]
    left = errors(point)
    bic = len(left) * math.log(float(left @ left) / len(left) + 1e-12) + len(point) * math.log(len(left))
    mean = None if model.mean is None else centre + unit * float(point[terms] - 1)
    return bic, replace(model, parameters=point[:terms].copy(), mean=mean)


def _conditional(changes: Array, ar: Array, ma: Array) -> Array:
    """Every order leaves out the same first few errors, so that their sums can be compared."""
    errors: Array = lfilter(ar, ma, changes)[min(MOST_LAGS, len(changes) // 8) :]
    return errors


def _exact(changes: Array, ar: Array, ma: Array) -> Array:
    """Errors whose least sum of squares is the greatest likelihood (Ansley, 1979), given the first lags."""
    moving = np.convolve(changes, ar, "valid")
    factor = _factor(ma, len(moving))
    errors: Array = dtbtrs(factor, moving, uplo="L")[0] * math.exp(np.log(factor[0]).mean())
    return errors


def _factor(ma: Array, length: int) -> Array:
    """The banded Cholesky factor of a moving average's covariance."""
    covariances = np.correlate(ma, ma, "full")[len(ma) - 1 :][:length]
    covariances[0] *= 1 + 1e-10
    factor: Array = cholesky_banded(np.tile(covariances, (length, 1)).T, True, True, False)
    return factor


def _changes(series: Array, order: Order, season: int) -> Array:
    needed = order.d + order.p + (order.D + order.P) * season + order.p + order.q + order.P + order.Q + 3
    if len(series) < needed:
        raise CannotFit(f"the order {tuple(order)} needs {needed} steps and has {len(series)}")
    return _differenced(series, order, season)


def _differenced(series: Array, order: Order, season: int) -> Array:
    for _ in range(order.D):
        series = series[season:] - series[:-season]
    return np.diff(series, order.d)


def _differences(series: Array, most: int) -> int:
    """How often to difference before the KPSS test accepts a steady level."""
    from pmdarima.arima import KPSSTest

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for count in range(most):
            changes = np.diff(series, count)
            if changes.std() < _EXACT or not KPSSTest().should_diff(changes)[1]:
                return count
    return most


def _seasonal_strength(series: Array, season: int) -> float:
    """The share of the detrended variance that a fixed season explains, adjusted for its S means."""
    level = moving_level(series, season)
    steps = np.arange(len(level)) + season // 2
    departures = series[steps] - level
    if departures.std() < _EXACT:
        return 0.0
    rest = departures - phase_means(departures, season)[steps % season]
    return float(1 - rest @ rest / max(len(rest) - season, 1) / departures.var())
