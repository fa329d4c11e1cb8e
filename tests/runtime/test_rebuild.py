"""A site that has lost its state, replayed as the worker does it."""

from msgspec.structs import replace

from damcast.config.service import KeepSettings
from damcast.engine.site import Site
from damcast.runtime.rebuild import Rebuild
from damcast.store.batch import Batch
from tests.driving import LIMITS, Driven, day, seasonal


class Journalled(Driven):
    def __init__(self, **instrument):
        super().__init__(**instrument)
        self.journal = []

    def apply(self, record, fit=False):
        self.journal.append(record)
        super().apply(record, fit)

    def wipe(self, published):
        """Returns the rebuilt history, and how many alerts go out."""
        rebuild, self.site = Rebuild(published), Site("dam", self.site.settings)
        for record in self.journal:
            self.site.apply(record)
            while self.site.instruments["P"].catch_up():
                pass
        rebuild.sift(self.site.changes)
        rebuild.settle(self.site, self.now)
        changes = self.site.take_changes()
        outputs = Batch([changes], set(), KeepSettings(), rebuild.published).outputs
        return changes.events, sum(output.topic == "alerts" for output in outputs)


def foreseeing():
    """The forecast reaches the limit, and no reading has."""
    dam = Journalled(
        step="1d", period=12, horizon=4, methods=["harmonic"], limits={"warning": {"high": 53.5}}
    )
    dam.load([day(number) for number in range(118)], seasonal(118))
    dam.settle(fit=True)
    dam.daily(seasonal(123)[118:120], first=118)
    assert dam.story("forecast") == ["raised warning"]
    return dam


def test_what_was_published_becomes_history_and_only_the_rest_goes_out():
    dam = Journalled(methods=[], sensor=False, clear_after=1, limits=LIMITS).daily([5, 35, 5, 25])
    events, sent = dam.wipe(dam.alerts[:2])
    assert [event.message for event in events] == dam.alerts
    assert ([event.backlog for event in events], sent) == ([True, True, False], 1)


def test_a_published_event_keeps_its_content_when_the_replay_words_it_otherwise():
    dam = Journalled(methods=[], limits=LIMITS).daily([5, 35])
    older = replace(dam.alerts[0], message="As an older release put it.")
    events, sent = dam.wipe([older])
    assert ([event.message for event in events], sent) == ([older], 0)


def test_an_open_forecast_episode_carries_on_from_its_last_sequence():
    dam = foreseeing()
    (raised,) = dam.of("forecast")
    done = dam.act("ack", alert=raised.id)
    events, sent = dam.wipe(dam.alerts)
    assert sent == 0 and done in [event.message for event in events]
    dam.read(day(120), 54)
    assert [(each.id, each.sequence, each.state) for each in dam.of("forecast")] == [
        (raised.id, 1, "raised"),
        (raised.id, 2, "acknowledged"),
        (raised.id, 3, "cleared"),
    ]


def test_a_forecast_episode_that_is_over_never_lends_its_id():
    dam = foreseeing()
    (raised,) = dam.of("forecast")
    episodes = dam.site.instruments["P"].episodes
    episode = episodes.open["forecast"]
    dam.wipe([*dam.alerts, replace(raised, sequence=2, state="cleared")])
    episodes = dam.site.instruments["P"].episodes
    episodes.found("forecast", "forecast", episode.opened, episode.finding)
    assert episodes.open["forecast"].id != raised.id


def test_an_open_episode_that_the_readings_do_not_show_is_cleared_under_a_new_sequence():
    dam = Journalled(methods=[], limits=LIMITS).daily([5, 35])
    orphan = replace(dam.alerts[0], id="0123456789abcdef", kind="behaviour", sequence=4)
    events, sent = dam.wipe([*dam.alerts, orphan])
    last = events[-1].message
    assert (last.id, last.sequence, last.state, sent) == (orphan.id, 5, "cleared", 1)


def test_an_open_behaviour_episode_is_not_raised_a_second_time():
    dam = Journalled(methods=[], sensor=False, silence="off")
    values = seasonal(1200, period=365.25)
    values[1150:] += 3
    dam.load([day(number) for number in range(1200)], values)
    last = dam.of("behaviour")[-1]
    assert last.state != "cleared"
    _, sent = dam.wipe(dam.alerts)
    episode = dam.site.instruments["P"].episodes.open["behaviour"]
    assert (episode.id, episode.sequence, sent) == (last.id, last.sequence, 0)


def test_a_reopened_limit_has_the_same_id_whatever_the_models_have_reopened():
    ids = []
    for reopenings in (0, 3):
        dam = Driven(methods=[], limits=LIMITS).daily([35])
        episodes = dam.site.instruments["P"].episodes
        for slot in range(reopenings):
            episodes.found(str(slot), "forecast", day(0), episodes.open["limit"].finding)
        dam.read(day(0), 5)
        dam.read(day(0), 36)
        ids.append([alert.id for alert in dam.of("limit")])
    assert ids[0] == ids[1] and len(set(ids[0])) == 2
