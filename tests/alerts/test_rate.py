import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from damcast.times import DAY, HOUR, to_micros
from tests.driving import START, Driven, day

QUIET = {"methods": [], "behaviour": False, "unit": "m"}
RATE = {"attention": 1, "critical": 5}


def watched(**instrument):
    return Driven(**QUIET | {"rate": RATE} | instrument)


def test_it_raises_escalates_eases_and_clears():
    dam = watched().daily([0, 2, 8, 6, 4, 2, 2, 2])
    assert dam.story("rate") == ["raised attention", "escalated critical", "eased attention"]
    assert dam.daily([2], 8).story("rate")[-1] == "cleared attention"
    assert dam.of("rate")[0].message == (
        "P read 2 m on 2020-01-02, up from 0 m on 2020-01-01. "
        "That is 2 m in 1 day; its attention rate is 1 m in 1 day."
    )


def test_it_does_not_wait_to_learn_whether_a_jump_is_a_spike():
    dam = watched().daily([*np.random.default_rng(0).normal(0, 0.05, 60), 9])
    assert dam.site.instruments["P"].log.flags[-1]
    assert dam.story("rate") == ["raised critical"]


def test_noise_between_close_readings_is_no_rate_but_a_quick_change_is():
    dam = watched()
    dam.load([START + at * HOUR // 6 for at in range(500)], np.random.default_rng(1).normal(0, 0.1, 500))
    assert not dam.of("rate")
    dam.read(START + 500 * HOUR // 6, 1.2)
    assert dam.story("rate") == ["raised attention"]


@pytest.mark.parametrize(("value", "story"), [(6.9, []), (7, []), (7.1, ["raised attention"])])
def test_a_change_over_a_longer_time_is_shared_out(value, story):
    assert watched().daily([0]).daily([value], 7).story("rate") == story


def test_codes_and_impossible_values_are_no_change():
    assert not watched(range={"high": 100}).daily([0, -9999, 0, 500, 0]).of("rate")


def test_a_new_datum_is_no_change():
    dam = watched().daily([0, 0])
    dam.act("datum", time=day(2), offset=30.0)
    assert dam.daily([30, 30, 32], 2).story("rate") == ["raised attention"]


@pytest.mark.parametrize(
    "remedy",
    [
        lambda dam: dam.read(day(2), 0.5),
        lambda dam: dam.act("withdraw", time=day(2)),
        lambda dam: dam.act("replace", time=day(1.5)),
        lambda dam: dam.configure(**QUIET, rate={"attention": 4}),
        lambda dam: dam.configure(**QUIET),
    ],
)
def test_a_remedy_clears_at_once(remedy):
    dam = watched().daily([0, 0, 3])
    remedy(dam)
    assert dam.story("rate") == ["raised attention", "cleared attention"]


def test_a_late_reading_can_raise_but_not_clear():
    dam = watched(clear_after=1).daily([0]).daily([3], 7)
    dam.read(day(6), 0)
    dam.read(day(3), 0)
    assert dam.story("rate") == ["raised attention"]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 40), st.integers(-2, 2)), min_size=2, max_size=30))
def test_an_episode_is_open_exactly_when_the_definition_says(moves):
    dam, past, time = watched(rate={"warning": 2.51}, clear_after=1, sensor=False), [], START
    for hours, value in moves:
        time += hours * HOUR
        dam.read(time, value)
        changes = [abs(value - old) for then, old in past if time - then <= DAY]
        changes += [abs(value - old) * DAY / (time - then) for then, old in past if time - then > DAY][-1:]
        assert ("rate" in dam.site.instruments["P"].episodes.open) == (max(changes, default=0) > 2.51)
        past.append((time, value))
    assert {to_micros(alert.time) for alert in dam.of("rate")} <= {then for then, _ in past}


def test_a_sudden_move_after_a_stuck_spell_is_not_shared_out_over_it():
    dam = watched().daily([*np.random.default_rng(0).normal(5, 0.05, 60), *[5] * 30, 8])
    assert dam.of("sensor")
    assert dam.story("rate") == ["raised attention"]
