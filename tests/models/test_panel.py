import copy
import struct
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from damcast_models import codec
from damcast_models.contract import Array, History, Task
from damcast_models.lockstep import Joint, together
from damcast_models.panel import Panel
from damcast_models.refit import refit
from damcast_models.registry import AUTO_ROSTER
from tests.models.series import MONTHLY, piezometer

VALUES = piezometer(260)
EMPTY = History(np.empty(0))


@cache
def first_fit() -> bytes:
    return refit(History(VALUES[:180]), MONTHLY, ["auto"], None).panel.to_bytes()


def serving(values: Array = VALUES[:180]) -> Panel:
    """Fitted on the first 180 steps, and then fed the rest of `values`."""
    panel = Panel.from_bytes(first_fit())
    for value in values[180:]:
        panel.update(value)
    return panel


def test_intervals_cover_and_recover_after_a_change() -> None:
    changes = np.random.default_rng(0).normal(size=3000) * np.repeat([1.0, 6.0, 1.0], 1000)
    walk = changes.cumsum() - 1000
    panel = Panel.starter(EMPTY, Task(horizon=4, coverage=0.9))
    inside, widths = [], []
    for step, value in enumerate(walk[:-4]):
        made, future = panel.forecast(value), walk[step + 1 : step + 5]
        inside.append((made.lower <= future) & (future <= made.upper))
        widths.append(made.upper - made.lower)
        panel.update(value)
    assert np.mean(inside[1000:1010]) < 0.7
    for settled in (slice(50, 1000), slice(1050, 2000), slice(2200, None)):
        np.testing.assert_allclose(np.mean(inside[settled], axis=0), 0.9, atol=0.035)
    np.testing.assert_allclose(np.mean(widths[2400:], axis=0), 2 * 1.645 * np.sqrt([1, 2, 3, 4]), rtol=0.2)


def test_a_first_fit_seeds_the_weights_and_the_intervals() -> None:
    made = serving().forecast()
    assert made.method == "auto" and list(made.weights) == list(AUTO_ROSTER)
    assert sum(made.weights.values()) == pytest.approx(1)
    assert made.weights["naive"] == 0 and made.weights["seasonal-median"] < made.weights["harmonic-ar"] / 4
    assert ((made.upper - made.value > 0.3) & (made.upper - made.value < 1)).all()


def test_published_scores_move_auto_to_the_better_member() -> None:
    made = serving(np.append(VALUES[:180], np.full(500, 100.0))).forecast()
    assert made.weights["harmonic-ar"] < 0.01 < serving().forecast().weights["harmonic-ar"]
    np.testing.assert_allclose(made.value, 100, atol=0.01)


@pytest.mark.parametrize(
    ("methods", "label"), [(["harmonic-ar"], "harmonic-ar"), (["harmonic-ar", "naive"], "harmonic-ar+naive")]
)
def test_the_forecast_is_named_after_its_methods(methods: list[str], label: str) -> None:
    made = refit(History(VALUES), MONTHLY, methods, None).panel.forecast()
    assert (made.method, list(made.weights)) == (label, methods)
    assert made.weights["harmonic-ar"] > 0.99


def test_the_error_is_that_of_what_was_published() -> None:
    panel = Panel.starter(EMPTY, Task(horizon=3))
    for value in (1.0, 2.0, 5.0):
        panel.update(value)
    np.testing.assert_array_equal(panel.error, [2, 4, np.nan])


def test_one_wild_reading_does_not_move_the_forecast() -> None:
    np.testing.assert_allclose(serving().forecast(1e9).value, VALUES[181:187], atol=1)


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(values=st.lists(st.floats() | st.floats(90, 110), min_size=1, max_size=12), fitted=st.booleans())
def test_any_readings_give_finite_ordered_bounds(values: list[float], fitted: bool) -> None:
    panel = serving() if fitted else Panel.starter(EMPTY, MONTHLY)
    for value in values:
        made = panel.forecast(value)
        assert np.isfinite([made.lower, made.upper]).all()
        assert (made.lower <= made.value).all() and (made.value <= made.upper).all()
        assert min(values) < 0 or np.isnan(values).any() or made.lower.min() >= 0
        panel.update(value)


@pytest.mark.parametrize("wild", [1e308, 1e12])
def test_a_wild_reading_is_soon_forgotten(wild: float) -> None:
    values = VALUES[:240].copy()
    values[190] = wild
    made = serving(values).forecast()
    np.testing.assert_allclose(made.value, VALUES[240:246], atol=1)
    assert (made.upper - made.lower).max() < 4


def test_forecasting_changes_no_state_and_bytes_restore_exactly() -> None:
    asked, quiet = serving(), serving()
    for value in VALUES[180:200]:
        asked.forecast(value + 1)
        made = asked.forecast(value)
        quiet = Panel.from_bytes(quiet.to_bytes())
        np.testing.assert_array_equal(made[:3], copy.deepcopy(quiet).forecast(value)[:3])
        asked.update(value)
        quiet.update(value)
    assert asked.to_bytes() == quiet.to_bytes()


def test_gaps_and_unpublished_steps_are_not_scored() -> None:
    panel = serving()
    before = panel.ledger.errors.count.copy()
    for value in VALUES[180:190]:
        panel.update(value, published=False)
    panel.update(VALUES[190])
    panel.update(np.nan)
    panel.update(VALUES[192])
    assert (panel.ledger.errors.count - before == [0, 1, 0, 0, 0, 0]).all()


def test_a_failing_member_is_left_out_and_calls_for_a_refit() -> None:
    panel = serving(np.append(VALUES[:180], [5000.0, 5001.0, 5002.0]))
    made = panel.forecast(5003.0)
    assert made.method == "naive" and (made.value == 5003).all()
    assert "left the range" in panel.take_faults()[0] and panel.take_faults() == []
    assert panel.refit_reason == "a member failed"


