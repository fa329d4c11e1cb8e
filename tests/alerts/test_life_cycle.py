import copy
from collections import defaultdict
from itertools import pairwise

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from damcast.alerts.episodes import RANK
from damcast.engine.site import Site
from damcast.engine.state import InstrumentState
from damcast.journal import Act
from damcast.times import DAY, HOUR, to_datetime
from tests.driving import LIMITS, Driven, day

PLAIN = {"limits": LIMITS, "methods": [], "sensor": False, "silence": "off"}


def raised():
    dam = Driven(**PLAIN).daily([11])
    return dam, dam.alerts[0].id


def test_an_acknowledgement_records_who_when_and_why_and_an_escalation_breaks_through():
    dam, id = raised()
    assert dam.act("ack", alert=id).done
    dam.daily([12, 21], first=1)
    _, seen, worse = dam.alerts
    assert (seen.state, seen.who, seen.note, seen.time) == (
        "acknowledged",
        "operator",
        "checked",
        to_datetime(day(0)),
    )
    assert (seen.acknowledged, worse.state, worse.acknowledged, worse.who) == (True, "escalated", False, "")


def test_shelving_expires():
    dam, id = raised()
    dam.act("shelve", alert=id, time=day(0) + 8 * HOUR)
    dam.wait(day(0) + 7 * HOUR)
    assert dam.alerts[-1].shelved_until == to_datetime(day(0) + 8 * HOUR)
    dam.wait(day(1))
    assert dam.story() == ["raised attention", "shelved attention", "escalated attention"]
    assert (dam.alerts[-1].time, dam.alerts[-1].shelved_until) == (to_datetime(day(0) + 8 * HOUR), None)


def test_an_escalation_ends_a_shelving():
    dam, id = raised()
    dam.act("shelve", alert=id, time=day(5))
    dam.daily([31], first=1).wait(day(9))
    assert dam.story()[2:] == ["escalated critical"] and dam.alerts[-1].shelved_until is None


def test_nobody_acknowledges_a_level_that_they_have_not_seen():
    dam, id = raised()
    dam.daily([31], first=1)
    outcome = dam.act("ack", alert=id, level="attention")
    assert not outcome.done and "escalated to critical" in outcome.message and not dam.alerts[-1].acknowledged


def test_a_command_that_is_in_the_journal_twice_runs_once():
    dam, id = raised()
    for _ in range(2):
        dam.apply(Act("dam", day(0), "same", "ack", "P", "operator", alert=id))
    assert dam.story() == ["raised attention", "acknowledged attention"]


def test_withdrawing_a_mistyped_reading_closes_its_alert_and_mends_the_forecast():
    dam = Driven(limits=LIMITS, step="1d").daily([3, 4, 400])
    assert dam.act("withdraw", time=day(2)).done
    assert dam.story() == ["raised critical", "cleared critical"] and dam.of("limit")[-1].who == "operator"
    assert (dam.forecasts[-1].origin, dam.forecasts[-1].points[0].value) == (to_datetime(day(1)), 4)
    dam.read(day(2), 400)  # the file is sent again
    assert len(dam.of("limit")) == 2
    assert "no reading to withdraw" in dam.act("withdraw", time=day(0.5)).message


def test_a_withdrawal_can_be_undone():
    dam = Driven(**PLAIN).daily([5, 35])
    dam.act("withdraw", time=day(1))
    dam.act("restore", time=day(1))
    assert dam.story() == ["raised critical", "cleared critical", "raised critical"]


def test_withdrawing_the_worst_late_reading_eases_its_episode():
    dam = Driven(**PLAIN).daily([0], first=9).daily([15, 99])
    dam.act("withdraw", time=day(1))
    assert dam.story() == ["raised attention", "escalated critical", "eased attention"]


def test_a_replaced_sensor_has_no_forecast_until_it_reports():
    dam = Driven(limits={"critical": {"low": 2}}, step="1d").daily([3, 4] * 10)
    dam.act("replace", time=dam.now + HOUR)
    assert len(dam.forecasts) == 20 and dam.alerts == []


def test_a_retired_instruments_old_breach_comes_back_only_when_it_is_reinstated():
    dam = Driven(**PLAIN).daily([35])
    dam.act("retire")
    dam.configure(**PLAIN, deadband=1)
    assert dam.story() == ["raised critical", "cleared critical"]
    dam.act("reinstate")
    assert dam.story()[2:] == ["raised critical"]


def test_withdrawing_a_calm_reading_uncovers_the_breach_before_it():
    dam = Driven(**PLAIN, clear_after=1).daily([31, 3])
    dam.act("withdraw", time=day(1))
    assert dam.story() == ["raised critical", "cleared critical", "raised critical"]


