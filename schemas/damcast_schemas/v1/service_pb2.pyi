import datetime

from damcast_schemas.v1 import messages_pb2 as _messages_pb2
from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class SubmitRequest(_message.Message):
    __slots__ = ("readings",)
    READINGS_FIELD_NUMBER: _ClassVar[int]
    readings: _containers.RepeatedCompositeFieldContainer[_messages_pb2.Reading]
    def __init__(self, readings: _Optional[_Iterable[_Union[_messages_pb2.Reading, _Mapping]]] = ...) -> None: ...

class SubmitResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Instrument(_message.Message):
    __slots__ = ("site", "name", "unit", "step", "last_time", "last_value", "level", "retired")
    SITE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    LAST_TIME_FIELD_NUMBER: _ClassVar[int]
    LAST_VALUE_FIELD_NUMBER: _ClassVar[int]
    LEVEL_FIELD_NUMBER: _ClassVar[int]
    RETIRED_FIELD_NUMBER: _ClassVar[int]
    site: str
    name: str
    unit: str
    step: str
    last_time: _timestamp_pb2.Timestamp
    last_value: float
    level: str
    retired: bool
    def __init__(self, site: _Optional[str] = ..., name: _Optional[str] = ..., unit: _Optional[str] = ..., step: _Optional[str] = ..., last_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., last_value: _Optional[float] = ..., level: _Optional[str] = ..., retired: _Optional[bool] = ...) -> None: ...

