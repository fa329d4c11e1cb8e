"""ANFIS against its formulas and against a map that no linear model can follow."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from damcast_models.contract import CannotFit, History, Task
from damcast_models.fuzzy import Rules
from damcast_models.methods.anfis import Anfis
from tests.models.series import MONTHLY


def random_rules(inputs: int) -> Rules:
    rng = np.random.default_rng(0)
    size = (inputs, 2)
    premises = np.array([rng.uniform(0.5, 2, size), rng.uniform(1, 3, size), rng.normal(size=size)])
    return Rules(premises, rng.normal(size=(2**inputs, inputs + 1)))


def test_the_output_is_the_rules_mean_weighted_by_their_bells() -> None:
    rules, x = random_rules(2), np.array([0.3, -0.8])
    a, b, c = rules.premises
    bell = 1 / (1 + np.abs((x[:, None] - c) / a) ** (2 * b))
    weights = [bell[0, first] * bell[1, second] for first in (0, 1) for second in (0, 1)]
    expected = np.average(rules.consequents @ [*x, 1], weights=weights)
    assert rules.predict(x[None])[0] == pytest.approx(expected)


def test_the_gradient_matches_finite_differences() -> None:
    rules, rng = random_rules(3), np.random.default_rng(1)
    inputs, targets = rng.normal(size=(50, 3)), rng.normal(size=50)
    numeric = approx_fprime(
        rules.premises.ravel(),
        lambda flat: replace(rules, premises=flat.reshape(3, 3, 2)).error(inputs, targets),
    )
    np.testing.assert_allclose(rules.gradient(inputs, targets).ravel(), numeric, atol=1e-5)


def test_descent_moves_the_premises_to_an_off_centre_kink() -> None:
    inputs = np.linspace(-2, 2, 300)[:, None]
    targets = np.abs(inputs[:, 0] - 0.9)
    untrained = Rules.train(inputs, targets, epochs=0).error(inputs, targets)
    assert Rules.train(inputs, targets).error(inputs, targets) < untrained / 5


def test_follows_the_logistic_map() -> None:
    values = np.full(560, 0.3)
    for step in range(1, len(values)):
        values[step] = 3.9 * values[step - 1] * (1 - values[step - 1])
    model = Anfis.fit(History(values[:500]), Task(horizon=1))
    for value in values[500:]:
        assert model.forecast()[0] == pytest.approx(value, abs=0.03)
        model.update(value)


def test_finds_the_seasonal_lag_and_carries_the_pattern_through_a_gap() -> None:
    truth = np.tile(np.random.default_rng(2).normal(size=12), 13)
    values = truth[:150].copy()
    values[120:] = np.nan
    np.testing.assert_allclose(Anfis.fit(History(values), MONTHLY).forecast(), truth[150:], atol=0.01)


def test_readings_that_stand_alone_are_declined() -> None:
    steps = np.arange(400.0)
    with pytest.raises(CannotFit, match="longer step"):
        Anfis.fit(History(np.where(steps % 7, np.nan, steps)), MONTHLY)
