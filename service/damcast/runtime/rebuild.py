"""Making a replay of the journal agree with what was published before the store was lost. No I/O."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from damcast.alerts.episodes import By, Episode, Finding
from damcast.engine.instrument import Instrument
from damcast.engine.site import Site
from damcast.engine.state import Changes, Event
from damcast.times import to_micros
from damcast_schemas import Action, Alert, Kind

# These depend on when a model got its turn, which the journal does not say. Each is also its rule's slot.
MODELLED: tuple[Kind, ...] = ("forecast", "behaviour")
_DONE = {"acknowledged": "ack", "shelved": "shelve"}


class Rebuild:
    """Pass each batch's changes through `sift`, and `settle` each site at the journal's end."""

    def __init__(self, published: Iterable[Alert]) -> None:
        self.published = {(alert.id, alert.sequence): alert for alert in published}
        self._events: dict[tuple[str, str], list[Alert]] = defaultdict(list)
        for alert in sorted(self.published.values(), key=lambda each: (each.opened, each.sequence)):
            self._events[alert.site, alert.instrument].append(alert)
        self._commands = {
            (alert.id, _DONE[alert.state], alert.time): alert
            for alert in self.published.values()
            if alert.state in _DONE
        }

    def sift(self, changes: Changes) -> None:
        """What was published keeps its content, and is marked as history so that it pages nobody."""
        kept = []
        for event in changes.events:
            message = event.message
            if isinstance(message, Action):
                kept.append(Event(self._as_it_went(message)))
            elif message.kind in MODELLED:
                continue
            elif known := self.published.get((message.id, message.sequence)):
                kept.append(Event(known, backlog=True))
            else:
                kept.append(event)
                self._events[message.site, message.instrument].append(message)
        changes.events = kept

    def settle(self, site: Site, now: int) -> None:
        for name, instrument in site.instruments.items():
            events = self._events[site.name, name]
            site.changes.events += [Event(each, backlog=True) for each in events if each.kind in MODELLED]
            newest = {each.id: each for each in sorted(events, key=lambda each: each.sequence)}
            _carry_on(instrument, newest, now)
            instrument.touch()

    def _as_it_went(self, action: Action) -> Action:
        """A command on a modelled episode is refused in the replay, which lacks the episode."""
        alert = self._commands.get((action.alert, action.action, action.time))
        if action.done or alert is None:
            return action
        what = f"the {alert.level} {alert.kind} alert of {alert.instrument}"
        return replace(action, done=True, message=f"{alert.state.capitalize()} {what}.")


def _carry_on(instrument: Instrument, newest: dict[str, Alert], now: int) -> None:
    """Leave open what the published events leave open, with no name that could be used again."""
    book, episodes, settings = instrument.state.episodes, instrument.episodes, instrument.settings
    departure = book.open.pop("behaviour", None)
    counts = Counter(alert.kind for alert in newest.values())
    book.reopenings |= {kind: counts[kind] for kind in MODELLED if counts[kind]}
    forecasting = settings.methods and settings.forecast_alert != "off" and not instrument.state.retired
    slots = {episode.id: slot for slot, episode in book.open.items()}
    for alert in newest.values():
        opened = to_micros(alert.opened)
        book.last_opened[alert.kind] = max(opened, book.last_opened.get(alert.kind, opened))
        if slot := slots.get(alert.id):
            if alert.sequence > book.open[slot].sequence:
                instrument.site.changes.events.append(Event(alert, backlog=True))
                book.open[slot] = _episode(alert, book.open[slot].finding.cause)
            if alert.state == "cleared":
                del book.open[slot]
        elif alert.state == "cleared":
            continue
        elif alert.kind == "forecast" and forecasting and "forecast" not in book.open:
            book.open["forecast"] = _episode(alert, "high" if alert.value > alert.threshold else "low")
        elif alert.kind == "behaviour" and departure and "behaviour" not in book.open:
            book.open["behaviour"] = _episode(alert, departure.finding.cause)
        else:
            book.open[alert.id] = _episode(alert, "")
            why = f"The store was rebuilt, and the readings of {instrument.name} no longer show this."
            episodes.clear(alert.id, By(now), None, why)
    if departure:
        episodes.found("behaviour", "behaviour", departure.confirmed, departure.finding, settings.clear_after)


def _episode(alert: Alert, cause: str) -> Episode:
    opened = to_micros(alert.opened)
    by_command = alert.state in _DONE or alert.who or alert.note
    return Episode(
        id=alert.id,
        kind=alert.kind,
        opened=opened,
        confirmed=opened if by_command else to_micros(alert.time),
        finding=Finding(alert.level, alert.value, alert.threshold, alert.message, cause),
        sequence=alert.sequence,
        acknowledged=alert.acknowledged,
        shelved_until=None if alert.shelved_until is None else to_micros(alert.shelved_until),
    )
