"""The joint likelihood of an ARMAX mean and GARCH(1,1) GED errors. Heavy: import it inside `fit`."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import digamma, gammaln

from damcast_models.contract import Array

# Rounds off the density's cusp at zero, where a gradient search would stall.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Likelihood:
    """Conditional on zero errors and unit variance before the first row.

    The parameters are p and q partial autocorrelations, the coefficients of the design's other columns,
    then log omega, alpha + beta, alpha's share of that, and the shape. Simple bounds on those keep the
    model stationary and invertible.
    """

    targets: Array
    design: Array  # the p lags first
    seen: Array  # 1 for a row that counts, 0 for one that a gap has spoilt
    precision: Array  # of a zero-mean normal prior on each column's coefficient
    p: int
    q: int

    def unpack(self, parameters: Array) -> tuple[Array, Array]:
        """The coefficients of the design's columns, and those of the past errors."""
        p, q = self.p, self.q
        ar, ma = from_partials(parameters[:p])[0], -from_partials(parameters[p : p + q])[0]
        return np.concatenate([ar, parameters[p + q : -4]]), ma

    def cost(self, parameters: Array) -> tuple[float, Array]:
        """The negative log likelihood per row, less a constant, and its gradient."""
        p, q, seen = self.p, self.q, self.seen
        ar, by_ar = from_partials(parameters[:p])
        minus_ma, by_ma = from_partials(parameters[p : p + q])
        coefficients, moving = np.concatenate([ar, parameters[p + q : -4]]), np.append(1.0, -minus_ma)
        log_omega, persistence, share, shape = parameters[-4:]
        omega, alpha, beta = np.exp(log_omega), persistence * share, persistence * (1 - share)

        errors = lfilter([1.0], moving, seen * (self.targets - self.design @ coefficients))
        shocks = np.append(1.0, (seen * errors**2 + 1 - seen)[:-1])
        variances = lfilter([1.0], [1.0, -beta], omega + alpha * shocks, zi=[beta])[0]
        squares = errors**2 / variances
        density, by_square, by_shape = _ged(squares, shape)
        cost = seen @ (density + np.log(variances) / 2) + self.precision @ coefficients**2 / 2

        # Both recursions are linear filters, so their adjoints are the same filters run backwards.
        on_variance = seen * (0.5 - by_square * squares) / variances
        on_variance = lfilter([1.0], [1.0, -beta], on_variance[::-1])[::-1]
        on_error = 2 * seen * errors * (by_square / variances + alpha * np.append(on_variance[1:], 0.0))
        on_error = lfilter([1.0], moving, on_error[::-1])[::-1]
        on_columns = self.precision * coefficients - (seen * on_error) @ self.design
        on_ma = np.array([on_error[lag:] @ errors[:-lag] for lag in range(1, q + 1)])
        on_alpha, on_beta = on_variance @ shocks, on_variance @ np.append(1.0, variances[:-1])
        on_garch = [
            omega * on_variance.sum(),
            share * on_alpha + (1 - share) * on_beta,
            persistence * (on_alpha - on_beta),
            seen @ by_shape,
        ]
        gradient = np.concatenate([on_columns[:p] @ by_ar, on_ma @ by_ma, on_columns[p:], on_garch])
        return float(cost / seen.sum()), gradient / seen.sum()


def _ged(squares: Array, shape: float) -> tuple[Array, Array, Array]:
    """Minus the log density at unit variance (Nelson, 1991), and its slopes in z² and in the shape."""
    log_rate = (gammaln(3 / shape) - gammaln(1 / shape)) / 2
    rate_slope = (digamma(1 / shape) - 3 * digamma(3 / shape)) / (2 * shape**2)
    log_size = log_rate + np.log(squares + _ROUNDING) / 2
    power = np.exp(shape * log_size)
    by_shape = power * (log_size + shape * rate_slope) - digamma(1 + 1 / shape) / shape**2 - rate_slope
    return power + gammaln(1 + 1 / shape) - log_rate, power * shape / (2 * (squares + _ROUNDING)), by_shape


def from_partials(partials: Array) -> tuple[Array, Array]:
    """Autoregressive coefficients by the Durbin-Levinson recursion, and their Jacobian."""
    coefficients, jacobian = partials.copy(), np.eye(len(partials))
    for order in range(1, len(partials)):
        mirrored = coefficients[:order][::-1].copy()
        jacobian[:order] -= partials[order] * jacobian[:order][::-1]
        jacobian[:order, order] = -mirrored
        coefficients[:order] -= partials[order] * mirrored
    return coefficients, jacobian


def to_partials(coefficients: Array, largest_root: float) -> Array:
    """The inverse of `from_partials`, after drawing the roots in as far as `largest_root`."""
    root = np.abs(np.roots(np.append(1.0, -coefficients))).max(initial=largest_root)
    partials: Array = coefficients * (largest_root / root) ** np.arange(1, len(coefficients) + 1)
    for order in range(len(partials) - 1, 0, -1):
        partials[:order] += partials[order] * partials[:order][::-1]
        partials[:order] /= 1 - partials[order] ** 2
    return partials