def test_corrupt_or_newer_bytes_are_refused() -> None:
    blob = first_fit()
    flipped = blob[:500] + bytes([blob[500] ^ 1]) + blob[501:]
    for bad in (b"", b"not a model", blob[:-1], flipped, codec.encode({"task": 1})):
        with pytest.raises(ValueError, match="stored model"):
            Panel.from_bytes(bad)
    with pytest.raises(ValueError, match="format 999"):
        Panel.from_bytes(blob[:3] + struct.pack("<H", 999) + blob[5:])


def readings_until_due(panel: Panel, values: Array) -> int:
    for count, value in enumerate(values):
        if panel.refit_reason:
            return count
        panel.update(value)
    raise AssertionError("no refit fell due")


def test_a_starter_asks_for_a_fit_and_backs_off_after_failures() -> None:
    panel, waits = Panel.starter(EMPTY, MONTHLY), []
    for _ in range(3):
        waits.append(readings_until_due(panel, VALUES))
        panel.postpone_refit()
    assert waits == [12, 8, 16]


def test_refits_fall_due_by_steps_and_sooner_by_error() -> None:
    steady, disturbed = serving(), refit(History(VALUES[:180]), MONTHLY, ["naive"], None).panel
    assert readings_until_due(steady, VALUES[180:]) == 24
    assert readings_until_due(disturbed, VALUES[180:] + 2.0 ** np.arange(5, 85)) < 20
    assert (steady.refit_reason, disturbed.refit_reason) == ("routine", "the errors have grown")


def test_a_worse_refit_does_not_replace_but_corrections_enter() -> None:
    corrected = VALUES[:220].copy()
    # A refit that learns from a season of the opposite sign does worse on the newest readings.
    corrected[:170] = 201 - corrected[:170]
    corrected[-3:] += 2
    panel = refit(History(VALUES[:180]), MONTHLY, ["ssa-arima-neural"], None).panel
    for value in VALUES[180:220]:
        panel.update(value)
    before = panel.to_bytes()
    result = refit(History(corrected), MONTHLY, ["ssa-arima-neural"], panel)
    assert not result.replaced and "kept" in result.notes[0]
    assert panel.to_bytes() == before
    assert (
        result.panel.fitted[0].state()["extension"]["scale"] == panel.fitted[0].state()["extension"]["scale"]
    )
    assert result.panel.forecast().value[0] > panel.forecast().value[0] + 0.05
    assert result.panel.refit_reason is None


def test_a_better_refit_replaces_and_inherits_what_was_published_meanwhile() -> None:
    values = VALUES.copy()
    values[150:] += 2 * np.cos(2 * np.pi * np.arange(110) / 6)
    panel = serving(values[:250])
    result = refit(History(values[:250]), MONTHLY, ["auto"], panel)
    assert result.replaced
    for value in values[250:]:
        panel.update(value)
        result.panel.update(value, published=False)
    assert codec.encode(result.panel.ledger.errors.__dict__) != codec.encode(panel.ledger.errors.__dict__)
    result.panel.inherit(panel)
    np.testing.assert_array_equal(result.panel.ledger.pending, panel.ledger.pending)
    np.testing.assert_array_equal(result.panel.ledger.intervals.quantile, panel.ledger.intervals.quantile)


def test_a_first_fit_inherits_nothing_from_a_starter() -> None:
    panel = serving()
    panel.inherit(Panel.starter(History(VALUES[:180]), MONTHLY))
    assert panel.to_bytes() == first_fit()


def test_a_method_that_declined_joins_once_there_is_history() -> None:
    early = refit(History(VALUES[:12]), MONTHLY, ["auto"], None)
    assert "needs 24 readings" in early.notes[0] and early.panel.refit_reason is None
    for value in VALUES[12:72]:
        early.panel.update(value)
    assert early.panel.forecast().method == "naive"
    assert (
        refit(History(VALUES[:72]), MONTHLY, ["auto"], early.panel)
        .panel.forecast()
        .weights["ssa-arima-neural"]
        > 0
    )


@settings(derandomize=True, max_examples=5, deadline=None, database=None)
@given(seed=st.integers(0, 1000))
def test_panels_that_go_in_lockstep_end_exactly_as_they_would_alone(seed: int) -> None:
    def panels() -> list[Panel]:
        return [*(serving() for _ in range(4)), Panel.starter(EMPTY, MONTHLY), Panel.starter(EMPTY, Task(3))]

    def step(panel: Panel, value: float):
        made = yield from panel.forecasting(value, None)
        yield from panel.updating(value, None, published=True)
        return made

    rng, group, loners = np.random.default_rng(seed), panels(), panels()
    for usual in VALUES[180:205]:
        values = usual + rng.choice([0, 0, 0, 3, 1e9, np.nan], 6) + rng.normal(0, 0.1, 6)
        made = together([step(panel, value) for panel, value in zip(group, values, strict=True)])
        for ours, loner, value in zip(made, loners, values, strict=True):
            np.testing.assert_array_equal(ours[:3], loner.forecast(value)[:3])
            loner.update(value)
    assert [panel.to_bytes() for panel in group] == [panel.to_bytes() for panel in loners]


def test_a_joint_stage_is_one_call_for_each_shape_and_its_error_reaches_each_work() -> None:
    calls = []

    def invert(numbers):
        calls.append(numbers)
        return [1 / number for number in numbers]

    def work(number):
        try:
            yield Joint(invert, number % 2, number)
        except ZeroDivisionError:
            return "failed"
        return number

    assert together([work(number) for number in range(4)]) == ["failed", 1, "failed", 3]
    assert calls == [[0, 2], [1, 3]]
