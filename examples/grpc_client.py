"""Prints the open alerts and then every new event, and misses none when the connection breaks.

python examples/grpc_client.py 127.0.0.1:50051
"""

import sys
import time

import grpc

from damcast_schemas.v1 import service_pb2, service_pb2_grpc


def main(address: str) -> None:
    # Without pings, a dead connection looks the same as a calm dam.
    pings = [("grpc.keepalive_time_ms", 30_000), ("grpc.http2.max_pings_without_data", 0)]
    with grpc.insecure_channel(address, pings) as channel:
        damcast = service_pb2_grpc.DamcastServiceStub(channel)
        request = service_pb2.WatchAlertsRequest(start="START_OPEN")
        while True:
            try:
                for message in damcast.WatchAlerts(request):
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