class ListInstrumentsRequest(_message.Message):
    __slots__ = ("site", "page_size", "page_token")
    SITE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    site: str
    page_size: int
    page_token: str
    def __init__(self, site: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListInstrumentsResponse(_message.Message):
    __slots__ = ("instruments", "next_page_token")
    INSTRUMENTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    instruments: _containers.RepeatedCompositeFieldContainer[Instrument]
    next_page_token: str
    def __init__(self, instruments: _Optional[_Iterable[_Union[Instrument, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class GetForecastRequest(_message.Message):
    __slots__ = ("site", "instrument")
    SITE_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    site: str
    instrument: str
    def __init__(self, site: _Optional[str] = ..., instrument: _Optional[str] = ...) -> None: ...

class GetForecastResponse(_message.Message):
    __slots__ = ("forecast",)
    FORECAST_FIELD_NUMBER: _ClassVar[int]
    forecast: _messages_pb2.Forecast
    def __init__(self, forecast: _Optional[_Union[_messages_pb2.Forecast, _Mapping]] = ...) -> None: ...

class StoredReading(_message.Message):
    __slots__ = ("time", "value", "flag")
    TIME_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    FLAG_FIELD_NUMBER: _ClassVar[int]
    time: _timestamp_pb2.Timestamp
    value: float
    flag: str
    def __init__(self, time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., value: _Optional[float] = ..., flag: _Optional[str] = ...) -> None: ...

class ListReadingsRequest(_message.Message):
    __slots__ = ("site", "instrument", "start", "end", "page_size", "page_token")
    SITE_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    site: str
    instrument: str
    start: _timestamp_pb2.Timestamp
    end: _timestamp_pb2.Timestamp
    page_size: int
    page_token: str
    def __init__(self, site: _Optional[str] = ..., instrument: _Optional[str] = ..., start: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., end: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListReadingsResponse(_message.Message):
    __slots__ = ("readings", "next_page_token")
    READINGS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    readings: _containers.RepeatedCompositeFieldContainer[StoredReading]
    next_page_token: str
    def __init__(self, readings: _Optional[_Iterable[_Union[StoredReading, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class AlertFilter(_message.Message):
    __slots__ = ("site", "instrument", "kinds")
    SITE_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    KINDS_FIELD_NUMBER: _ClassVar[int]
    site: str
    instrument: str
    kinds: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, site: _Optional[str] = ..., instrument: _Optional[str] = ..., kinds: _Optional[_Iterable[str]] = ...) -> None: ...

class ListAlertsRequest(_message.Message):
    __slots__ = ("filter", "history", "page_size", "page_token")
    FILTER_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    filter: AlertFilter
    history: bool
    page_size: int
    page_token: str
    def __init__(self, filter: _Optional[_Union[AlertFilter, _Mapping]] = ..., history: _Optional[bool] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListAlertsResponse(_message.Message):
    __slots__ = ("alerts", "next_page_token")
    ALERTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    alerts: _containers.RepeatedCompositeFieldContainer[_messages_pb2.Alert]
    next_page_token: str
    def __init__(self, alerts: _Optional[_Iterable[_Union[_messages_pb2.Alert, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class AcknowledgeRequest(_message.Message):
    __slots__ = ("site", "id", "who", "note", "level")
    SITE_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    WHO_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    LEVEL_FIELD_NUMBER: _ClassVar[int]
    site: str
    id: str
    who: str
    note: str
    level: str
    def __init__(self, site: _Optional[str] = ..., id: _Optional[str] = ..., who: _Optional[str] = ..., note: _Optional[str] = ..., level: _Optional[str] = ...) -> None: ...

class AcknowledgeResponse(_message.Message):
    __slots__ = ("action",)
    ACTION_FIELD_NUMBER: _ClassVar[int]
    action: _messages_pb2.Action
    def __init__(self, action: _Optional[_Union[_messages_pb2.Action, _Mapping]] = ...) -> None: ...

class ShelveRequest(_message.Message):
    __slots__ = ("site", "id", "who", "note", "level", "duration")
    SITE_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    WHO_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    LEVEL_FIELD_NUMBER: _ClassVar[int]
    DURATION_FIELD_NUMBER: _ClassVar[int]
    site: str
    id: str
    who: str
    note: str
    level: str
    duration: _duration_pb2.Duration
    def __init__(self, site: _Optional[str] = ..., id: _Optional[str] = ..., who: _Optional[str] = ..., note: _Optional[str] = ..., level: _Optional[str] = ..., duration: _Optional[_Union[datetime.timedelta, _duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class ShelveResponse(_message.Message):
    __slots__ = ("action",)
    ACTION_FIELD_NUMBER: _ClassVar[int]
    action: _messages_pb2.Action
    def __init__(self, action: _Optional[_Union[_messages_pb2.Action, _Mapping]] = ...) -> None: ...

class RebaselineRequest(_message.Message):
    __slots__ = ("site", "instrument", "who", "note", "since")
    SITE_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    WHO_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    site: str
    instrument: str
    who: str
    note: str
    since: _timestamp_pb2.Timestamp
    def __init__(self, site: _Optional[str] = ..., instrument: _Optional[str] = ..., who: _Optional[str] = ..., note: _Optional[str] = ..., since: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class RebaselineResponse(_message.Message):
    __slots__ = ("action",)
    ACTION_FIELD_NUMBER: _ClassVar[int]
    action: _messages_pb2.Action
    def __init__(self, action: _Optional[_Union[_messages_pb2.Action, _Mapping]] = ...) -> None: ...

class WatchForecastsRequest(_message.Message):
    __slots__ = ("site", "instrument", "resume_token")
    SITE_FIELD_NUMBER: _ClassVar[int]
    INSTRUMENT_FIELD_NUMBER: _ClassVar[int]
    RESUME_TOKEN_FIELD_NUMBER: _ClassVar[int]
    site: str
    instrument: str
    resume_token: str
    def __init__(self, site: _Optional[str] = ..., instrument: _Optional[str] = ..., resume_token: _Optional[str] = ...) -> None: ...

class WatchForecastsResponse(_message.Message):
    __slots__ = ("forecast", "resume_token")
    FORECAST_FIELD_NUMBER: _ClassVar[int]
    RESUME_TOKEN_FIELD_NUMBER: _ClassVar[int]
    forecast: _messages_pb2.Forecast
    resume_token: str
    def __init__(self, forecast: _Optional[_Union[_messages_pb2.Forecast, _Mapping]] = ..., resume_token: _Optional[str] = ...) -> None: ...

class WatchAlertsRequest(_message.Message):
    __slots__ = ("filter", "start", "resume_token")
    class Start(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        START_UNSPECIFIED: _ClassVar[WatchAlertsRequest.Start]
        START_OPEN: _ClassVar[WatchAlertsRequest.Start]
        START_BEGINNING: _ClassVar[WatchAlertsRequest.Start]
    START_UNSPECIFIED: WatchAlertsRequest.Start
    START_OPEN: WatchAlertsRequest.Start
    START_BEGINNING: WatchAlertsRequest.Start
    FILTER_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    RESUME_TOKEN_FIELD_NUMBER: _ClassVar[int]
    filter: AlertFilter
    start: WatchAlertsRequest.Start
    resume_token: str
    def __init__(self, filter: _Optional[_Union[AlertFilter, _Mapping]] = ..., start: _Optional[_Union[WatchAlertsRequest.Start, str]] = ..., resume_token: _Optional[str] = ...) -> None: ...

class WatchAlertsResponse(_message.Message):
    __slots__ = ("alert", "resume_token")
    ALERT_FIELD_NUMBER: _ClassVar[int]
    RESUME_TOKEN_FIELD_NUMBER: _ClassVar[int]
    alert: _messages_pb2.Alert
    resume_token: str
    def __init__(self, alert: _Optional[_Union[_messages_pb2.Alert, _Mapping]] = ..., resume_token: _Optional[str] = ...) -> None: ...
