"""Builders for FHIR resources."""

from tests.support.feed import DATE


def when(clock):
    return f"{DATE}T{clock}:00Z"


def actor(reference, role=None, **more):
    roles = {"type": [{"coding": [{"code": role}]}]} if role else {}
    return {"actor": {"reference": reference}, "status": "accepted", **roles, **more}


def appointment(name="A1", status="booked", at="09:00", room="OR1", **more):
    return {
        "resourceType": "Appointment",
        "id": name,
        "status": status,
        "start": when(at),
        "minutesDuration": 60,
        "participant": [actor(f"Location/{room}"), actor("Practitioner/S1")],
        **more,
    }


def procedure(name="A1", status="in-progress", start="09:10", end=None, **more):
    period = {key: when(clock) for key, clock in (("start", start), ("end", end)) if clock}
    resource = {"resourceType": "Procedure", "id": name, "status": status}
    return resource | {"performedPeriod": period, **more}


def bundle(*resources, kind="collection"):
    """Each is a resource, or a pair of a full URL and a resource."""
    entries = [
        {"fullUrl": one[0], "resource": one[1]} if isinstance(one, tuple) else {"resource": one}
        for one in resources
    ]
    return {"resourceType": "Bundle", "type": kind, "entry": entries}
