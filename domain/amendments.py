"""Partial changes to a case or a session: the data of an amendment, and how it is applied."""

import datetime as dt
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    create_model,
    field_validator,
    model_serializer,
)

from domain.case import Case
from domain.durations import booked_min
from domain.event_data import Note
from domain.sessions import Session, staff_by_role
from domain.values import ELECTIVE, Date, Id, Names, Text, TimeOfDay

_TIMES = ("booked_start", "earliest", "latest")


class Changes(Note):
    """Data in which a key that is left out differs from one that is null."""

    @property
    def changes(self) -> dict[str, Any]:
        """Return the keys that were given, apart from the reason."""
        given = self.model_fields_set - Note.model_fields.keys()
        return {key: value for key, value in self if key in given}

    # With a return annotation, pydantic would drop the fields from the JSON Schema.
    @model_serializer(mode="wrap")
    def _given_keys_only(self, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        return {key: value for key, value in dump(self).items() if key in self.model_fields_set}


if TYPE_CHECKING:
    CaseChanges = Changes
else:
    CaseChanges = create_model(
        "CaseChanges",
        __base__=Changes,
        __doc__="The keys of a case that change. A null gives a key its default.",
        __module__=__name__,
        **{
            key: (field.rebuild_annotation() | None, Field(None, repr=field.repr))
            for key, field in Case.model_fields.items()
            if key != "id"
        },
    )


class SessionChanges(Changes):
    """The keys of a session that change. A null clears one."""

    id: Id
    """The id of a booked or timetabled session."""
    date: Date | None = None
    """Which date's session is meant. Default: the one with that id that is current or next."""
    start: TimeOfDay | None = None
    """Its new start."""
    end: TimeOfDay | None = None
    """Its new end. A session that it now runs into is cut short."""
    name: Text | None = None
    """What staff call it."""
    surgeon: Id | None = None
    """Its waiting cases that had the old surgeon get this one."""
    service: Text | None = None
    """The service that has it."""
    anaesthetist: Id | None = None
    """Its unfinished cases that had the old anaesthetist get this one."""
    staff: Names | None = None
    """The rest of its team."""

    _staff_by_role = field_validator("staff", mode="before")(staff_by_role)

    def applied_to(self, session: Session) -> Session:
        """Return the session with the changes. Raise `ValidationError` if it would be invalid."""
        values = session.model_dump() | self.model_dump(exclude={"date", *Note.model_fields})
        return Session.model_validate({key: one for key, one in values.items() if one is not None})


def amended(case: Case, changes: Mapping[str, Any]) -> Case:
    """Return the case with the changes made. Raise `ValidationError` if that is no valid case.

    Keys that were not given, and that would otherwise outrank a change, give way to it.
    """
    values = {**dict(case), **_implied(case, changes), **changes}
    return Case.model_validate({key: value for key, value in values.items() if value is not None})


def _implied(case: Case, changes: Mapping[str, Any]) -> dict[str, Any]:
    implied: dict[str, Any] = {}
    if changes.get("duration_min") and case.surgery_min:
        implied |= {"surgery_min": None, "surgeons": case.allowed_surgeons}
    if (surgeon := changes.get("surgeon")) and surgeon != case.surgeon:
        if case.surgeons or case.surgery_min:
            implied["surgeons"] = (surgeon,)
        if case.surgery_min and surgeon not in case.surgery_min:
            implied["duration_min"] = booked_min(case, case.surgeon)
    if (room := changes.get("room")) and case.rooms and room not in case.rooms:
        implied["rooms"] = (*case.rooms, room)
    if date := changes.get("date"):
        for key in _TIMES:
            if isinstance(when := getattr(case, key), dt.datetime):
                implied[key] = when + (date - (case.date or when.date()))
    elif isinstance(changes.get("booked_start"), dt.datetime):
        implied["date"] = None
    if (changes.get("urgency") or ELECTIVE).lower() not in (ELECTIVE, case.urgency.lower()):
        # A case that has become urgent does not wait for its old place on a list.
        implied |= dict.fromkeys(("booked_start", "session", "order", "last_on_list"))
    return implied
