"""A gRPC client, as the tests use it."""

from contextlib import contextmanager

import grpc
import pytest

from damcast.api.wire import timestamp
from damcast_schemas.v1 import service_pb2 as pb
from damcast_schemas.v1.service_pb2_grpc import DamcastServiceStub
from tests.driving import day
from tests.servers import until

SITES = """
[sites.default]
defaults = { methods = [], silence = "off", sensor = false, limits = {warning.high = 10, critical.high = 20} }
instruments.modelled = { methods = ["naive"], step = "1d", horizon = 3, unit = "m" }
instruments.unheard.unit = "mm"
[sites.north]
defaults = { methods = [], silence = "off", sensor = false, limits.warning.high = 10 }
"""


class Client:
    """Takes a request's fields as keywords: `client.GetForecast(instrument="P")`."""

    def __init__(self, address):
        self.channel = grpc.insecure_channel(address, [("grpc.use_local_subchannel_pool", 1)])
        self._stub = DamcastServiceStub(self.channel)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.channel.close()

    def __getattr__(self, method):
        request = getattr(pb, f"{method}Request")
        return lambda **fields: getattr(self._stub, method)(request(**fields), timeout=60)

    def submit(self, rows, site=""):
        """Rows of instrument, day and value."""
        self.Submit(readings=[reading(name, when, value, site=site) for name, when, value in rows])

    def pages(self, method, field, **fields):
        token = ""
        while True:
            page = getattr(self, method)(page_token=token, **fields)
            yield list(getattr(page, field))
            if not (token := page.next_page_token):
                return

    def raise_alert(self, instrument, site=""):
        self.submit([(instrument, 0, 11)], site)
        return until(lambda: self.ListAlerts(filter={"site": site, "instrument": instrument}).alerts)[0]


def reading(instrument, when, value, **fields):
    return {"instrument": instrument, "time": timestamp(day(when)), "value": value, **fields}


def next_alert(watch):
    return next(message.alert for message in watch if message.HasField("alert"))


@contextmanager
def refused(code, words=""):
    with pytest.raises(grpc.RpcError) as caught:
        yield
    assert (caught.value.code().name, words in caught.value.details()) == (code, True), caught.value.details()
