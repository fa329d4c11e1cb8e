"""The decision on each request. Whatever has no rule is refused."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import Literal

from damcast.access.addresses import exposed
from damcast.access.rate import Allowances, Rate
from damcast.access.tokens import grants, name_of
from damcast.config.service import Config, Role

# A "probe" is for anyone too, and has no rate limit: a refused health check gets a sound worker killed.
Rule = Role | Literal["anyone", "probe"]

REQUESTS = Rate(per_second=500, burst=5000)
FAILED_SIGN_INS = Rate(per_second=0.1, burst=10)

_caller: ContextVar[str | None] = ContextVar("caller", default=None)


class Refused(Exception):
    """The message never repeats what the client sent."""


class Unidentified(Refused):
    """No token, or one that is not in the config."""


class Forbidden(Refused):
    """The token lacks the role."""


class TooOften(Refused):
    def __init__(self, what: str, wait: float) -> None:
        self.seconds = math.ceil(wait)
        super().__init__(f"too many {what}; try again in {self.seconds} s")


def caller() -> str | None:
    """The name of the token of the request in hand. None where no token is needed."""
    return _caller.get()


class Gate:
    def __init__(self, config: Callable[[], Config]) -> None:
        self._config = config
        # Listeners outlive a reload, so one that takes the last token away must not open a public one.
        self._private = not exposed(config())
        self._requests, self._failures = Allowances(REQUESTS), Allowances(FAILED_SIGN_INS)

    def admit(self, rule: Rule | None, name: str | None, address: str) -> None:
        """`name` is that of the token that the client has shown, if any."""
        _caller.set(name)
        if rule != "probe":
            # By name too, so that a stranger behind the same proxy cannot use up an operator's share.
            if wait := self._requests.wait((name, address)):
                raise TooOften("requests", wait)
            self._requests.spend((name, address))
        self.check(rule, name)

    def check(self, rule: Rule | None, name: str | None) -> None:
        tokens = self._config().tokens
        if rule is None:
            raise Forbidden("this has no access rule, so nobody may use it")
        if rule == "anyone" or rule == "probe" or (self._private and not tokens):
            return
        if name is None or name not in tokens:
            raise Unidentified("this needs a valid access token")
        if not grants(tokens[name], rule):
            raise Forbidden(f"the token of {name} lacks the role {rule}")

    def sign_in(self, token: str, address: str) -> str:
        """The token's name. Failures hold up only further sign-ins, never those who are signed in."""
        if wait := self._failures.wait(address):
            raise TooOften("failed sign-ins", wait)
        name = name_of(token, self._config().tokens)
        if name is None:
            self._failures.spend(address)
            raise Unidentified("that is not a valid access token")
        self.check("read", name)
        return name
