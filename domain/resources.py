"""What a site has to work with: rooms, people, teams, equipment and beds."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from domain.values import (
    WEEKDAYS,
    BedUnit,
    Count,
    Id,
    Minutes,
    Model,
    Money,
    Text,
    TimeOfDay,
    Timestamp,
    Weekday,
)


def _ends_after_start(span: tuple[int, int]) -> tuple[int, int]:
    if span[1] <= span[0]:
        raise ValueError("a break's end must be after its start")
    return span


Breaks = Annotated[
    tuple[Annotated[tuple[TimeOfDay, TimeOfDay], AfterValidator(_ends_after_start)], ...],
    Field(max_length=50),
]
"""Spans of the day in which no elective starts."""


class Hours(Model):
    """Opening hours and rates that replace the more general ones where they are given."""

    closed: bool | None = None
    """`true` for no electives. `false` reopens what a more general setting closed."""
    open: TimeOfDay | None = None
    """As in `[day]`."""
    close: TimeOfDay | None = None
    """As in `[day]`. It must come after `open` on every open day."""
    max_overtime_min: Minutes | None = None
    """As in `[day]`."""
    overtime_per_hour: Money | None = None
    """As in `[costs]`."""
    room_idle_per_hour: Money | None = None
    """As in `[costs]`."""


class Closure(Model):
    """A known time out of use, such as maintenance."""

    start: Timestamp
    """A date and time, which is local unless it has an offset."""
    end: Timestamp
    """When the room is back in use."""
    reason: Text | None = None
    """Why the room is closed."""

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end.replace(tzinfo=None) <= self.start.replace(tzinfo=None):
            raise ValueError("end must be after start")
        return self


class Block(Model):
    """Room time held for one service."""

    service: Id
    """It is matched to a case's `service`, ignoring capitals."""
    start: TimeOfDay
    """When it starts."""
    end: TimeOfDay
    """When it ends, on the same day."""
    days: tuple[Weekday, ...] = WEEKDAYS
    """The weekdays on which it holds."""

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        return self


class Room(Hours):
    """An operating theatre. Hours and rates that it leaves out are the site's."""

    id: Id
    """The room in events and plans."""
    name: Text | None = None
    """Its name on screens."""
    features: tuple[Id, ...] = ()
    """What it offers to cases that ask for `features`."""
    services: tuple[Id, ...] = ()
    """Those whose cases may be put in it. Default: those that are booked in it that day."""
    breaks: Breaks = ()
    """Pairs of times between which no elective starts. A case may run into one."""
    weekdays: dict[Weekday, Hours] = {}
    """This room's hours and rates on some weekdays."""
    closures: tuple[Closure, ...] = ()
    """Known times out of use."""
    blocks: tuple[Block, ...] = ()
    """Times held for one service."""
    emergencies_only: bool = False
    """Whether it takes no electives."""
    out_of_hours: bool = True
    """Whether it is staffed for emergencies at any hour.

    If not, it takes them only from opening to the overtime limit.
    """


class Surgeon(Model):
    """A surgeon's hours, qualifications and limits. One with no limits need not be listed."""

    id: Id
    """The surgeon in cases and events."""
    available: tuple[tuple[TimeOfDay, TimeOfDay], ...] | None = None
    """Spans that an elective's surgery must fit in, and an emergency's must start in.

    One that ends at or before its start runs past midnight. Default: all day.
    """
    days: tuple[Weekday, ...] = WEEKDAYS
    """The weekdays on which those spans begin."""
    services: tuple[Id, ...] | None = None
    """The services that they are qualified for. Default: all."""
    max_cases: Count | None = None
    """The most cases that they lead in a day. Default: no limit."""
    max_operating_min: Minutes | None = None
    """The most minutes of surgery that they lead in a day. Default: no limit."""
    min_operating_min: Minutes = 0
    """In a week's plan, their fewest minutes of surgery on a day on which they lead a case."""
    week_min_operating_min: Minutes = 0
    """In a week's plan, their fewest minutes of surgery in a week."""
    week_max_operating_min: Minutes | None = None
    """In a week's plan, their most minutes of surgery in a week. Default: no limit."""
    grade: Literal["attending", "fellow", "resident"] = "attending"
    """A fellow or a resident is a trainee."""
    seniority: Count = 1
    """A trainee leads only cases whose `min_seniority` is at most this.

    Trainees with the same number share training.
    """
    month_training_min: Count = 0
    """Minutes led earlier this month that the event log does not hold."""

    @property
    def is_trainee(self) -> bool:
        return self.grade != "attending"


class Anaesthetist(Model):
    """An anaesthetist, and how many rooms they may cover at once."""

    id: Id
    """The anaesthetist in cases and sessions."""
    rooms_at_once: Annotated[int, Field(ge=1, le=100)] = 1
    """More than one for someone who supervises."""


class Shift(Model):
    """Teams on duty. Shifts of one kind add up where they overlap."""

    kind: Literal["nursing", "anaesthesia"]
    """A patient in a room takes one team of each kind."""
    count: Count
    """The teams on this shift."""
    start: TimeOfDay
    """When the shift starts."""
    end: TimeOfDay
    """A shift that ends at or before its start runs past midnight."""
    days: tuple[Weekday, ...] = WEEKDAYS
    """The weekdays on which it begins."""


class Equipment(Model):
    """A kind of equipment, and how many items of it there are."""

    id: Id
    """What a case's `equipment` or `device` calls it."""
    count: Count = 1
    """The items that the site owns."""
    reprocess_min: Minutes = 0
    """The time out of use after a case that held it as `equipment`.

    Uses as a `device` have none.
    """
    cost_per_use: Money = 0
    """Counted in a week's `case_cost`."""


class Beds(Model):
    """Beds per unit. A unit that is left out is unlimited."""

    holding: Count | None = None
    """Beds for patients who are about to go into a room."""
    recovery: Count | None = None
    """Beds for patients who have just left a room."""
    icu: Count | None = None
    """Beds in intensive care."""
    ward: Count | None = None
    """Beds on the wards."""
    elective_icu_share: Annotated[float, Field(ge=0, le=1)] = 1.0
    """The part of the ICU, 0 to 1, that electives may fill. It is rounded down to whole beds."""
    usual_stay_min: Minutes = 60
    """How long a holding or recovery bed is expected to be held when nothing says."""
    overstay_min: Minutes = 30
    """A bed held this long past its expected release raises an alert."""

    def capacity(self, unit: BedUnit) -> int | None:
        """Return the unit's number of beds, or None if it is unlimited."""
        count: int | None = getattr(self, unit)
        return count

    @property
    def elective_icu(self) -> int:
        """The number of a limited ICU's beds that electives may fill."""
        return int(round((self.icu or 0) * self.elective_icu_share, 6))
