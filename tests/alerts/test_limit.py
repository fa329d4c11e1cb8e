import numpy as np

from damcast.times import to_datetime
from tests.driving import LIMITS, Driven, day


def watched(**settings):
    return Driven(**{"limits": LIMITS, "methods": [], "unit": "m"} | settings)


def test_an_episode_is_raised_escalated_eased_and_cleared():
    dam = watched().daily([5, 11, 12, 35, 36, 21, 22, 22, 5, 5, 5])
    assert dam.story() == ["raised attention", "escalated critical", "eased warning", "cleared warning"]
    events = dam.of("limit")
    assert [event.sequence for event in events] == [1, 2, 3, 4]
    assert len({event.id for event in events}) == 1
    assert (events[0].time, events[0].value, events[0].threshold) == (to_datetime(day(1)), 11, 10)
    assert events[0].message == "P read 11 m on 2020-01-02, above its attention limit of 10 m."


def test_the_first_reading_is_checked_and_a_reading_on_the_limit_is_within_it():
    assert watched().daily([-31]).story() == ["raised critical"]
    assert watched().daily([10]).story() == []


def test_a_second_breach_is_a_new_episode_with_an_id_that_any_run_derives():
    one, other = (watched().daily([11, 0, 0, 0, 11]).of("limit") for _ in range(2))
    assert one == other and one[0].id != one[2].id


def test_crossing_to_the_other_side_is_a_new_episode():
    assert watched().daily([31, -31]).story() == ["raised critical", "cleared critical", "raised critical"]


def test_a_logger_code_is_not_held_against_the_limits_but_an_absurd_value_is():
    assert watched().daily([0, -9999]).story() == []
    assert watched().daily([0, 1e308]).story() == ["raised critical"]


def test_a_late_breach_alerts():
    dam = watched().daily([0, 0, 0])
    dam.read(day(0.5), 25)
    assert dam.story() == ["raised warning"] and dam.alerts[-1].time == to_datetime(day(0.5))
    dam.read(day(3), 0)
    assert dam.story() == ["raised warning", "cleared warning"]


def test_late_readings_never_clear_a_newer_episode():
    dam = watched().daily([0, 0, 25])
    for time in (0.2, 0.4, 0.6, 1.5):
        dam.read(day(time), 0)
    assert dam.story() == ["raised warning"]


def test_history_loaded_behind_an_open_episode_has_episodes_of_its_own():
    dam = watched().daily([0, 11], first=100).daily([0, 35, 35, 35, 0, 0, 0])
    assert dam.story() == ["raised attention", "raised critical", "cleared critical"]
    assert dam.of("limit")[2].id != dam.of("limit")[0].id


def test_corrections_never_reuse_an_events_name():
    dam = watched()
    for value in (11, 1, 2, 3, 12, 1, 2, 3, 13):
        dam.read(day(0), value)
    names = [(event.id, event.sequence) for event in dam.of("limit")]
    assert len(names) == len(set(names)) == 5


def test_a_new_limit_is_held_against_the_newest_reading_at_once():
    dam = Driven(methods=[]).daily([25])
    dam.configure(methods=[], limits=LIMITS)
    dam.configure(methods=[])
    assert dam.story() == ["raised warning", "cleared warning"]


def test_a_reading_that_hovers_at_a_limit_is_one_episode():
    noise = np.random.default_rng(0).normal(0, 0.05, 400)
    dam = watched().daily([*(9 + noise[:50]), *(10 + noise[50:]), 9, 9, 9])
    assert dam.story() == ["raised attention", "cleared attention"]


def test_the_deadband_and_the_delay_can_be_set():
    values = [11, 9.5, 9.5, 9.5, 8.9]
    assert watched(deadband=1, clear_after=1).daily(values).of("limit")[1].time == to_datetime(day(4))
    assert watched(deadband=0, clear_after=2).daily(values).of("limit")[1].time == to_datetime(day(2))


def test_the_deadband_does_not_move_the_limit_that_raises():
    assert watched(deadband=5).daily([9.9, 10.1, 19.9]).story() == ["raised attention"]


def test_a_breach_from_a_wrong_clock_does_not_keep_an_episode_open_for_ever():
    dam = watched(deadband=0).daily([11])
    dam.read(day(30_000), 35, arriving=day(1))
    assert dam.daily([0, 0, 0], first=2).story() == [
        "raised attention",
        "escalated critical",
        "cleared critical",
    ]


def test_three_readings_within_the_limits_always_clear():
    dam = watched(deadband=0).daily([35, 25, 5, 5, 5])
    assert dam.story() == ["raised critical", "cleared critical"]


def test_a_milder_breach_on_the_other_side_is_raised_at_once_and_so_is_a_late_one():
    limits = LIMITS | {"warning": {"high": 20, "low": -20}}
    assert watched(limits=limits).daily([35, -25]).story()[1:] == ["cleared critical", "raised warning"]
    dam = watched().daily([35, 35, 35])
    dam.read(day(1.5), -40)
    assert [event.threshold for event in dam.of("limit")] == [30, -30]


def test_correcting_the_reading_that_raised_an_alert_clears_it_and_other_corrections_count_once():
    assert watched(deadband=0).daily([5, 99]).daily([5], first=1).story()[1:] == ["cleared critical"]
    dam = watched(deadband=0).daily([35])
    for value in (5, 6, 7):
        dam.read(day(1), value)
    assert dam.story() == ["raised critical"]


def test_a_date_mistyped_into_the_future_does_not_make_later_readings_late():
    dam = watched(deadband=0).daily([5, 5, 35])
    dam.read(day(300), 35, arriving=day(3))
    assert dam.daily([5, 5, 5], first=3).story() == ["raised critical", "cleared critical"]


def test_an_unrelated_setting_does_not_cut_the_delay_short():
    dam = watched().daily([35, 35, 5])
    dam.configure(limits=LIMITS, methods=[], unit="ft")
    assert dam.story() == ["raised critical"]
