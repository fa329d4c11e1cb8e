"""When messages go, and what they say."""

from datetime import UTC

from damcast.notify.queues import BURST, CAPACITY, DIGEST_EVERY, Queue, Queues
from damcast.notify.state import Notice, State, Table
from damcast.notify.wording import compose
from damcast.times import MINUTE, SECOND
from tests.notify.events import T0, event


def notice(lane, *words, **fields):
    alert = event(*words, level="critical" if lane == "critical" else "warning", **fields).message
    return Notice(lane, alert.id, T0, alert)


def sent(queue, lane, now):
    if notices := queue.due(lane, now):
        queue.delivered(lane, notices, now)
    return len(notices)


def test_a_storm_becomes_a_digest_that_holds_no_critical_alert():
    queue, sizes = Queue(Table(Notice)), []
    for number in range(40):
        queue.add(notice("page", f"P{number}"))
        queue.add(notice("critical", f"C{number}"))
        sizes.append(sent(queue, "page", T0))
        assert sent(queue, "critical", T0) == 1
    assert sizes == [1] * BURST + [0] * (40 - BURST)
    assert sent(queue, "page", T0 + DIGEST_EVERY) == 40 - BURST


def test_retries_back_off_but_a_new_critical_alert_is_tried_at_once():
    queue, tried = Queue(Table(Notice)), []
    queue.add(notice("critical"))
    for second in range(200):
        if queue.due("critical", T0 + second * SECOND):
            queue.failed("critical", T0 + second * SECOND)
            tried.append(second)
    assert tried == [0, 1, 3, 7, 15, 31, 63, 123, 183]
    queue.add(notice("critical", "PZ2"))
    assert sent(queue, "critical", T0 + 200 * SECOND) == 2


def test_a_clearing_does_not_overtake_its_page():
    queue = Queue(Table(Notice))
    queue.add(notice("page"))
    queue.add(notice("update", "PZ1", "cleared", 2))
    assert sent(queue, "update", T0 + MINUTE) == 0
    assert "cleared before" in compose(queue.due("page", T0), 600, lambda _: UTC).body
    assert [sent(queue, lane, T0 + MINUTE) for lane in ("page", "update")] == [1, 1]


def test_a_notice_that_came_during_an_attempt_stays():
    queue = Queue(Table(Notice))
    queue.add(notice("page"))
    in_flight = queue.due("page", T0)
    queue.add(notice("page", "PZ1", "escalated", 2))
    queue.delivered("page", in_flight, T0)
    assert [each.alert.sequence for each in queue.waiting.values()] == [2]


def test_a_full_queue_counts_what_it_drops_and_keeps_open_critical_alerts():
    queue = Queue(Table(Notice))
    for number in range(2 * CAPACITY):
        queue.add(notice("page", f"P{number}"))
        queue.add(notice("critical", "flapping", id=f"f{number}"))
        queue.add(notice("update", "flapping", "cleared", 2, id=f"f{number}"))
        if number % 10 == 0:
            queue.add(notice("critical", f"C{number}"))
    assert len(queue.waiting) < 1.5 * CAPACITY
    critical = queue.due("critical", T0)
    assert sum(not each.over for each in critical) == CAPACITY // 5
    assert sum(1 + each.folded for each in critical if each.over) == 2 * CAPACITY
    digest = compose(queue.due("page", T0), 600, lambda _: UTC)
    assert f"{2 * CAPACITY:,} alerts" in digest.title
    assert len(digest.body) <= 600
    assert f"And {2 * CAPACITY - digest.body.count('alerts ack'):,} more" in digest.body


def test_a_replaced_channel_hands_on_its_queue():
    state = State()
    queues = Queues(state)
    queues.adopt(["duty/1-mailto"])
    queues.add("duty", notice("critical"))
    queues.adopt(["duty/1-json", "other/1-json"])
    assert [name for name, table in state.queues.items() if table.rows] == ["duty/1-json"]
