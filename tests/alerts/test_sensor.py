import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from damcast.engine.site import Site
from damcast.engine.state import InstrumentState
from damcast.readings import Flag
from damcast.times import to_micros
from tests.driving import Driven, day, seasonal

QUIET = {"methods": [], "behaviour": False, "unit": "m"}
ONE_EPISODE = ["raised attention", "cleared attention"]


def level(count=100, seed=0):
    return (50 + np.random.default_rng(seed).normal(0, 0.1, count)).round(4)


def watched(values, **instrument):
    return Driven(**QUIET | instrument).daily(values)


def flagged(dam):
    return {at: flag for at, flag in enumerate(dam.site.instruments["P"].log.flags) if flag}


def test_a_spike_is_held_back_and_then_reported():
    dam = watched([*level(), 58])
    assert flagged(dam) == {100: Flag.SUSPECT}
    assert not dam.of("sensor")
    dam.daily(level(5, 1), 101)
    assert dam.story("sensor") == ONE_EPISODE
    assert flagged(dam) == {100: Flag.SUSPECT}
    assert "P read 58 m on 2020-04-10, a lone spike: about " in dam.of("sensor")[0].message


def test_a_spike_that_persists_is_a_step():
    dam = watched([*level(), *level(10, 1) + 8])
    assert (dam.story("sensor"), flagged(dam)) == ([], {})


def test_a_code_between_a_jump_and_the_next_reading_does_not_decide():
    assert flagged(watched([*level(), 58, -9999, 58.1])) == {101: Flag.CODE}


def test_a_suspect_reading_is_checked_against_the_limits_but_a_code_is_not():
    dam = watched([*level(), -9999, 58], limits={"critical": {"low": 0, "high": 55}})
    assert [alert.value for alert in dam.of("limit")] == [58]
    assert [alert.value for alert in dam.of("sensor")] == [-9999]


def test_a_stuck_spell_is_one_episode_and_stays_out_of_the_models():
    dam = watched([*level(), *[50.05] * 30, *level(5, 1)])
    assert dam.story("sensor") == ["raised warning", "cleared warning"]
    assert "6 readings since 2020-04-10" in dam.of("sensor")[0].message
    assert list(flagged(dam)) == list(range(101, 130))


def showers():
    rng = np.random.default_rng(2)
    rain = (rng.exponential(6, 400) * (rng.random(400) < 0.6)).round(1)
    return [*rain, *[0] * 120, 140, 0, 0]


@pytest.mark.parametrize(
    "values",
    [
        showers(),
        [*[0] * 100, 30, 0, 0],
        seasonal(800, 365).round(),
        seasonal(800, 365, noise=0).round(1),
        seasonal(800, 365, noise=0).round(2),
        [7.5] * 200,
        [*level(), 90, 75, 64, 57, 53, 51, 50],
        np.random.default_rng(3).lognormal(3, 0.8, 600),
    ],
    ids=["rain", "first shower", "coarse", "smooth", "turning", "constant", "flood", "flashy"],
)
def test_healthy_instruments_raise_nothing(values):
    dam = watched(values)
    assert (dam.story("sensor"), flagged(dam)) == ([], {})


def test_a_gap_is_no_evidence():
    dam = watched([*level(), 50.01]).daily([50.01], 160).daily([58], 220).daily([50], 280)
    assert (dam.story("sensor"), flagged(dam)) == ([], {})


def test_with_sensor_off_only_codes_and_the_range_are_checked():
    dam = watched([*level(), 58, *[50] * 20, 70], sensor=False, range={"high": 60})
    assert [(alert.value, alert.threshold) for alert in dam.of("sensor")] == [(70, 60)]


def test_putting_the_range_right_gives_the_readings_back():
    dam = watched(level(10), range={"high": 5})
    assert len(flagged(dam)) == 10
    dam.configure(**QUIET, range={"high": 500})
    assert (dam.story("sensor"), flagged(dam)) == (["raised warning", "cleared warning"], {})


def test_a_wrong_clock_is_cleared_by_ordinary_readings():
    dam = watched(level())
    dam.read(day(9000), 50, arriving=day(100))
    dam.daily(level(3, 1), 100)
    assert dam.story("sensor") == ["raised warning", "cleared warning"]


def test_a_late_spike_is_judged_by_its_neighbours():
    dam = watched(level())
    dam.read(day(80.5), 58)
    assert [to_micros(alert.time) for alert in dam.of("sensor")] == [day(80.5)]
    assert flagged(dam) == {81: Flag.SUSPECT}


@pytest.mark.parametrize(
    "remedy",
    [
        lambda dam: dam.read(day(100), 50),
        lambda dam: dam.act("withdraw", time=day(100)),
        lambda dam: dam.act("replace", time=day(101)),
        lambda dam: dam.configure(**QUIET, sensor=False),
    ],
)
def test_a_remedy_clears_at_once(remedy):
    dam = watched([*level(), 58, 50])
    remedy(dam)
    assert dam.story("sensor") == ONE_EPISODE


@pytest.mark.parametrize("recorded_first", [True, False])
def test_a_jump_across_a_replacement_is_good(recorded_first):
    dam = watched(level() if recorded_first else [*level(), 58])
    dam.act("replace", time=day(99.5))
    assert not flagged(dam.daily([58], 100))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from([50.0, 50.1, 58, -9999, 1e31]), st.integers(1, 8)), max_size=8))
def test_restarts_change_nothing(spells):
    values = [value for value, length in spells for _ in range(length)]
    rate = {"per": "3d", "warning": 1}
    steady, restarted = watched([*level(40), *values], rate=rate), watched(level(40), rate=rate)
    for number, value in enumerate(values, 40):
        old = restarted.site.instruments["P"]
        state = msgspec.json.decode(msgspec.json.encode(old.state), type=InstrumentState)
        restarted.site = Site("dam", restarted.site.settings)
        restarted.site.restore("P", state, old.log, None)
        restarted.read(day(number), value)
    assert (restarted.alerts, flagged(restarted)) == (steady.alerts, flagged(steady))
