import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.neural_network import MLPRegressor

from damcast_models.network_export import export_network, export_recurrence
from damcast_models.network_fit import train_network
from damcast_models.recurrence import Recurrence, units
from tests.models.series import piezometer, season


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("layers", "activation", "horizon"), [((5,), "tanh", 1), ((5,), "tanh", 60), ((6, 3), "logistic", 12)]
)
def test_onnx_gives_scikit_learns_outputs(layers: tuple[int, ...], activation: str, horizon: int) -> None:
    scaled = (piezometer(200) - 100) / 4
    examples = sliding_window_view(scaled, 9)
    regressor = MLPRegressor(
        hidden_layer_sizes=layers, activation=activation, solver="lbfgs", max_iter=60, random_state=0
    ).fit(examples[:, :-1], examples[:, -1])
    path = list(scaled)
    for _ in range(horizon):
        path.append(regressor.predict([path[-8:]])[0])
    # On this offset, float32 would keep none of the signal.
    network = export_network(regressor, horizon, centre=1e6, half_range=0.01)
    assert network.hidden == layers
    ours = network.forecast(1e6 + 0.01 * scaled, horizon)
    np.testing.assert_allclose((ours - 1e6) / 0.01, path[200:], atol=1e-4)


def test_networks_of_one_shape_share_a_graph_and_keep_their_own_weights() -> None:
    waves = [season(212, period) for period in (12, 7)]
    networks = [train_network(wave[:200], 8, 4, horizon=12, seed=0) for wave in waves]
    assert networks[0].graph == networks[1].graph
    for network, wave in zip(networks, waves, strict=True):
        np.testing.assert_allclose(network.forecast(wave[:200], 12), wave[200:], atol=0.05)


@settings(derandomize=True, max_examples=20, deadline=None, database=None)
@given(
    sizes=st.lists(st.sampled_from([(1, 2), (7, 3), (26, 6)]), min_size=1, max_size=3),
    horizon=st.sampled_from([1, 60]),
    seed=st.integers(0, 1000),
)
def test_the_recurrence_is_the_sum_of_scikit_learns_recursions(sizes, horizon, seed) -> None:
    rng, networks, lags, plain = np.random.default_rng(seed), [], [], 0.0
    for inputs, hidden in sizes:
        regressor = MLPRegressor(hidden_layer_sizes=(hidden,), activation="tanh", random_state=seed)
        regressor.partial_fit(rng.normal(size=(4, inputs)), rng.normal(size=4))
        regressor.coefs_[0] /= 2  # or the recursion may be chaotic, and rounding would grow
        centre, half_range, path = rng.normal(0, 1e3), rng.uniform(0.1, 2), list(rng.normal(0, 3, inputs))
        networks.append(export_network(regressor, 1, centre, half_range))
        lags.append(centre + half_range * np.array(path))
        for _ in range(horizon):
            path.append(regressor.predict([path[-inputs:]])[0])
        plain += centre + half_range * np.array(path[inputs:])
    recurrence = Recurrence(export_recurrence(units(networks)), networks, horizon)
    np.testing.assert_allclose(recurrence.total(lags), plain, atol=1e-4, rtol=0)
