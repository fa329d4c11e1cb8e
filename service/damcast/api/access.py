"""Who may call each gRPC method."""

import asyncio
import inspect
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from damcast.access.gate import Forbidden, Gate, Refused, Rule, TooOften, Unidentified
from damcast.access.tokens import bearer, name_of
from damcast.runtime.backend import Backend

RULES: dict[str, Rule] = {
    "/grpc.health.v1.Health/Check": "probe",
    "/grpc.health.v1.Health/Watch": "anyone",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo": "read",
    "/damcast.v1.DamcastService/Submit": "submit",
    "/damcast.v1.DamcastService/ListInstruments": "read",
    "/damcast.v1.DamcastService/GetForecast": "read",
    "/damcast.v1.DamcastService/ListReadings": "read",
    "/damcast.v1.DamcastService/ListAlerts": "read",
    "/damcast.v1.DamcastService/WatchForecasts": "read",
    "/damcast.v1.DamcastService/WatchAlerts": "read",
    "/damcast.v1.DamcastService/Acknowledge": "operate",
    "/damcast.v1.DamcastService/Shelve": "operate",
    "/damcast.v1.DamcastService/Rebaseline": "operate",
}
_CODES = {
    Unidentified: grpc.StatusCode.UNAUTHENTICATED,
    Forbidden: grpc.StatusCode.PERMISSION_DENIED,
    TooOften: grpc.StatusCode.RESOURCE_EXHAUSTED,
}
_RECHECK_SECONDS = 1.0


class Admission(grpc.aio.ServerInterceptor):
    def __init__(self, service: Backend) -> None:
        self._service, self._gate = service, Gate(lambda: service.config)

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: grpc.HandlerCallDetails
    ) -> Any:
        handler = await continuation(handler_call_details)
        if handler is None:
            return None
        rule = RULES.get(handler_call_details.method)
        token = bearer(str(dict(handler_call_details.invocation_metadata or ()).get("authorization", "")))
        call = handler.unary_unary or handler.unary_stream or handler.stream_unary or handler.stream_stream

        async def admitted(request: Any, context: Any) -> Any:
            try:
                self._gate.admit(rule, self._name(token), context.peer().rpartition(":")[0])
                if not handler.request_streaming:  # a stranger's message is never parsed
                    request = await _parsed(handler, request, context)
                if not handler.response_streaming:
                    return await call(request, context)
                async with _for_as_long_as(lambda: self._gate.check(rule, self._name(token))):
                    return await _stream(call(request, context), context)
            except Refused as refusal:
                await context.abort(_CODES[type(refusal)], str(refusal))

        make: Any = {
            (False, False): grpc.unary_unary_rpc_method_handler,
            (False, True): grpc.unary_stream_rpc_method_handler,
            (True, False): grpc.stream_unary_rpc_method_handler,
            (True, True): grpc.stream_stream_rpc_method_handler,
        }[handler.request_streaming, handler.response_streaming]
        read = handler.request_deserializer if handler.request_streaming else None
        return make(admitted, read, handler.response_serializer)

    def _name(self, token: str) -> str | None:
        return name_of(token, self._service.config.tokens) if token else None


async def _parsed(handler: Any, request: bytes, context: Any) -> Any:
    try:
        return handler.request_deserializer(request)
    except DecodeError:
        await context.abort(grpc.StatusCode.INVALID_ARGUMENT, "the request is not this method's message")


async def _stream(responses: Any, context: Any) -> None:
    """Our methods write their responses, and reflection yields them."""
    if inspect.isasyncgen(responses):
        async for response in responses:
            await context.write(response)
    else:
        await responses


@asynccontextmanager
async def _for_as_long_as(check: Callable[[], None]) -> AsyncIterator[None]:
    """Ends the block with the refusal that `check` comes to raise. A watch outlasts many a token."""
    loop = asyncio.get_running_loop()
    timer: asyncio.TimerHandle
    refusal: Refused | None = None

    def look() -> None:
        nonlocal timer, refusal
        try:
            check()
            timer = loop.call_later(_RECHECK_SECONDS, look)
        except Refused as error:
            refusal = error
            end.reschedule(loop.time())

    timer = loop.call_later(_RECHECK_SECONDS, look)
    try:
        async with asyncio.timeout(None) as end:
            yield
    except TimeoutError as error:
        raise refusal or error from None
    finally:
        timer.cancel()
