"""A site that goes quiet: one notification for all its silences, one escalation, and one at the end."""

from collections import defaultdict
from collections.abc import Callable

from damcast.alerts.episodes import worst_first
from damcast.config.routes import Routes, first_to_hear
from damcast.notify.state import Audience, Followed, Lane, Notice, Spell, State
from damcast.times import SECOND
from damcast_schemas import Alert

# After the first instrument is back, the others get this long before they are listed as still silent.
STRAGGLERS = 30 * SECOND
EXAMPLES = 20


class Spells:
    def __init__(self, state: State, tell: Callable[[str, Notice], None]) -> None:
        self._spells, self._tell = state.spells, tell
        self._members: dict[str, dict[str, Followed]] = defaultdict(dict)
        self._to_review: set[str] = set()
        for key, episode in state.episodes.rows.items():
            if episode.spell and episode.spell in self._spells.rows:
                self._members[episode.spell][key] = episode
            else:
                episode.spell = None

    def review_all(self) -> None:
        self._to_review.update(self._spells.rows)

    def join(self, episode: Followed, since: int, was_shelved: bool) -> None:
        key = f"{episode.alert.site}@{since}"
        self.leave(episode)
        spell = self._spells.rows.get(key)
        # When all of it was shelved, the first shelving to expire asks for attention again.
        if spell is None or (was_shelved and not self._audible(key)):
            self._spells.put(key, Spell(since, Audience()))
        episode.spell = key
        self._members[key][episode.alert.id] = episode
        self._to_review.add(key)

    def leave(self, episode: Followed) -> None:
        if episode.spell:
            del self._members[episode.spell][episode.alert.id]
            episode.spell = None

    def acknowledge(self, episode: Followed, now: int) -> None:
        """Acknowledging one of its episodes answers for the spell."""
        if episode.spell and not (spell := self._spells.rows[episode.spell]).acknowledged:
            spell.acknowledged = True
            spell.audience.awaited.clear()
            self._spells.changed.add(episode.spell)
            for name in () if spell.closed else spell.audience.told:
                self._tell(name, self._notice("update", episode.spell, now, episode.alert))

    def clear(self, episode: Followed, was_shelved: bool, now: int) -> None:
        if not (key := episode.spell):
            return
        self.leave(episode)
        spell = self._spells.rows[key]
        # An operator who retires one instrument has not brought the site back.
        if not (spell.ending or was_shelved or (episode.alert.who and self._members[key])):
            spell.ending, spell.ended = episode.alert, now
            self._spells.changed.add(key)

    def tick(self, routes: Routes, now: int) -> None:
        for key, spell in list(self._spells.rows.items()):
            if key in self._to_review and not spell.ending:
                self._page(key, spell, routes, now)
            if spell.ending is None:
                self._escalate(key, spell, routes, now)
            elif not spell.closed and (now >= spell.ended + STRAGGLERS or not self._members[key]):
                spell.closed = True
                self._spells.changed.add(key)
                for name in spell.audience.told:
                    self._tell(name, self._notice("update", key, now, spell.ending))
            if not self._members[key]:
                self._spells.drop(key)
                del self._members[key]
        self._to_review.clear()

    def _page(self, key: str, spell: Spell, routes: Routes, now: int) -> None:
        for alert in worst_first(self._audible(key))[:1]:
            for name in first_to_hear(routes, alert):
                if name not in spell.audience.told:
                    spell.audience.add([name], now, spell.acknowledged)
                    self._spells.changed.add(key)
                    self._tell(name, self._notice("page", key, now, alert))

    def _escalate(self, key: str, spell: Spell, routes: Routes, now: int) -> None:
        if spell.audience.awaited and (audible := self._audible(key)):
            for late, following in spell.audience.escalate(routes, now):
                self._spells.changed.add(key)
                self._tell(following, self._notice("page", key, now, worst_first(audible)[0], late))

    def _audible(self, key: str) -> list[Alert]:
        return [each.alert for each in self._members[key].values() if not each.alert.shelved_until]

    def _notice(self, lane: Lane, key: str, now: int, alert: Alert, unanswered: str = "") -> Notice:
        silent, since = self._audible(key), self._spells.rows[key].since
        return Notice(lane, key, now, alert, unanswered, since, len(silent), tuple(silent[:EXAMPLES]))
