"""Model state as bytes: a header with a version and a checksum, then msgpack compressed by Zstandard."""

import struct
import zlib
from dataclasses import fields
from typing import Any

import cramjam
import msgspec
import numpy as np

from damcast_models.contract import State

FORMAT_VERSION = 1
_MAGIC = b"DCM"
_HEADER = struct.Struct("<3sHI")
_ARRAY = 1


def fields_of(instance: Any) -> State:
    """The constructor arguments of a dataclass whose fields are all plain."""
    values = {field.name: getattr(instance, field.name) for field in fields(instance) if field.init}
    return {name: value.copy() if isinstance(value, np.ndarray) else value for name, value in values.items()}


def encode(state: State) -> bytes:
    body = bytes(cramjam.zstd.compress(msgspec.msgpack.encode(state, enc_hook=_pack), level=1))
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(body)) + body


def decode(blob: bytes) -> State:
    """Raises ValueError for anything that `encode` of this or an older release did not write."""
    if len(blob) < _HEADER.size or not blob.startswith(_MAGIC):
        raise ValueError("these bytes are not a stored model")
    _, version, checksum = _HEADER.unpack_from(blob)
    if version > FORMAT_VERSION:
        raise ValueError(f"the stored model has format {version}; this release reads up to {FORMAT_VERSION}")
    body = blob[_HEADER.size :]
    if version < 1 or zlib.crc32(body) != checksum:
        raise ValueError("the stored model is corrupt: its checksum does not match")
    try:
        packed = bytes(cramjam.zstd.decompress(body))
        return msgspec.msgpack.Decoder(dict[str, Any], ext_hook=_unpack).decode(packed)
    except (cramjam.DecompressionError, msgspec.DecodeError, TypeError) as error:
        raise ValueError(f"the stored model is corrupt: {error}") from error


def _pack(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        parts = (value.dtype.str, value.shape, value.tobytes())
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(parts))
    raise TypeError(f"a model's state cannot hold a {type(value).__name__}")


def _unpack(code: int, data: memoryview) -> object:
    if code != _ARRAY:
        raise TypeError(f"unknown extension {code}")
    dtype, shape, raw = msgspec.msgpack.decode(data)
    return np.frombuffer(raw, dtype).reshape(shape).copy()
