"""SSA-ARIMA-Neural the plain way: decompose again at each reading, and ask each library to forecast."""

import warnings

import numpy as np
import sklearn
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.neural_network import MLPRegressor
from statsmodels.tsa.arima.model import ARIMA

from damcast_models.contract import Array
from damcast_models.extension import MOST_TRAINING_STEPS
from damcast_models.methods.ssa_arima_neural import TREND_STEPS, SsaArimaNeural


class Plain:
    """It has the window, groups, order and sizes of `like`, and looks no further back than that does."""

    def __init__(self, values: Array, like: SsaArimaNeural) -> None:
        self._values, self._like = values[-MOST_TRAINING_STEPS:], like
        trend, *oscillations = self._components()
        order = (len(like.trend.ar), like.trend.differences, len(like.trend.ma))
        self._networks = []
        with warnings.catch_warnings(action="ignore"):
            self._arima = ARIMA(trend[-TREND_STEPS:], order=order).fit(cov_type="none")
            for network, oscillation in zip(like.networks, oscillations, strict=True):
                examples = sliding_window_view(oscillation, network.inputs + 1)
                regressor = MLPRegressor(
                    hidden_layer_sizes=network.hidden, activation="tanh", solver="lbfgs", random_state=0
                )
                self._networks.append(regressor.fit(examples[:, :-1], examples[:, -1]))

    def forecast_after(self, value: float) -> Array:
        self._values = np.append(self._values[1:], value)
        trend, *oscillations = self._components()
        horizon = self._like.horizon
        # A new decomposition revises the whole trend, so `extend` would not do.
        total: Array = self._arima.apply(trend[-TREND_STEPS:]).forecast(horizon)
        with sklearn.config_context(assume_finite=True):
            for network, oscillation in zip(self._networks, oscillations, strict=True):
                path = np.append(oscillation[-network.n_features_in_ :], np.empty(horizon))
                for step in range(horizon):
                    path[step - horizon] = network.predict(path[None, step : step - horizon])[0]
                total += path[-horizon:]
        return total

    def _components(self) -> Array:
        window, membership = self._like.window, self._like.membership
        left, sizes, right = np.linalg.svd(sliding_window_view(self._values, window), full_matrices=False)
        # A convolution sums a rank-one matrix along its antidiagonals.
        sums = [sizes[at] * np.convolve(left[:, at], right[at]) for at in range(membership.shape[1])]
        components: Array = membership @ sums / np.convolve(np.ones(len(left)), np.ones(window))
        return components
