"""Makes gRPC methods of plain functions, and status codes of their errors."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import aclosing, asynccontextmanager
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.descriptor_pool import Default
from google.protobuf.message_factory import GetMessageClass

from damcast.api.tokens import Expired
from damcast.errors import BadInput, NotFound, Unavailable

log = logging.getLogger(__name__)

# The first that fits counts.
_CODES = {
    NotFound: grpc.StatusCode.NOT_FOUND,
    BadInput: grpc.StatusCode.INVALID_ARGUMENT,
    Expired: grpc.StatusCode.OUT_OF_RANGE,
    Unavailable: grpc.StatusCode.UNAVAILABLE,
}
# Calls of one method that run at once. The rest wait, and leave Redis's connections to the engine.
_AT_ONCE = 4


def handlers(service: str, calls: Mapping[str, Callable[[Any], Any]]) -> grpc.GenericRpcHandler:
    """`calls` has, by the method's name, a function from its request to its response or responses."""
    described = Default().FindServiceByName(service).methods_by_name
    methods = {name: _method(described[name], call) for name, call in calls.items()}
    return grpc.method_handlers_generic_handler(service, methods)


def _method(method: MethodDescriptor, call: Callable[[Any], Any]) -> "grpc.RpcMethodHandler[Any, Any]":
    turns = asyncio.Semaphore(_AT_ONCE)

    async def unary(request: Any, context: Any) -> Any:
        async with _as_status(context, method.name), turns:
            return await call(request)

    async def streaming(request: Any, context: Any) -> None:
        async with _as_status(context, method.name), aclosing(call(request)) as responses:
            async for response in responses:
                await context.write(response)  # waits while the client is not reading

    read: Any = GetMessageClass(method.input_type).FromString
    write: Any = GetMessageClass(method.output_type).SerializeToString
    if method.server_streaming:
        return grpc.unary_stream_rpc_method_handler(streaming, read, write)
    return grpc.unary_unary_rpc_method_handler(unary, read, write)


@asynccontextmanager
async def _as_status(context: Any, name: str) -> AsyncIterator[None]:
    try:
        yield
    except grpc.aio.BaseError:  # a write to a client that has gone
        log.debug("A client of %s has gone", name)
    except Exception as error:
        for kind, code in _CODES.items():
            if isinstance(error, kind):
                await context.abort(code, str(error))
        log.exception("The gRPC call %s failed", name)
        await context.abort(grpc.StatusCode.INTERNAL, "damcast has a fault; its log has the details")
