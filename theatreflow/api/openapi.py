"""The parts of the OpenAPI document that FastAPI cannot see, as routes parse events themselves."""

from typing import Annotated, Any, get_type_hints

from pydantic import Field, TypeAdapter

from domain.events import EVENT_TYPES, CaseBooked, EmergencyArrived, Event
from domain.waiting import WeekOrder
from theatreflow.api.problems import Problem

_REF = "#/components/schemas/{model}"
_EVENT = {"$ref": _REF.format(model="Event")}
_BATCH = {"type": "array", "items": _EVENT}
_DATA = {
    "title": "An event's data, in binary mode",
    "anyOf": [
        {"$ref": _REF.format(model=name)}
        for name in sorted({get_type_hints(m)["data"].__name__ for m in EVENT_TYPES.values()})
    ],
}
_SEQUENCE = {"properties": {"sequence": {"type": "integer"}}, "required": ["sequence"]}
_EXAMPLE = {
    "id": "e-1",
    "type": "case.booked",
    "time": "2027-03-02T07:00:00Z",
    "subject": "C12",
    "data": {"id": "C12", "duration_min": 90, "booked_start": "08:00"},
}

EVENTS_BODY: dict[str, Any] = {
    "required": False,  # In binary mode, an event with no data has no body.
    "content": {
        "application/json": {"schema": {"oneOf": [_EVENT, _BATCH, _DATA]}, "example": _EXAMPLE},
        "application/cloudevents+json": {"schema": _EVENT},
        "application/cloudevents-batch+json": {"schema": _BATCH},
    },
}
_PAGE = {
    "type": "object",
    "properties": {"events": {"type": "array", "items": {"allOf": [_EVENT, _SEQUENCE]}}},
    "required": ["events"],
}
EVENTS_PAGE: dict[str, Any] = {"content": {"application/json": {"schema": _PAGE}}}


def json_body(schema: object, example: object = None, required: bool = True) -> dict[str, Any]:
    """Return the `openapi_extra` of a route that parses its JSON body itself."""
    content = {"schema": schema} | ({"example": example} if example else {})
    return {"requestBody": {"required": required, "content": {"application/json": content}}}


def components() -> dict[str, Any]:
    """Return the schemas of events, problems and week orders, by name."""
    found: dict[str, Any] = {}
    annotations: dict[str, Any] = {
        "Event": Annotated[Event, Field(discriminator="type")],
        "Problem": Problem,
        "WeekOrder": WeekOrder,
    }
    for name, annotation in annotations.items():
        schema = TypeAdapter[Any](annotation).json_schema(ref_template=_REF)
        found |= schema.pop("$defs") | {name: schema}
    for model in EVENT_TYPES.values():
        required = found[model.__name__]["required"]
        required.append("type")  # Its default is for code that builds events, not for senders.
        if model in (CaseBooked, EmergencyArrived):
            required.remove("subject")  # `data.id` is enough.
    return found
