"""Whether a site's readings have stopped coming."""

from damcast.step import Step
from damcast.store.overview import Summary
from damcast.times import DAY, MINUTE, SECOND, duration_in_words, parse_duration

# An inferred step is believed from this many readings on.
_LEAST_READINGS = 10


def feed_trouble(site: str, instruments: list[Summary], now: int) -> str | None:
    """One silent instrument among others that report is an alert, and no trouble with the feed."""
    watched = [each for each in instruments if not each.state.retired]
    reporting = [each for each in watched if each.state.count]
    if not reporting:
        return f"No reading has come from site {site} yet." if watched else None
    quiet = now - max(each.state.arrived for each in reporting)
    silences = [alert for each in reporting for alert in each.alerts if alert.kind == "silence"]
    tolerances = [round(alert.threshold * SECOND) for alert in silences]
    paces = {
        (each.settings.silence, each.step if each.state.count >= _LEAST_READINGS else "")
        for each in reporting
    }
    tolerances += filter(None, (_backstop(*pace) for pace in paces))
    if tolerances and quiet > min(tolerances):
        return f"Nothing has come from site {site} for {duration_in_words(quiet // SECOND * SECOND)}."
    # A reading typed in by hand must not hide that the loggers have stopped.
    if 2 * len(silences) > len(reporting):
        return f"{len(silences)} of the {len(reporting)} instruments of site {site} are silent."
    return None


def _backstop(silence: str, step: str) -> int | None:
    """A wait that is too long even with no alert open, as when the site's worker has stopped."""
    if silence == "auto":
        return max(4 * Step.parse(step).length, 2 * DAY) if step else None
    return None if silence == "off" else parse_duration(silence) + MINUTE
