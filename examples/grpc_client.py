"""Prints the open alerts and then every new event, and misses none when the connection breaks.

python examples/grpc_client.py 127.0.0.1:50051

DAMCAST_TOKEN gives an access token. For TLS, begin the address with https://, and name a private
authority's certificate in DAMCAST_CA_FILE.
"""

import os
import sys
import time
from pathlib import Path

import grpc

from damcast_schemas.v1 import service_pb2, service_pb2_grpc


def connect(address: str) -> grpc.Channel:
    # Without pings, a dead connection looks the same as a calm dam.
    pings = [("grpc.keepalive_time_ms", 30_000), ("grpc.http2.max_pings_without_data", 0)]
    if not address.startswith("https://"):
        return grpc.insecure_channel(address, pings)
    authority = os.environ.get("DAMCAST_CA_FILE")
    credentials = grpc.ssl_channel_credentials(Path(authority).read_bytes() if authority else None)
    return grpc.secure_channel(address.removeprefix("https://"), credentials, pings)


def main(address: str) -> None:
    token = os.environ.get("DAMCAST_TOKEN", "").strip()
    metadata = [("authorization", f"Bearer {token}")] if token else []
    with connect(address) as channel:
        damcast = service_pb2_grpc.DamcastServiceStub(channel)
        request = service_pb2.WatchAlertsRequest(start="START_OPEN")
        while True:
            try:
                for message in damcast.WatchAlerts(request, metadata=metadata):
                    if message.HasField("alert"):
                        alert = message.alert
                        print(alert.instrument, alert.level, alert.state, alert.message, flush=True)
                    request.resume_token = message.resume_token
            except grpc.RpcError as error:
                if error.code() != grpc.StatusCode.UNAVAILABLE:
                    raise
                print(f"Reconnecting: {error.details()}", file=sys.stderr)
                time.sleep(1)


if __name__ == "__main__":
    main(sys.argv[1])
