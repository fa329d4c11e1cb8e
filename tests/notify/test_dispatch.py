"""Who hears of what."""

import pytest

from damcast.config.routes import Route
from damcast.notify.dispatch import HOLD, Dispatcher
from damcast.notify.spells import STRAGGLERS
from damcast.notify.state import State
from damcast.times import HOUR, MINUTE
from tests.notify.events import T0, event

CHAIN = {
    "duty": Route(escalate_to="chief", escalate_after="10min"),
    "chief": Route(escalate_to="owner", escalate_after="1h"),
    "owner": Route(),
}


class Desk:
    def __init__(self, **routes):
        self.now, self.state, self.withdrawn = T0, State(), []
        self.dispatcher = Dispatcher(self.state, self)
        self.dispatcher.adopt(routes, self.now)

    def add(self, route, notice):
        self.notices.append((route, notice))

    def withdraw(self, subject):
        self.withdrawn.append(subject)

    def hears(self, *events, after=0, loading=False, routes=None):
        self.now += after
        self.notices = []
        if routes:
            self.dispatcher.adopt(routes, self.now)
        settled = set() if loading else self.dispatcher.holding(self.now)
        for each in events:
            self.dispatcher.take(each, self.now)
        self.dispatcher.release(settled, self.now)
        self.dispatcher.tick(self.now)
        return [f"{route} {notice.lane} {notice.alert.instrument}" for route, notice in self.notices]


def test_routes_filter_by_site_level_and_kind():
    desk = Desk(there=Route(sites=("weir",)), worst=Route(level="critical"), faults=Route(kinds=("sensor",)))
    assert desk.hears(event("A")) == []
    assert desk.hears(event("B", site="weir"), event("C", kind="sensor")) == ["there page B", "faults page C"]
    assert desk.hears(event("A", "escalated", 2, level="critical")) == ["worst critical A"]


def test_updates_go_only_to_routes_that_were_told():
    desk = Desk(all=Route(), worst=Route(level="critical"))
    desk.hears(event("A"), event("B", level="critical"))
    assert desk.hears(event("A", "cleared", 2)) == ["all update A"]
    assert desk.hears(event("B", "eased", 2)) == ["all update B", "worst update B"]
    assert desk.hears(event("B", "eased", 2)) == []


def test_an_unacknowledged_alert_goes_down_the_chain_once():
    desk = Desk(**CHAIN)
    assert desk.hears(event()) == ["duty page PZ1"]
    assert desk.hears(after=10 * MINUTE - 1) == []
    assert desk.hears(after=1) == ["chief page PZ1"]
    assert desk.hears(after=HOUR) == ["owner page PZ1"]
    assert desk.hears(after=99 * HOUR) == []


@pytest.mark.parametrize("state", ["acknowledged", "shelved", "cleared"])
def test_what_stops_an_escalation(state):
    desk = Desk(**CHAIN)
    desk.hears(event(), event(state=state, sequence=2))
    assert desk.hears(after=HOUR) == []


def test_a_worse_level_needs_a_new_acknowledgement():
    desk = Desk(**CHAIN)
    desk.hears(event(), event(state="acknowledged", sequence=2))
    assert desk.hears(event("PZ1", "escalated", 3, level="critical"), after=HOUR) == ["duty critical PZ1"]
    assert desk.hears(after=10 * MINUTE) == ["chief critical PZ1"]


def test_a_next_route_with_filters_also_hears_at_once():
    desk = Desk(duty=Route(escalate_to="chief"), chief=Route(level="critical"))
    assert desk.hears(event("A"), event("B", level="critical"))[1:] == ["duty critical B", "chief critical B"]
    assert desk.hears(after=HOUR) == ["chief page A", "chief critical B"]


def test_a_shelved_episode_is_silent_until_that_expires():
    desk = Desk(duty=Route())
    desk.hears(event("A"), event("B"))
    assert desk.hears(event("A", "shelved", 2), event("B", "shelved", 2), event("B", "cleared", 3)) == []
    assert desk.withdrawn == ["id-A", "id-B"]
    assert desk.hears(event("A", "escalated", 3)) == ["duty page A"]


def test_a_new_route_hears_of_what_is_open():
    desk = Desk(duty=Route())
    desk.hears(event("A"), event("B"), event("B", "cleared", 2), event("C"), event("C", "shelved", 2))
    assert desk.hears(routes={"duty": Route(), "new": Route()}) == ["new page A"]


def test_a_backlog_pages_what_is_open_and_makes_one_digest_of_the_rest():
    desk = Desk(**CHAIN, pager=Route(history=False))
    for number in range(50):
        old = [event(f"P{number}", backlog=True, level="critical"), event(f"P{number}", "cleared", 2)]
        assert desk.hears(*old, after=HOLD, loading=True) == []
    assert desk.hears(event("open", backlog=True), loading=True) == []
    assert desk.hears(after=HOLD - 1) == []
    assert desk.hears(after=MINUTE, loading=True) == []
    assert desk.hears() == ["duty page open", "pager page open", "duty history P49"]
    assert desk.notices[-1][1].count == 50
    assert desk.hears(after=10 * MINUTE) == ["chief page open"]


def test_a_fresh_reading_is_not_held_by_a_backlog():
    desk = Desk(duty=Route())
    desk.hears(event(backlog=True), loading=True)
    assert desk.hears(event("PZ1", "escalated", 2, level="critical"), loading=True) == ["duty critical PZ1"]
    assert desk.hears(after=HOUR) == []


def test_a_quiet_site_is_one_page_one_escalation_and_one_clearing():
    desk = Desk(duty=Route(escalate_to="chief"), chief=Route())
    assert desk.hears(*(event(name, quiet_since=5, level="attention") for name in "ABC")) == ["duty page A"]
    assert desk.hears(after=HOUR) == ["chief page A"]
    desk.dispatcher = Dispatcher(desk.state, desk)
    later = [event("D", quiet_since=5), event("A", "escalated", 2, quiet_since=5)]
    assert (
        desk.hears(*later, after=9 * HOUR, routes={"duty": Route(escalate_to="chief"), "chief": Route()})
        == []
    )
    assert desk.hears(*(event(name, "cleared", 3) for name in "ABC"), after=HOUR) == []
    assert desk.hears(after=STRAGGLERS) == ["duty update A", "chief update A"]
    assert [each.instrument for each in desk.notices[0][1].examples] == ["D"]
    assert desk.hears(event("D", "cleared", 2), after=HOUR) == []
    assert not desk.state.spells.rows


def test_one_acknowledgement_answers_for_a_quiet_site():
    desk = Desk(**CHAIN)
    desk.hears(event("A", quiet_since=5), event("B", quiet_since=5))
    assert desk.hears(event("B", "acknowledged", 2, quiet_since=5)) == ["duty update B"]
    assert desk.hears(event("C", quiet_since=5), after=HOUR) == []


def test_an_instrument_that_stays_silent_after_its_site_pages_by_itself():
    desk = Desk(duty=Route())
    desk.hears(event("A", quiet_since=5), event("B", quiet_since=5), event("A", "cleared", 2))
    assert desk.hears(event("B", "escalated", 2, kind="silence")) == ["duty page B"]
