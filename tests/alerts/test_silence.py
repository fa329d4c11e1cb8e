import pytest

from damcast.engine.replay import replay
from damcast.journal import Readings
from damcast.times import DAY, HOUR, MINUTE, to_datetime
from tests.driving import START, Driven, day


def reporting(step, count=10, names="P", **settings):
    dam = Driven(methods=[], unit="m", **settings)
    for number in range(count):
        for name in names:
            dam.read(START + number * step, number, name)
    return dam


@pytest.mark.parametrize(
    ("step", "tolerated", "overdue"),
    [(30 * MINUTE, 90 * MINUTE, 2 * HOUR), (DAY, 3 * DAY, 4 * DAY), (7 * DAY, 15 * DAY, 19 * DAY)],
)
def test_the_tolerance_suits_a_logger_and_a_round_by_hand(step, tolerated, overdue):
    dam = reporting(step)
    last = dam.now
    dam.wait(last + tolerated)
    assert dam.story("silence") == []
    dam.wait(last + overdue)
    (raised,) = dam.of("silence")
    assert to_datetime(last + tolerated) < raised.time < to_datetime(last + overdue)
    assert "The last was 9 m" in raised.message


def test_a_long_silence_escalates_once_and_a_reading_clears_it():
    dam = reporting(HOUR)
    dam.wait(day(30))
    dam.wait(day(60))
    dam.read(day(61), 1)
    assert dam.story("silence") == ["raised attention", "escalated warning", "cleared warning"]


def test_silence_is_counted_from_arrival_and_not_from_the_readings_time():
    dam = Driven(methods=[])
    for number in range(5):
        dam.read(day(number), 1, arriving=day(1000))
    dam.wait(day(1003))
    assert dam.story("silence") == []


def test_a_logger_that_delivers_once_a_day_is_not_silent_every_day():
    dam = Driven(methods=[], sensor=False)
    for number in range(10):
        dam.wait(day(number + 1) - 1)
        dam.load([day(number) + (hour + 1) * HOUR for hour in range(24)], range(24))
    assert dam.story("silence").count("raised attention") == 2


def test_a_quiet_site_is_told_from_one_quiet_instrument():
    dam = reporting(HOUR, names="PQ")
    last = dam.now
    dam.wait(last + 4 * HOUR)
    assert [event.quiet_since for event in dam.events] == [last, last]
    dam = reporting(HOUR, names="PQ")
    dam.read(last + 3 * HOUR, 1, "Q")
    dam.wait(last + 4 * HOUR)
    assert [event.quiet_since for event in dam.events] == [None]


def test_it_can_be_set_or_turned_off():
    dam = reporting(DAY, silence="36h")
    dam.wait(dam.now + 2 * DAY)
    dam.configure(methods=[], silence="off")
    dam.wait(day(999))
    assert dam.story("silence") == ["raised attention", "cleared attention"]


def test_replay_makes_its_ticks_from_the_times_of_the_readings():
    records = [Readings("dam", day(n), ["P"], [day(n)], [1.0 * n]) for n in (0, 1, 2, 3, 9)]
    events = [event for changes in replay(Driven(methods=[]).site, records) for event in changes.alerts]
    assert [(event.state, event.time) for event in events] == [
        ("raised", to_datetime(day(6.5))),
        ("cleared", to_datetime(day(9))),
    ]


def test_outages_do_not_teach_it_patience():
    dam = reporting(30 * MINUTE)
    for outage in (20, 40):
        dam.read(day(outage), 1)
    dam.wait(day(40) + 2 * HOUR)
    assert dam.story("silence") == ["raised attention"]
