"""The checks that every registered method must pass. `-k name` selects one method."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from damcast_models import codec
from damcast_models.backtest import forecasts_from
from damcast_models.contract import Array, Forecaster
from damcast_models.panel import Panel
from damcast_models.refit import refit
from damcast_models.registry import METHODS, NAMES, forecaster, roster
from damcast_models.validation import walk_forward
from tests.models.series import MONTHLY, loaded, piezometer

FITTED = 120
VALUES = piezometer(160)
VALUES[[0, 40, 41, 119, 130]] = np.nan

CHANGED = VALUES + 5 * (np.arange(160) >= 140)

every_method = pytest.mark.parametrize("name", METHODS)
# A combination is no single forecaster, so it is checked through its panel.
every_combination = pytest.mark.parametrize("name", [name for name in NAMES if name not in METHODS])


@cache
def original(name: str) -> Forecaster:
    return forecaster(name).fit(loaded(VALUES[:FITTED]), MONTHLY)


def stored(model: Forecaster) -> bytes:
    return codec.encode(model.state())


def fitted(name: str) -> Forecaster:
    return forecaster(name).restore(codec.decode(stored(original(name))))


def error(forecast: Array, origin: int = FITTED) -> float:
    return float(np.nanmean(np.abs(forecast - VALUES[origin : origin + MONTHLY.horizon])))


@every_method
def test_changing_the_future_changes_no_forecast(name: str) -> None:
    # The fit gets a view, so the changed future lies in memory right behind its history.
    other = forecaster(name).fit(loaded(CHANGED).until(FITTED), MONTHLY)
    one = walk_forward(fitted(name), loaded(VALUES), FITTED, MONTHLY.horizon, 100).forecasts
    two = walk_forward(other, loaded(CHANGED), FITTED, MONTHLY.horizon, 100).forecasts
    before = np.count_nonzero(~np.isnan(VALUES[FITTED - 1 : 140]))
    np.testing.assert_array_equal(one[:before], two[:before])
    if np.array_equal(one[before:], two[before:]):
        # A pure function of time, such as sinusoids with white residuals, learns only at a refit.
        renewed = [other.fit(loaded(values), MONTHLY, other).forecast() for values in (VALUES, CHANGED)]
        assert not np.array_equal(*renewed)


@every_method
def test_is_seeded_and_its_state_restores_exactly(name: str) -> None:
    again, restored = forecaster(name).fit(loaded(VALUES[:FITTED]), MONTHLY), fitted(name)
    for value in VALUES[FITTED:]:
        np.testing.assert_array_equal(again.forecast(value), restored.forecast(value))
        again.update(value)
        restored.update(value)
    assert stored(again) == stored(restored)


@every_method
@pytest.mark.parametrize("value", [101.5, np.nan])
def test_a_provisional_value_is_not_kept_and_equals_an_update(name: str, value: float) -> None:
    model, updated = fitted(name), fitted(name)
    updated.update(value)
    np.testing.assert_array_equal(model.forecast(value), updated.forecast())
    model.forecast(90.0)
    assert stored(model) == stored(original(name))
    model.update(value)
    assert stored(model) == stored(updated)


@every_method
def test_updates_agree_with_running_over_the_longer_series(name: str) -> None:
    model = fitted(name)
    for step in range(FITTED, len(VALUES)):
        model.update(VALUES[step], loaded(VALUES).drivers_at(step))
    # The front is cut, as it is from a history that has reached its cap.
    rerun = model.rerun(loaded(VALUES[5:], 5), MONTHLY)
    np.testing.assert_allclose(model.forecast(), rerun.forecast(), atol=0.1)


@every_method
def test_other_units_give_the_same_forecast(name: str) -> None:
    millimetres = forecaster(name).fit(loaded(1000 * VALUES[:FITTED]), MONTHLY)
    np.testing.assert_allclose(millimetres.forecast() / 1000, fitted(name).forecast(), atol=0.01)


@every_method
def test_a_large_offset_costs_no_accuracy(name: str) -> None:
    lifted = forecaster(name).fit(loaded(1e6 + VALUES[:FITTED] / 1000), MONTHLY)
    assert error((lifted.forecast() - 1e6) * 1000) < 1.2 * error(fitted(name).forecast()) + 0.05


@every_method
def test_a_refit_is_about_as_good_and_leaves_the_previous_fit_alone(name: str) -> None:
    previous = fitted(name)
    renewed = forecaster(name).fit(loaded(VALUES[:144]), MONTHLY, previous)
    assert stored(previous) == stored(original(name))
    for value in VALUES[FITTED:144]:
        previous.update(value)
    assert error(renewed.forecast(), 144) < 1.5 * error(previous.forecast(), 144) + 0.3


@every_method
def test_serving_loads_no_fitting_library(name: str, tmp_path: Path) -> None:
    path = tmp_path / "state"
    path.write_bytes(stored(original(name)))
    script = """
import sys
from damcast_models import codec, panel, registry
model = registry.forecaster(sys.argv[1]).restore(codec.decode(open(sys.argv[2], "rb").read()))
model.update(101.0)
model.forecast(102.0), model.spread(), model.refit_reason, model.state()
heavy = set("sklearn pmdarima statsmodels skl2onnx scipy.optimize onnx pandas arch PyEMD".split())
print(*heavy & set(sys.modules))
"""
    result = subprocess.run([sys.executable, "-c", script, name, path], capture_output=True, text=True)
    assert (result.stdout.strip(), result.stderr) == ("", "")


@every_combination
def test_a_combination_is_seeded_and_blind_to_the_future(name: str) -> None:
    one, two = (
        [outcome.prediction for outcome in forecasts_from(loaded(values), MONTHLY, [name], [139, 141])]
        for values in (VALUES, CHANGED)
    )
    np.testing.assert_equal(one[0], two[0])
    assert not np.array_equal(one[1].value, two[1].value)


@every_combination
def test_a_combination_restores_exactly_and_ignores_units_and_offset(name: str) -> None:
    panel, millimetres, lifted = (
        refit(loaded(values[:FITTED]), MONTHLY, [name], None).panel
        for values in (VALUES, 1000 * VALUES, 1e6 + VALUES / 1000)
    )
    made = panel.forecast().value
    np.testing.assert_allclose(millimetres.forecast().value / 1000, made, atol=0.01)
    assert error((lifted.forecast().value - 1e6) * 1000) < 1.2 * error(made) + 0.05
    restored = Panel.from_bytes(panel.to_bytes())
    for value in VALUES[FITTED:]:
        np.testing.assert_equal(restored.forecast(value), panel.forecast(value))
        panel.update(value)
        restored.update(value)
    assert restored.to_bytes() == panel.to_bytes()


def test_an_unknown_name_is_refused_with_the_choices() -> None:
    with pytest.raises(ValueError, match=r"'prophet'.*ssa-arima-neural"):
        roster(["prophet"])
