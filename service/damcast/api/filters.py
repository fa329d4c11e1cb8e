"""Which alerts and forecasts a request asks for."""

from collections.abc import Collection
from typing import get_args

from damcast.bounds import check_instrument, check_site
from damcast.errors import BadInput
from damcast_schemas import Alert, Kind
from damcast_schemas.v1 import messages_pb2


class Filter:
    def __init__(self, site: str, instrument: str, kinds: Collection[str] = ()) -> None:
        if site:
            check_site(site)
        if instrument:
            check_instrument(instrument)
        self._site, self._instrument, self._kinds = site, instrument, set(kinds)
        if unknown := self._kinds - set(get_args(Kind)):
            raise BadInput(f"kind {min(unknown)[:40]!r} is not one of {', '.join(get_args(Kind))}")

    def passes(self, message: Alert | messages_pb2.Alert | messages_pb2.Forecast) -> bool:
        return (
            self._site in ("", message.site)
            and self._instrument in ("", message.instrument)
            and (not self._kinds or isinstance(message, messages_pb2.Forecast) or message.kind in self._kinds)
        )
