"""Sessions: a room from a start to an end, with the team that works in it."""

import datetime as dt
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from domain.resources import Breaks
from domain.values import DAY_MIN, WEEKDAYS, Date, Id, Model, Names, Text, TimeOfDay, Weekday


def staff_by_role(staff: Any) -> Any:
    """Turn a table of roles and names into a list such as ["Scrub: Tech 1"]."""
    if isinstance(staff, dict):
        return [f"{role}: {name}" for role, name in staff.items()]
    return staff


class SessionDetails(Model):
    """The room, hours and team of a session, whatever its date."""

    room: Id
    """The room's id. A room's sessions may not overlap."""
    start: TimeOfDay
    """When it starts."""
    end: TimeOfDay
    """When it ends. A time before the start is on the next day."""
    name: Text | None = None
    """What staff call it, such as "AM"."""
    surgeon: Id | None = None
    """Its cases have this surgeon, unless they state their own."""
    service: Text | None = None
    """Its cases have this service, unless they state their own."""
    anaesthetist: Id | None = None
    """Its cases have this anaesthetist, unless they state their own."""
    staff: Names = ()
    """The rest of its team, such as "Scrub: Tech 1". They are shown, and not scheduled."""
    breaks: Breaks = ()
    """Its room's breaks on that date, besides those in the site file."""

    _staff_by_role = field_validator("staff", mode="before")(staff_by_role)

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.start == self.end or self.start == DAY_MIN:
            raise ValueError("end must be after start")
        return self

    @property
    def end_min(self) -> int:
        """Return its end in minutes from the midnight before its start."""
        return self.end if self.end > self.start else self.end + DAY_MIN

    def overlaps(self, other: "SessionDetails") -> bool:
        """Return whether the two would share a room at some time, were they on one date."""
        return self.room == other.room and self.start < other.end_min and other.start < self.end_min


class Session(SessionDetails):
    """A room from a start to an end on one date, with its team.

    Examples:
        >>> session = Session(id="AM", date="2027-03-02", room="OR1", start="08:30", end="12:30")
        >>> session.end_min - session.start
        240
    """

    id: Id
    """What cases and events call it. The same id on another date is another session."""
    date: Date
    """The date on which it starts."""


class WeeklySession(SessionDetails):
    """An entry of the site's timetable."""

    days: tuple[Weekday, ...] = WEEKDAYS
    """Its weekdays. It does not run on one on which the room is `closed`."""
    weeks: tuple[Annotated[int, Field(ge=1, le=5)], ...] = (1, 2, 3, 4, 5)
    """Its weeks of the month: `[1, 3]` is the first and third such weekday."""

    def falls_on(self, date: dt.date) -> bool:
        return WEEKDAYS[date.weekday()] in self.days and (date.day + 6) // 7 in self.weeks

    def on(self, date: dt.date) -> Session:
        """Return the session that this entry gives on a date."""
        return _dated(self, date)


# Every plan asks for the timetable many times.
@lru_cache(maxsize=8192)
def _dated(weekly: WeeklySession, date: dt.date) -> Session:
    details = {key: getattr(weekly, key) for key in SessionDetails.model_fields}
    name = session_id(date, weekly.room, weekly.start)
    return Session.model_construct(id=name, date=date, **details)


def session_id(date: dt.date, room: str, start: int) -> str:
    """Return the id of a session that was given none, such as `2027-03-02-0830-OR1`."""
    return f"{date}-{start // 60:02}{start % 60:02}-{room}"
