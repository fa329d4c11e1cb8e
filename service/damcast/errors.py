"""Failures that are reported to the user in one line, with no traceback."""


class BadInput(ValueError):
    """A file, message, flag or setting is wrong. The message names the place and the cause."""


class NotFound(BadInput):
    """There is no such site, instrument or open alert."""


class Unavailable(Exception):
    """A server or resource that damcast needs cannot be used. The message says what to do."""
