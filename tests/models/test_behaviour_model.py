import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_predict

from damcast_models.behaviour.baseline import Baseline
from damcast_models.behaviour.loads import WINDOWS, loads_at
from damcast_models.behaviour.regression import BLOCKS, PENALTIES, quantile, quartic, ridge
from damcast_models.contract import CannotFit

DAYS = np.arange(1500.0)


def test_the_quartic_is_chebyshevs_and_goes_on_along_its_tangents():
    inside = np.linspace(-1, 1, 9)
    np.testing.assert_allclose(quartic(inside).T, np.polynomial.chebyshev.chebvander(inside, 4)[:, 1:])
    for edge in (-1.0, 1.0):
        near, at, far = quartic(edge * np.array([1 - 1e-7, 1, 4])).T
        np.testing.assert_allclose((far - at) / 3, (at - near) / 1e-7, rtol=1e-5)


def test_loads_are_means_of_the_past_only():
    level = np.where(DAYS <= 1000, DAYS, -5e3)
    columns = loads_at(np.array([1000.0]), {"level": (DAYS, level)}).columns
    np.testing.assert_allclose(columns[0], [1000, *(1000 - WINDOWS / 2)])


def test_a_drivers_gap_is_unknown_and_then_doubted():
    read = DAYS[(DAYS < 900) | (DAYS > 950)]
    loads = loads_at(np.array([800.0, 920.0, 952.0, 1400.0]), {"level": (read, read)})
    assert np.isnan(loads.columns[:, 0]).tolist() == [False, True, False, False]
    assert loads.bridged[2] > 0.5 and loads.bridged[0] == loads.bridged[3] == 0


def fit(values):
    days = DAYS[: len(values)]
    return Baseline.fit(days, values, loads_at(days, {}), np.zeros(len(days), np.intp))


def test_one_count_of_a_coarse_instrument_is_no_step():
    baseline = fit(np.where(DAYS % 400 == 0, 7.1, 7.0))
    assert baseline.steps.find([0.0, 0.1], 0.0)[0] == 0 and baseline.steps.find([0.0, 0.5], 0.0)[0] == 1


def test_half_a_year_is_too_short():
    with pytest.raises(CannotFit, match="a year"):
        fit(DAYS[:180])


@settings(derandomize=True, max_examples=10, deadline=None, database=None)
@given(count=st.integers(16, 90), seed=st.integers(0, 1000), share=st.floats(0, 1))
def test_the_ridge_and_the_quantile_equal_the_plain_ones(count, seed, share):
    rng = np.random.default_rng(seed)
    terms = rng.normal(5, [1, 10, 0.1], (count, 3))
    values = terms @ [1, 0.1, 0] + rng.normal(size=count)
    scaled = (terms - terms.mean(axis=0)) / terms.std(axis=0)
    models = [Ridge(alpha=count * penalty) for penalty in PENALTIES]
    errors = [values - cross_val_predict(model, scaled, values, cv=BLOCKS) for model in models]
    best = np.abs(errors).sum(axis=1).argmin()
    ours = ridge(terms, values)
    np.testing.assert_allclose(ours.errors, errors[best], atol=1e-8)
    plain = models[best].fit(scaled, values).predict(scaled)
    np.testing.assert_allclose(terms @ ours.weights + ours.intercept, plain, atol=1e-8)
    assert quantile(values, share) == pytest.approx(np.quantile(values, share))
