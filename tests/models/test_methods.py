"""The checks that every registered method must pass."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from damcast_models import codec
from damcast_models.contract import Forecaster, History
from damcast_models.refit import refit
from damcast_models.registry import METHODS, forecaster, roster
from damcast_models.validation import walk_forward
from tests.models.series import MONTHLY, piezometer

FITTED = 120
VALUES = piezometer(160)
VALUES[[0, 40, 41, 119, 130]] = np.nan

every_method = pytest.mark.parametrize("name", METHODS)


@cache
def original(name: str) -> Forecaster:
    return forecaster(name).fit(History(VALUES[:FITTED]), MONTHLY)


def stored(model: Forecaster) -> bytes:
    return codec.encode(model.state())


def fitted(name: str) -> Forecaster:
    return forecaster(name).restore(codec.decode(stored(original(name))))


@every_method
def test_changing_the_future_changes_no_forecast(name: str) -> None:
    changed = VALUES.copy()
    changed[140:] += 5
    # The fit gets a view, so the changed future lies in memory right behind its history.
    other = forecaster(name).fit(History(changed).until(FITTED), MONTHLY)
    one = walk_forward(fitted(name), History(VALUES), FITTED, MONTHLY.horizon, 100).forecasts
    two = walk_forward(other, History(changed), FITTED, MONTHLY.horizon, 100).forecasts
    before = np.count_nonzero(~np.isnan(VALUES[FITTED - 1 : 140]))
    np.testing.assert_array_equal(one[:before], two[:before])
    assert not np.array_equal(one[before:], two[before:])


@every_method
def test_is_seeded_and_its_state_restores_exactly(name: str) -> None:
    again, restored = forecaster(name).fit(History(VALUES[:FITTED]), MONTHLY), fitted(name)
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
    for value in VALUES[FITTED:]:
        model.update(value)
    # The front is cut, as it is from a history that has reached its cap.
    rerun = model.rerun(History(VALUES[5:]), MONTHLY)
    np.testing.assert_allclose(model.forecast(), rerun.forecast(), atol=0.1)


@every_method
def test_other_units_give_the_same_forecast(name: str) -> None:
    millimetres = forecaster(name).fit(History(1000 * VALUES[:FITTED]), MONTHLY)
    np.testing.assert_allclose(millimetres.forecast() / 1000, fitted(name).forecast(), atol=0.01)


@every_method
def test_a_large_offset_costs_no_accuracy(name: str) -> None:
    lifted = forecaster(name).fit(History(1e6 + VALUES[:FITTED] / 1000), MONTHLY)
    np.testing.assert_allclose((lifted.forecast() - 1e6) * 1000, fitted(name).forecast(), atol=0.05)


def test_serving_loads_no_fitting_library(tmp_path: Path) -> None:
    path = tmp_path / "panel"
    path.write_bytes(refit(History(VALUES), MONTHLY, list(METHODS), None).panel.to_bytes())
    script = """
import sys
from damcast_models.panel import Panel
panel = Panel.from_bytes(open(sys.argv[1], "rb").read())
panel.update(101.0)
assert panel.forecast(102.0).method != "naive" and not panel.take_faults()
print(*{"sklearn", "pmdarima", "statsmodels", "skl2onnx", "scipy", "onnx", "pandas"} & set(sys.modules))
"""
    result = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True, check=True)
    assert (result.stdout.strip(), result.stderr) == ("", "")


def test_an_unknown_name_is_refused_with_the_choices() -> None:
    with pytest.raises(ValueError, match=r"'prophet'.*ssa-arima-neural"):
        roster(["prophet"])
