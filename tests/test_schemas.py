"""The Python types and the .proto describe the same messages."""

import json
import struct
import types
import typing
from datetime import UTC, datetime

import msgspec
import pytest
from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor
from hypothesis import given, settings
from hypothesis import strategies as st

import damcast_schemas
from damcast.config.service import Config
from damcast.transport.intake import check

TYPES = [
    each
    for each in vars(damcast_schemas).values()
    if isinstance(each, type) and issubclass(each, msgspec.Struct) and each is not msgspec.Struct
]
each_type = pytest.mark.parametrize("kind", TYPES, ids=lambda kind: kind.__name__)

SCALARS = {
    FieldDescriptor.TYPE_BOOL: bool,
    FieldDescriptor.TYPE_BYTES: bytes,
    FieldDescriptor.TYPE_DOUBLE: float,
    FieldDescriptor.TYPE_STRING: str,
    FieldDescriptor.TYPE_UINT32: int,
}


def python_type(field):
    message = field.message_type
    if message is None:
        single = SCALARS[field.type]
    elif message.GetOptions().map_entry:
        return dict[python_type(message.fields[0]), python_type(message.fields[1])]
    else:
        single = datetime if message.name == "Timestamp" else getattr(damcast_schemas, message.name)
    return list[single] if field.is_repeated else single


def values_of(kind):
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is types.UnionType:
        return st.none() | values_of(arguments[0])
    if origin is list:
        return st.lists(values_of(arguments[0]), max_size=3)
    if origin is dict:
        return st.dictionaries(*map(values_of, arguments), max_size=3)
    if kind in TYPES:
        return st.builds(kind, **{f.name: values_of(f.type) for f in msgspec.structs.fields(kind)})
    special = {
        float: st.floats(allow_nan=False, allow_infinity=False),
        int: st.integers(0, 2**32 - 1),
        datetime: st.datetimes(timezones=st.just(UTC)),
    }
    return special[kind] if kind in special else st.from_type(kind)


def assert_same(ours, theirs):
    if isinstance(ours, msgspec.Struct):
        for name in ours.__struct_fields__:
            if getattr(ours, name) is None:
                assert not theirs.HasField(name)
            else:
                assert_same(getattr(ours, name), getattr(theirs, name))
    elif isinstance(ours, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif isinstance(ours, dict):
        assert ours == dict(theirs)
    elif isinstance(ours, datetime):
        assert ours == theirs.ToDatetime(tzinfo=UTC)
    elif isinstance(ours, float):
        assert struct.pack("d", ours) == struct.pack("d", theirs)
    else:
        assert ours == theirs


def test_both_have_the_same_messages(proto):
    assert {kind.__name__ for kind in TYPES} == set(proto.DESCRIPTOR.message_types_by_name)


@each_type
def test_both_have_the_same_fields(proto, kind):
    plain = {typing.Literal: str, types.UnionType: datetime}
    ours = {
        field.encode_name: plain.get(typing.get_origin(field.type), field.type)
        for field in msgspec.structs.fields(kind)
    }
    assert ours == {f.name: python_type(f) for f in getattr(proto, kind.__name__).DESCRIPTOR.fields}


@each_type
@settings(max_examples=60)
@given(data=st.data())
def test_protobuf_parses_what_we_write_to_the_last_bit(proto, kind, data):
    ours = data.draw(values_of(kind))
    written = msgspec.json.encode(ours)
    assert_same(ours, json_format.Parse(written, getattr(proto, kind.__name__)()))
    assert set(json.loads(written)) == set(kind.__struct_fields__), "zeros and defaults are written out"


def test_we_read_what_protobuf_writes(proto):
    time = datetime(2012, 3, 4, 10, 30, 0, 250_000, tzinfo=UTC)
    written = json_format.MessageToJson(proto.Reading(instrument="PZ1", time=time, value=0))
    assert check(written.encode(), Config()) == damcast_schemas.Reading(instrument="PZ1", time=time, value=0)
