import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from damcast.errors import BadInput
from damcast.step import Step, infer_step
from damcast.times import DAY, MINUTE, SECOND


@pytest.mark.parametrize(
    ("written", "name", "period", "horizon"),
    [
        ("30min", "30min", 48, 48),
        ("60 MIN", "1h", 24, 24),
        ("1d", "1d", 365, 14),
        ("1w", "7d", 52, 8),
        ("14d", "14d", 26, 6),
        ("1mo", "1mo", 12, 12),
        ("6mo", "6mo", 2, 2),
        ("1y", "12mo", 1, 2),
    ],
)
def test_a_step_gives_a_period_and_a_horizon(written, name, period, horizon):
    step = Step.parse(written)
    assert (str(step), step.period, step.horizon) == (name, period, horizon)


@pytest.mark.parametrize("written", ["", "0d", "1m", "-1d", "1.5h", "36h", "400d", "d"])
def test_a_bad_step_is_refused(written):
    with pytest.raises(BadInput, match="step"):
        Step.parse(written)


@given(st.text(alphabet="0123456789 smindhowy", max_size=8))
def test_a_step_reads_back_or_is_refused(text):
    try:
        step = Step.parse(text)
    except BadInput:
        return
    assert Step.parse(str(step)) == step


def times(*gaps):
    return np.cumsum([0, *gaps])


def test_jitter_does_not_hide_the_step():
    jitter = np.random.default_rng(0).integers(-5 * SECOND, 5 * SECOND, 100)
    assert str(infer_step(np.arange(100) * 30 * MINUTE + jitter)) == "30min"


@pytest.mark.parametrize(
    ("gaps", "expected"),
    [
        ([7 * DAY] * 50 + [DAY] * 90, "7d"),  # daily readings through one flood
        ([30 * MINUTE] * 50 + [200 * DAY], "30min"),  # an outage
        ([31 * DAY, 28 * DAY, 31 * DAY, 30 * DAY], "1mo"),
        ([10 * DAY] * 8, "10d"),
        ([45 * MINUTE] * 8, "45min"),
        ([6 * DAY, 8 * DAY, 7 * DAY, 9 * DAY, 5 * DAY], "7d"),
    ],
)
def test_the_step_is_inferred(gaps, expected):
    assert str(infer_step(times(*gaps))) == expected
