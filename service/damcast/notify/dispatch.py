"""Deciding which routes hear of each event. No I/O, and the time is passed in."""

from collections.abc import Collection, Iterable
from typing import Protocol

from damcast.alerts.episodes import RANK
from damcast.config.routes import Routes, first_to_hear
from damcast.engine.state import Event
from damcast.notify.spells import Spells
from damcast.notify.state import Audience, Followed, Lane, Notice, Past, State, Tally
from damcast.times import SECOND
from damcast_schemas import Alert

HOLD = 3 * SECOND
EXAMPLES = 20


class Post(Protocol):
    def add(self, route: str, notice: Notice) -> None: ...
    def withdraw(self, subject: str) -> None: ...


class Dispatcher:
    def __init__(self, state: State, post: Post) -> None:
        self._episodes, self._pasts, self._post = state.episodes, state.pasts, post
        self._spells = Spells(state, post.add)
        self._routes: Routes = {}

    def adopt(self, routes: Routes, now: int) -> None:
        """A route that is new, or takes more than it did, hears of what is open."""
        self._routes = routes
        self._spells.review_all()
        for episode in self._episodes.rows.values():
            if episode.held is None and episode.spell is None:
                names = first_to_hear(routes, episode.alert)
                self._page(episode, [name for name in names if name not in episode.audience.told], now)

    def begin(self, routes: Routes, open_now: list[Event], now: int) -> None:
        """Start from the open episodes, in place of the history that led to them."""
        self._routes = routes
        still_open = {event.message.id for event in open_now}
        for key in self._episodes.rows.keys() - still_open:
            self._spells.leave(self._episodes.rows[key])
            self._episodes.drop(key)
        for event in open_now:
            self.take(event, now)

    def take(self, event: Event, now: int) -> None:
        alert = event.message
        if not isinstance(alert, Alert):
            return
        known = self._episodes.rows.get(alert.id)
        if known and alert.sequence <= known.alert.sequence:
            return
        episode = self._episodes.put(alert.id, known or Followed(alert, Audience()))
        was_shelved = episode.alert.shelved_until is not None
        episode.alert = alert
        if alert.acknowledged or alert.shelved_until:
            episode.audience.awaited.clear()
        if alert.state == "cleared":
            self._clear(episode, was_shelved, now)
        elif alert.shelved_until:
            self._post.withdraw(alert.id)
        elif alert.state in ("raised", "escalated") or not known:
            self._raise(episode, event, was_shelved, now)
        else:
            self._update(episode, now)
            if alert.state == "acknowledged":
                self._spells.acknowledge(episode, now)

    def holding(self, now: int) -> set[tuple[str, str]]:
        """Sites and instruments with something that waits only for the end of their backlog."""
        return {
            (episode.alert.site, episode.alert.instrument)
            for episode in self._episodes.rows.values()
            if episode.held is not None and now >= episode.held + HOLD
        } | {(site, past.instrument) for site, past in self._pasts.rows.items() if now >= past.last + HOLD}

    def release(self, settled: Collection[tuple[str, str]], now: int) -> None:
        """Call with the history read to its end, and `settled` found out before that read."""
        unsettled = set()
        for key, episode in self._episodes.rows.items():
            if episode.held is None:
                continue
            if now >= episode.held + HOLD and (episode.alert.site, episode.alert.instrument) in settled:
                self._episodes.changed.add(key)
                self._page_afresh(episode, now)
            else:
                unsettled.add(episode.alert.site)
        for site, past in list(self._pasts.rows.items()):
            if site not in unsettled and now >= past.last + HOLD and (site, past.instrument) in settled:
                self._pasts.drop(site)
                for name, tally in past.by_route.items():
                    worst = tuple(tally.worst)
                    notice = Notice(
                        "history", f"{site}@{now}", now, worst[0], count=tally.count, examples=worst
                    )
                    self._post.add(name, notice)

    def tick(self, now: int) -> None:
        self._spells.tick(self._routes, now)
        for key, episode in self._episodes.rows.items():
            if episode.audience.awaited:
                for late, following in episode.audience.escalate(self._routes, now):
                    self._episodes.changed.add(key)
                    self._post.add(following, Notice(_lane(episode.alert), key, now, episode.alert, late))

    def _raise(self, episode: Followed, event: Event, was_shelved: bool, now: int) -> None:
        if event.quiet_since is not None:
            self._spells.join(episode, event.quiet_since, was_shelved)
            return
        self._spells.leave(episode)
        if event.backlog:
            episode.held = now
            if episode.peak is None or RANK[episode.alert.level] > RANK[episode.peak.level]:
                episode.peak = episode.alert
        else:
            self._page_afresh(episode, now)

    def _page_afresh(self, episode: Followed, now: int) -> None:
        episode.held = episode.peak = None
        episode.audience.passed_on.clear()
        names = [*first_to_hear(self._routes, episode.alert), *episode.audience.told]
        self._page(episode, dict.fromkeys(names), now)

    def _page(self, episode: Followed, names: Iterable[str], now: int) -> None:
        alert = episode.alert
        for name in () if alert.shelved_until else names:
            self._episodes.changed.add(alert.id)
            episode.audience.add([name], now, alert.acknowledged)
            self._post.add(name, Notice(_lane(alert), alert.id, now, alert))

    def _update(self, episode: Followed, now: int) -> None:
        for name in episode.audience.told:
            self._post.add(name, Notice("update", episode.alert.id, now, episode.alert))

    def _clear(self, episode: Followed, was_shelved: bool, now: int) -> None:
        self._episodes.drop(episode.alert.id)
        self._spells.clear(episode, was_shelved, now)
        if was_shelved:
            return
        self._update(episode, now)
        if peak := episode.peak:
            past = self._pasts.put(peak.site, self._pasts.rows.get(peak.site) or Past(now, peak.instrument))
            past.last, past.instrument = now, peak.instrument
            for name in first_to_hear(self._routes, peak):
                if self._routes[name].history:
                    tally = past.by_route.setdefault(name, Tally())
                    tally.count += 1
                    tally.worst = sorted([peak, *tally.worst], key=lambda each: -RANK[each.level])[:EXAMPLES]


def _lane(alert: Alert) -> Lane:
    return "critical" if alert.level == "critical" else "page"
