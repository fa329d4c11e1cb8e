"""Every Redis key. An instrument's name can hold anything, so it always comes last."""

FORMAT = "damcast:format"
SITES = "damcast:sites"  # hash: site -> settings
EVENTS = "damcast:events"  # stream of every alert event
FORECASTS = "damcast:feed:forecasts"  # stream of the newest forecasts, for watchers
JOURNAL = "damcast:journal"  # stream; only without Kafka
LEASE = "damcast:journal:lease"
TRIMS = "damcast:trims"  # counts deletions of old data, so that a backup can tell that it met one
RESTORING = "damcast:restoring:"  # begins the keys of a restore that is under way
ALL_READINGS = "damcast:readings:"


def forecast(site: str, instrument: str) -> str:
    return f"damcast:forecast:{site}:{instrument}"


def past_forecasts(site: str, instrument: str) -> str:
    """List of packed forecasts, oldest first."""
    return f"damcast:forecasts:{site}:{instrument}"


def folder(name: str) -> str:
    """Hash: a watched file's path -> how much of it has been sent."""
    return f"damcast:folder:{name}"


def open_alerts(site: str) -> str:
    return f"damcast:alerts:{site}"


def instruments(site: str) -> str:
    """Hash: instrument -> state."""
    return f"damcast:instruments:{site}"


def models(site: str) -> str:
    """Hash: instrument -> checkpoint."""
    return f"damcast:models:{site}"


def years(site: str, instrument: str) -> str:
    """Set of the years that have a `readings` list."""
    return f"damcast:years:{site}:{instrument}"


def readings(site: str, instrument: str, year: int) -> str:
    """List of packed rows, in order of arrival."""
    return f"{ALL_READINGS}{site}:{year}:{instrument}"


def partition(name: str) -> str:
    """Hash: the owner, its last batch, and the position reached in the journal."""
    return f"damcast:partition:{name}"


def outbox(name: str) -> str:
    return f"damcast:outbox:{name}"


def site_backlog(site: str) -> str:
    """Exists while a file is being loaded, or the rules are catching up on one."""
    return f"damcast:backlog:{site}"


def backlog(site: str, instrument: str) -> str:
    """Exists while old readings of an instrument with an open episode pour in."""
    return f"damcast:backlog:{site}:{instrument}"
