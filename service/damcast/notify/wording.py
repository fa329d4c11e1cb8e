"""The text of messages."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import tzinfo

from damcast.notify.channel import Message
from damcast.notify.state import Notice
from damcast.times import in_words, to_micros
from damcast_schemas import Alert

_TONES = {"critical": "failure", "page": "warning", "update": "info", "history": "info"}
_BLOCK = 400  # characters in a typical notice


def criticals_per_message(room: int) -> int:
    return max(5, room // _BLOCK)


def compose(notices: list[Notice], room: int, zone_of: Callable[[str], tzinfo]) -> Message:
    """Notices of one lane. A digest lists what fits in `room` characters, but every critical alert."""
    lane = notices[0].lane
    blocks: list[str] = []
    left, unlisted = room - 120, 0
    for notice in notices:
        block = _block(notice, zone_of(notice.alert.site), room)
        left -= len(block) + 2
        if left >= 0 or not blocks or lane == "critical":
            blocks.append(block)
        else:
            unlisted += 1
        unlisted += 0 if lane == "critical" else notice.folded
    if unlisted:
        blocks.append(f"And {unlisted:,} more: see damcast alerts list and damcast alerts history.")
    # Apprise escapes a body for services that read markup, but not a title.
    title = re.sub(r"[^\w .,:/-]", " ", _title(notices))
    return Message(f"damcast: {' '.join(title.split())}"[:200], "\n\n".join(blocks), _TONES[lane])


def _title(notices: list[Notice]) -> str:
    first, alert = notices[0], notices[0].alert
    sites = sorted({notice.alert.site for notice in notices})
    where = ", ".join(sites) if len(sites) <= 3 else f"{len(sites)} sites"
    if first.lane == "history":
        episodes = _counted(sum(notice.count for notice in notices), "past episode")
        return f"history of {where}, {episodes}, no action needed"
    late = "not acknowledged: " if any(notice.unanswered for notice in notices) else ""
    if len(notices) > 1:
        total = sum(1 + notice.folded for notice in notices)
        if first.lane == "update":
            return f"{total:,} updates at {where}"
        levels: Counter[str] = Counter(notice.alert.level for notice in notices)
        worst = next(level for level in ("critical", "warning", "attention") if levels[level])
        return f"{late}{total:,} alerts at {where}, the worst {worst.upper()}"
    what = f"{alert.kind} at {where}/{alert.instrument}"
    if first.quiet_since is not None:
        what = f"silence of the whole site {where}"
    return f"{alert.state}: {what}" if first.lane == "update" else f"{late}{alert.level.upper()} {what}"


def _block(notice: Notice, zone: tzinfo, room: int) -> str:
    if notice.lane == "history":
        return _history(notice, zone, room)
    alert = notice.alert
    lines = [] if notice.quiet_since is None else _spell(notice, in_words(notice.quiet_since, zone))
    if notice.unanswered:
        lines.append(f"Nobody on route {notice.unanswered} has acknowledged this.")
    by = f" by {alert.who}" if alert.who else ""
    lines += [
        f"{_heading(alert)}: {alert.state}{by}, {in_words(to_micros(alert.time), zone)}",
        alert.message,
    ]
    if alert.note:
        lines.append(f"Note: {alert.note}")
    if notice.lane == "critical" and notice.folded:
        earlier = _counted(notice.folded, "earlier critical episode")
        lines.append(f"It also had {earlier} that could not be sent: see damcast alerts history.")
    if notice.over:
        lines.append(f"Alert {alert.id} cleared before this could be sent.")
    elif alert.state == "cleared" or alert.acknowledged:
        lines.append(f"Alert {alert.id}" + ("" if alert.state == "cleared" else " is acknowledged."))
    else:
        lines.append(f"To acknowledge: damcast alerts ack {alert.id}")
    return "\n".join(map(_one_line, lines))


def _spell(notice: Notice, since: str) -> list[str]:
    site = notice.alert.site
    names = ", ".join(each.instrument for each in notice.examples)
    if rest := notice.count - len(notice.examples):
        names += f" and {rest:,} more"
    if notice.alert.state == "cleared":
        still = [f"Still silent: {names}."] if names else []
        return [f"The silence of site {site}, which began {since}, is over.", *still]
    return [f"Nothing has come from site {site} since {since}.", f"Overdue so far: {names}."]


def _history(notice: Notice, zone: tzinfo, room: int) -> str:
    text = (
        f"This is history, not an alert. Old readings of site {notice.alert.site} held "
        f"{_counted(notice.count, 'episode')}, now over. There is nothing to acknowledge. "
        "The full list: damcast alerts history. The worst:"
    )
    for alert in notice.examples:
        when = in_words(to_micros(alert.opened), zone)
        line = _one_line(f"{when}, {_heading(alert)}, id {alert.id}: {alert.message}")
        if len(text) + len(line) >= room and alert is not notice.examples[0]:
            break
        text += f"\n{line}"
    return text


def _heading(alert: Alert) -> str:
    return f"{alert.level.upper()} {alert.kind}, site {alert.site}, instrument {alert.instrument}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _one_line(text: str) -> str:
    """So that a name or a note cannot pass for a line of ours."""
    return "".join(character if character.isprintable() else " " for character in text[:2000])
