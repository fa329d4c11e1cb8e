import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from damcast_models import ssa
from damcast_models.contract import Array, History
from damcast_models.direct import _feature_map
from damcast_models.methods.ssa_arima_neural import SsaArimaNeural
from damcast_models.subspace import Subspace
from tests.models.series import MONTHLY, piezometer, season

RSSA = Path(__file__).parents[3] / "shared/data/rssa/co2.json"


def subspace_of(series: Array, window: int, rank: int) -> Subspace:
    covariance = ssa.lag_covariance(series, window)
    return Subspace(covariance, ssa.leading_vectors(covariance, rank))


def test_the_subspace_matches_a_batch_svd_after_10000_updates() -> None:
    series = piezometer(10_200) - 95
    series[300:] += 0.5 * season(9900, period=5)
    subspace = subspace_of(series[:200], 24, 5)
    first = subspace.basis
    for lagged in sliding_window_view(series, 24)[177:]:
        before, subspace = subspace, subspace.including(lagged)
        assert ((before.basis * subspace.basis).sum(axis=0) > 0).all(), "a component changed sign"
    batch = np.linalg.svd(sliding_window_view(series, 24).T, full_matrices=False)[0][:, :5]
    np.testing.assert_allclose(subspace.basis @ subspace.basis.T, batch @ batch.T, atol=1e-6)
    assert np.abs(first @ first.T - batch @ batch.T).max() > 0.05


@pytest.mark.skipif(not RSSA.exists(), reason="Rssa's reference values are not beside the checkout")
@pytest.mark.parametrize("window", [17, 234])
def test_the_decomposition_matches_rssa(window: int) -> None:
    reference = json.loads(RSSA.read_text())
    series = np.array(reference["series"])
    ours = ssa.elementary_series(series, subspace_of(series, window, 10).basis)
    np.testing.assert_allclose(ours, reference["components"][str(window)], atol=1e-6, rtol=0)


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(window=st.integers(2, 20), seed=st.integers(0, 1000))
def test_components_sum_to_the_series_and_filters_reproduce_them(window: int, seed: int) -> None:
    series = np.random.default_rng(seed).normal(size=60)
    subspace = subspace_of(series, window, window)
    components = ssa.elementary_series(series, subspace.basis)
    np.testing.assert_allclose(components.sum(axis=0), series, atol=1e-10)
    filtered = [np.convolve(series, weights, "valid") for weights in subspace.filters(np.eye(window))]
    np.testing.assert_allclose(filtered, components[:, window - 1 : 1 - window], atol=1e-10)


@pytest.mark.parametrize("count", [3, 4])
def test_groups_are_scipys_complete_linkage(count: int) -> None:
    series = piezometer(200)
    correlation = ssa.w_correlation(ssa.elementary_series(series, subspace_of(series, 24, 24).basis), 24)
    labels = fcluster(linkage(squareform((1 - correlation) / 2, checks=False), "complete"), count, "maxclust")
    assert ssa.cluster(correlation, count) == sorted(
        np.flatnonzero(labels == k).tolist() for k in set(labels)
    )
    assert correlation[1, 2] > 0.9 > 0.1 > abs(correlation[0, 1])


def test_the_flagship_asks_for_a_refit_when_the_subspace_turns() -> None:
    values = piezometer(200)
    model = SsaArimaNeural.fit(History(values[:150]), MONTHLY)
    for value in values[150:]:
        model.update(value)
    assert model.refit_reason is None
    for value in 101 + 3 * season(100, period=3.3):
        model.update(value)
    assert model.refit_reason == "the SSA subspace has turned"


@pytest.mark.parametrize("logs", [False, True])
def test_the_flagships_forecast_equals_the_plain_computation(logs: bool) -> None:
    values = np.exp(piezometer(300) / 3) if logs else piezometer(300) + season(300, period=7)
    model = SsaArimaNeural.fit(History(values[:200]), MONTHLY)
    extension, horizon, window = model.extension, model.horizon, model.window
    assert model.networks and (extension.scale.floor is not None) == logs
    for step in range(200, 300):
        model.update(values[step])
        residuals = extension.residuals(values[: step + 1], 0)[1 - 2 * window :]
        on_features = extension.regression.coefficients
        features = np.append(1.0, residuals[-window:] @ _feature_map(window))
        extended = np.append(residuals, residuals[-1] + on_features @ features)[:-1]
        parts = model.membership @ ssa.elementary_series(extended, model.position.subspace.basis)
        level, *oscillations = parts[:, window - 1 : len(residuals)]
        state, total = model.position.trend_state, np.zeros(horizon)
        for value in level[1:]:
            state = model.trend.step(state, value)
        for ahead in range(horizon):
            total[ahead], state = state[0] + model.trend.constant, model.trend.step(state, np.nan)
        for network, oscillation in zip(model.networks, oscillations, strict=True):
            total += network.forecast(oscillation, horizon)
        total += extension.season.at(step + 1.0 + np.arange(horizon))
        np.testing.assert_allclose(extension.scale.apply(model.forecast()), total, atol=1e-4)
