"""Sending one message to one URL. The only module that uses Apprise, and it imports it on first use."""

import asyncio
import logging
import re
import threading
from concurrent.futures import Future
from functools import cache
from typing import Any, NamedTuple

from damcast.config.routes import Routes

ATTEMPT_SECONDS = 45.0
_MOST_THREADS = 8  # for one channel, counting attempts that were given up and still hang

_attempt = threading.local()


class Message(NamedTuple):
    title: str
    body: str
    tone: str = "info"  # or success, warning, failure


class Channel:
    def __init__(self, route: str, number: int, url: str) -> None:
        self.route, self.url = route, url
        scheme = re.match(r"\s*([A-Za-z0-9]{1,32})://", url)
        self.label = f"{number}-{scheme[1].lower() if scheme else 'unknown'}"
        self.name = f"{route}/{self.label}"
        self._threads = threading.Semaphore(_MOST_THREADS)
        self._room: int | None = None

    @property
    def room(self) -> int:
        """Characters for a message. Apprise splits one that is longer than its service takes."""
        if self._room is None:
            plugin = _plugin(self.url)
            self._room = min(max(plugin.body_maxlen if plugin else 0, 600), 30_000)
        return self._room

    async def send(self, message: Message, seconds: float = ATTEMPT_SECONDS) -> str | None:
        """Why it failed, in words that hold no secret, or None if it was delivered."""
        if not self._threads.acquire(blocking=False):
            return "earlier attempts still hang"
        outcome: Future[str | None] = Future()
        outcome.set_running_or_notify_cancel()

        def attempt() -> None:
            try:
                outcome.set_result(_deliver(self.url, message))
            finally:
                self._threads.release()

        # Not an executor: Python waits for those at exit, and a hanging server would hold up the stop.
        threading.Thread(target=attempt, name=f"notify {self.name}", daemon=True).start()
        try:
            async with asyncio.timeout(seconds):
                return await asyncio.wrap_future(outcome)
        except TimeoutError:
            return f"no answer in {seconds:g} s"


def channels_of(routes: Routes) -> list[Channel]:
    return [
        Channel(name, number, url)
        for name, route in routes.items()
        for number, url in enumerate(route.urls, 1)
    ]


def usable(url: str) -> bool:
    return _plugin(url) is not None


def _deliver(url: str, message: Message) -> str | None:
    _attempt.cause = None
    try:
        # A plugin keeps state between calls, so attempts that overlap cannot share one.
        plugin = _plugin(url)
        if plugin is None:
            return "Apprise cannot use its URL"
        # Through Apprise, since not every plugin escapes text when it is called directly.
        sent = (
            _library()
            .Apprise(plugin)
            .notify(body=message.body, title=message.title, notify_type=message.tone, body_format="text")
        )
    except Exception as error:  # its text may quote the URL
        return f"Apprise raised {type(error).__name__}"
    return None if sent else _attempt.cause or "the server could not be reached, or refused it"


def _plugin(url: str) -> Any:
    apprise = _library()
    asset = apprise.AppriseAsset(
        app_id="damcast",
        app_desc="damcast",
        interpret_emojis=False,
        interpret_escapes=False,
        # With either of these, Apprise would send from an executor.
        async_mode=False,
        service_timeout=0,
    )
    try:
        plugin: Any = apprise.Apprise.instantiate(url, asset=asset)
    except Exception:  # each service has its own parser, and they fail in many ways
        return None
    if plugin is not None and not re.search(r"[?&]overflow=", url):
        # Otherwise a service refuses a message that is too long for it, at every retry.
        plugin.overflow_mode = apprise.OverflowMode.SPLIT
    return plugin


def _keep_cause_only(record: logging.LogRecord) -> bool:
    """Apprise tells why it failed only in its log. This takes an HTTP status from there, and no text."""
    if status := re.search(r"\berror=([1-5][0-9]{2})\b", record.getMessage()):
        _attempt.cause = f"the server answered with status {status[1]}"
    return False


@cache
def _library() -> Any:
    """Apprise, with its log and its libraries' muted: they hold URLs, tokens and servers' answers."""
    logging.getLogger("apprise").setLevel(logging.WARNING)
    logging.getLogger("apprise").addFilter(_keep_cause_only)
    for name in ("urllib3", "requests", "requests_oauthlib", "oauthlib"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    import apprise

    return apprise
