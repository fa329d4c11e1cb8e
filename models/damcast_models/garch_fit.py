"""Choosing and estimating an ARIMAX-GARCH. Heavy: import it inside `fit`."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from damcast_models.arima import Arima
from damcast_models.contract import Array, CannotFit
from damcast_models.gaps import fill_forward, training_steps
from damcast_models.garch import MOST_STEPS, ArimaxGarch
from damcast_models.garch_likelihood import Likelihood, to_partials

MOST_LAGS = 5
_LONGEST_GAP = 12
_LEAST_ROWS = 12
_ITERATIONS = 150
# Errors below this, in a standardised series, are rounding and have no variance to model.
_EXACT = 1e-6
_LARGEST_PARTIAL = 0.999
_GARCH_BOUNDS = [(-9.0, 2.0), (0.0, 0.999), (0.0, 1.0), (1.0, 4.0)]
# Regressors may nearly repeat the series' own lags. A prior deviation of 0.5 stops huge opposing effects.
_EFFECT_PRECISION = 4.0


class _Order(NamedTuple):
    p: int
    q: int
    constant: bool


def training_series(series: Array) -> Array:
    """The newest steps, from a reading on, with long gaps cut short."""
    recent = series[training_steps(series, _LONGEST_GAP, MOST_STEPS)]
    return recent[np.argmax(~np.isnan(recent)) :]


def count_differences(series: Array) -> int:
    """At most two, by the KPSS test."""
    from pmdarima.arima import ndiffs

    seen = series[~np.isnan(series)]
    for count in range(2):
        changes = np.diff(seen, count)
        if changes.std() < _EXACT or ndiffs(changes, test="kpss", max_d=1) == 0:
            return count
    return 2


def fit_garch(
    series: Array, regressors: Array, differences: int, previous: ArimaxGarch | None = None
) -> ArimaxGarch:
    """Maximise the joint likelihood on a standardised series that has a row of regressors for each step."""
    rows = _Rows(series, regressors, differences)
    if previous is None:
        return min((_estimate(rows, order, None) for order in rows.shortlist()), key=lambda fit: fit[1])[0]
    old = previous.arima
    return _estimate(rows, _Order(len(old.ar), len(old.ma), old.constant != 0), previous)[0]


def _estimate(rows: "_Rows", order: _Order, previous: ArimaxGarch | None) -> tuple[ArimaxGarch, float]:
    """The model and its BIC."""
    p, q, constant = order
    estimate, deviation = rows.regress(order)
    coefficients, ma = estimate[: len(estimate) - q], estimate[len(estimate) - q :]
    garch, cost = np.array([np.log(0.1), 0.9, 0.1, 1.5]), 0.0
    if deviation > _EXACT:
        # Each column but the lags is brought to unit size, which the optimiser needs.
        design = rows.design(order) / deviation
        sizes = np.maximum(np.sqrt((design**2).mean(axis=0)), 1.0)
        sizes[:p] = 1.0
        likelihood = Likelihood(
            rows.changes / deviation, design / sizes, rows.seen, rows.precision(order) / sizes**2, p, q
        )
        starts = [_pack(coefficients * sizes, ma, p, garch)]
        if previous is not None:
            old, persistence = previous.arima, previous.alpha + previous.beta
            kept = np.concatenate([old.ar, previous.effects, [old.constant] * constant])
            share = previous.alpha / max(persistence, 1e-9)
            garch = np.array([np.log(previous.omega / deviation**2), persistence, share, previous.shape])
            starts.append(_pack(kept * sizes, old.ma, p, garch))
        best = _maximise(likelihood, starts)
        cost = likelihood.cost(best)[0]
        coefficients, ma = likelihood.unpack(best)
        coefficients, garch = coefficients / sizes, best[-4:]

    log_omega, persistence, share, shape = garch.tolist()
    model = ArimaxGarch(
        Arima(coefficients[:p], rows.differences, ma, float(coefficients[-1]) if constant else 0.0),
        coefficients[p : p + rows.regressors.shape[1]],
        omega=float(np.exp(log_omega)) * deviation**2,
        alpha=persistence * share,
        beta=persistence * (1 - share),
        shape=shape,
        first_variance=deviation**2,
    )
    return model, rows.bic(order, deviation, cost)


def _pack(coefficients: Array, ma: Array, p: int, garch: Array) -> Array:
    partials = to_partials(coefficients[:p], 0.999), to_partials(-ma, 0.98)
    return np.concatenate([*partials, coefficients[p:], garch])


def _maximise(likelihood: Likelihood, starts: list[Array]) -> Array:
    lags = likelihood.p + likelihood.q
    free = len(starts[0]) - lags - len(_GARCH_BOUNDS)
    bounds = [(-_LARGEST_PARTIAL, _LARGEST_PARTIAL)] * lags + [(-np.inf, np.inf)] * free + _GARCH_BOUNDS
    start = min(np.clip(starts, *np.transpose(bounds)), key=lambda start: likelihood.cost(start)[0])
    options = {"maxiter": _ITERATIONS, "maxcor": 30, "ftol": 1e-9}
    found = minimize(likelihood.cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    if not np.isfinite(found.fun):
        raise CannotFit("the GARCH likelihood has no finite maximum on these readings")
    return np.array(found.x)


class _Rows:
    """The differenced series as a regression on its lags and past errors (Hannan and Rissanen, 1982)."""

    def __init__(self, series: Array, regressors: Array, differences: int) -> None:
        self.differences = differences
        self.most = min(MOST_LAGS, int(np.count_nonzero(~np.isnan(series))) // 15)
        changes = np.diff(fill_forward(series), differences)
        longest = 2 * self.most + 2
        skipped = MOST_LAGS
        self.changes, self.regressors = changes[skipped:], regressors[differences + skipped :]
        self.seen = 1.0 - np.isnan(series[differences + skipped :])
        # A held value spoils the row after it too, but a sparse series cannot spare those rows.
        clean = self.seen * ~np.isnan(series[differences + skipped - 1 : -1])
        if clean.sum() >= max(self.seen.sum() / 2, _LEAST_ROWS):
            self.seen = clean
        if self.seen.sum() < _LEAST_ROWS:
            raise CannotFit("too few of the readings are recent")
        self.lags = _lagged(changes, max(longest, MOST_LAGS))[skipped:]
        design = self.design(_Order(longest, 0, True))
        long = np.linalg.lstsq(design * self.seen[:, None], self.changes * self.seen, rcond=1e-9)[0]
        self.errors = _lagged(self.seen * (self.changes - design @ long), MOST_LAGS)

    def design(self, order: _Order) -> Array:
        return np.hstack(
            [self.lags[:, : order.p], self.regressors, np.ones((len(self.lags), order.constant * 1))]
        )

    def precision(self, order: _Order) -> Array:
        return np.repeat([0.0, _EFFECT_PRECISION, 0.0], [order.p, self.regressors.shape[1], order.constant])

    def regress(self, order: _Order) -> tuple[Array, float]:
        """The coefficients of the design and of the past errors, and the residuals' standard deviation."""
        design = np.hstack([self.design(order), self.errors[:, : order.q]]) * self.seen[:, None]
        targets, gram = self.changes * self.seen, design.T @ design
        precision, variance = np.pad(self.precision(order), (0, order.q)), 0.0
        # The prior's weight depends on the residual variance, which the first pass finds.
        for _ in range(2):
            estimate = np.linalg.solve(gram + np.diag(variance * precision + 1e-9), targets @ design)
            variance = float(((targets - design @ estimate) ** 2).sum() / self.seen.sum())
        return np.asarray(estimate, dtype=np.float64), max(variance**0.5, _EXACT)

    def bic(self, order: _Order, deviation: float, cost: float = 0.0) -> float:
        """From the errors' unit, and the negative log likelihood per row in that unit."""
        count = self.seen.sum()
        return float(2 * count * (np.log(deviation) + cost) + sum(order) * np.log(count))

    def shortlist(self) -> list[_Order]:
        """The three best orders by the regressions' BIC, and the best of each smaller size.

        Clustered errors flatter large orders in a regression. BIC also decides on a drift when d is 1.
        """
        lags, constants = range(self.most + 1), [(True,), (False, True), (False,)][self.differences]
        ranked = sorted(
            (_Order(*order) for order in product(lags, lags, constants)),
            key=lambda order: self.bic(order, self.regress(order)[1]),
        )
        smaller = {sum(order): order for order in reversed(ranked) if sum(order) < sum(ranked[0])}
        return list(dict.fromkeys([*ranked[:3], *smaller.values()]))


def _lagged(values: Array, count: int) -> Array:
    """Columns of lags 1 to `count`, with zeros before the start."""
    return np.column_stack([np.pad(values, (lag, 0))[:-lag] for lag in range(1, count + 1)])
