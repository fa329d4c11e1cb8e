"""Alert events written by hand."""

from damcast.engine.state import Event
from damcast.times import SECOND, to_datetime
from damcast_schemas import Alert

T0 = 1_700_000_000 * SECOND


def event(name="PZ1", state="raised", sequence=1, *, backlog=False, quiet_since=None, **fields):
    usual = {
        "id": f"id-{name}",
        "site": "dam",
        "kind": "limit" if quiet_since is None else "silence",
        "level": "warning",
        "time": to_datetime(T0),
        "opened": to_datetime(T0),
        "value": 211.0,
        "threshold": 210.0,
        "message": f"{name} read 211 m.",
        "acknowledged": state == "acknowledged",
        "shelved_until": to_datetime(2 * T0) if state == "shelved" else None,
    }
    alert = Alert(instrument=name, state=state, sequence=sequence, **usual | fields)
    return Event(alert, backlog, quiet_since)
