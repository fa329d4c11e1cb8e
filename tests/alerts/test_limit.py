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
