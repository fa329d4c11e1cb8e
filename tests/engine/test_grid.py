from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from damcast.engine.grid import Grid
from damcast.step import Step
from damcast.times import HOUR
from tests.driving import at


def grid(step, zone="UTC", first="2020-01-08"):
    return Grid.through(at(first), Step.parse(step), ZoneInfo(zone))


@pytest.mark.parametrize(
    ("step", "zone", "time", "start"),
    [
        ("30min", "UTC", "2020-03-01T10:29:58", "2020-03-01T10:30"),
        ("30min", "UTC", "2020-03-01T10:25", "2020-03-01T10:00"),
        ("1h", "Asia/Kolkata", "2020-03-01T10:45", "2020-03-01T10:30"),
        ("1d", "America/Sao_Paulo", "2020-03-01T01:00", "2020-02-29T03:00"),
        ("6h", "Europe/Paris", "2020-03-29T05:00", "2020-03-29T04:00"),
        ("14d", "UTC", "2020-02-04T12:00", "2020-01-22"),
        ("1mo", "UTC", "2020-02-29T12:00", "2020-02-01"),
        ("3mo", "UTC", "2020-06-30", "2020-04-01"),
    ],
)
def test_a_reading_belongs_to_the_step_named_by_its_start(step, zone, time, start):
    steps = grid(step, zone)
    assert steps.start(steps.index(at(time))) == at(start)


@given(
    st.sampled_from(["10s", "30min", "7min", "90min", "5h", "1d", "7d", "1mo", "6mo"]),
    st.sampled_from(["UTC", "Europe/Paris", "America/Sao_Paulo", "Australia/Lord_Howe"]),
    st.sampled_from(["1965-06-01", "2017-10-15T03:00", "2018-02-18T02:00", "2020-10-25T01:00"]),
    st.integers(-30 * HOUR, 30 * HOUR),
)
def test_every_time_lies_in_its_own_step_and_both_paths_agree(step, zone, near, offset):
    steps, time = grid(step, zone), at(near) + offset
    index = steps.index(time)
    start, end = steps.span(index)
    assert start <= time < end
    means = steps.means(np.array([time]), np.array([4.0]), index - 1, index + 2)
    np.testing.assert_array_equal(means, [np.nan, 4, np.nan])