def test_a_new_datum_moves_the_history_and_a_new_sensor_drops_it():
    dam = Driven(step="1d").daily([3, 4] * 10)
    dam.act("datum", time=day(20), offset=100.0)
    assert dam.forecasts[-1].points[0].value == 104
    dam.act("replace", time=day(20))
    dam.daily([7, 8] * 10, first=20)
    assert dam.site.next_fit(dam.now + DAY).history.values.tolist() == ([7, 8] * 10)[:-1]


def test_a_retired_instrument_is_not_silent_or_forecast_but_still_meets_its_limits():
    dam = Driven(limits=LIMITS, step="1d").daily([11])
    dam.act("retire")
    dam.wait(day(100))
    dam.read(day(101), 31)
    assert dam.story() == ["raised attention", "cleared attention", "raised critical"]
    assert dam.of("silence") == [] and len(dam.forecasts) == 1
    dam.act("reinstate")
    assert dam.forecasts[-1].origin == to_datetime(day(101))


def test_a_changed_limit_stays_in_the_history_with_its_old_and_new_values():
    dam = Driven(**PLAIN)
    dam.configure(**PLAIN)
    dam.configure(**PLAIN | {"limits": LIMITS | {"warning": {"high": 21.5}}})
    ((entry, *_),) = dam.events
    assert (entry.instrument, entry.message) == ("P", "limits.warning.high: 20.0 -> 21.5")


def restarted(site):
    again = Site(site.name, site.settings)
    for name, instrument in site.instruments.items():
        state = msgspec.msgpack.decode(msgspec.msgpack.encode(instrument.state), type=InstrumentState)
        again.restore(name, state, copy.deepcopy(instrument.log), None)
    return again


VALUES = st.sampled_from([-9999, -40, 0, 5, 9.9, 10.1, 15, 25, 29.9, 35, 1e308])
STEPS = st.one_of(
    st.tuples(st.just("next"), VALUES),
    st.tuples(st.just("next"), VALUES),
    st.tuples(st.just("late"), st.integers(0, 12), VALUES),
    st.tuples(st.just("wait"), st.sampled_from([HOUR, 5 * DAY, 40 * DAY])),
    st.tuples(st.sampled_from(["ack", "shelve", "withdraw"]), st.integers(0, 5)),
    st.tuples(st.sampled_from(["rebaseline", "replace", "datum", "retire", "reinstate", "restart"])),
    st.tuples(st.just("configure"), st.sampled_from([5, 10, 15])),
)
EVERY_RULE = {"limits": LIMITS, "step": "1d", "rate": {"warning": 12}, "range": {"high": 100}}


def take_step(dam, kind, *details, restarts):
    """Returns the value of a reading that was new."""
    instrument = dam.site.instruments.get("P")
    times = list(instrument.log.times) if instrument else []
    if kind in ("next", "late"):
        time = dam.now + DAY if kind == "next" else dam.now - details[0] * DAY // 2
        repeat = time in times and instrument.log.values[times.index(time)] == details[-1]
        dam.read(time, details[-1])
        return None if repeat else details[-1]
    if kind == "wait":
        dam.wait(dam.now + details[0])
    elif kind == "configure":
        dam.configure(**EVERY_RULE | {"limits": LIMITS | {"attention": {"high": details[0]}}})
    elif kind == "restart":
        dam.site = restarted(dam.site) if restarts else dam.site
    elif kind == "withdraw":
        dam.act(kind, time=times[-1 - details[0] % len(times)] if times else 0)
    elif kind in ("ack", "shelve"):
        alert = dam.alerts[-1 - details[0] % len(dam.alerts)].id if dam.alerts else "none"
        dam.act(kind, alert=alert, time=dam.now + 2 * DAY)
    else:
        dam.act(kind, time=dam.now, offset=1.0 if kind == "datum" else None)
    return None


@settings(max_examples=250)
@given(st.lists(STEPS, max_size=40))
def test_the_life_cycle_holds_under_any_order_of_readings_commands_and_ticks(steps):
    dam, unbroken = Driven(**EVERY_RULE), Driven(**EVERY_RULE)
    dam.now = unbroken.now = day(0)
    for step in steps:
        take_step(unbroken, *step, restarts=False)
        value = take_step(dam, *step, restarts=True)
        if value is not None and value != -9999 and abs(value) > 30:
            latest = {event.id: event for event in dam.of("limit")}
            assert any(each.level == "critical" and each.state != "cleared" for each in latest.values())
    assert dam.of("limit") == unbroken.of("limit") and dam.of("silence") == unbroken.of("silence")

    episodes = defaultdict(list)
    for event in dam.alerts:
        episodes[event.id].append(event)
    for events in episodes.values():
        states = [event.state for event in events]
        assert [event.sequence for event in events] == list(range(1, len(events) + 1))
        assert states[0] == "raised" and "raised" not in states[1:] and "cleared" not in states[:-1]
        for before, event in pairwise(events):
            change = RANK[event.level] - RANK[before.level]
            assert (change < 0) == (event.state == "eased") and (change <= 0 or event.state == "escalated")
