"""A case: one patient's operation, as it is booked."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from domain.limits import NAMES_IN_A_CASE
from domain.values import (
    ELECTIVE,
    STAFF_ONLY,
    Count,
    Date,
    Duration,
    Id,
    Minutes,
    Model,
    Money,
    Names,
    NotBool,
    Text,
    When,
)

_BySurgeon = Annotated[dict[Id, Duration], Field(max_length=NAMES_IN_A_CASE)]


class DeviceNeed(Model):
    """Short uses of a shared device inside the surgery. Other rooms may have it in the gaps."""

    id: Id
    """An item of the site's equipment."""
    uses: Annotated[int, Field(ge=1, le=30)] = 1
    """How many uses there are, up to 30."""
    use_min: Duration
    """The length of each use."""
    surgeon_use_min: _BySurgeon = {}
    """The length of a use for surgeons who differ from `use_min`."""
    min_gap_min: Minutes = 0
    """The shortest gap between two uses."""
    max_gap_min: Minutes | None = None
    """The longest gap between two uses. Default: no limit."""

    @model_validator(mode="after")
    def _gaps_in_order(self) -> Self:
        if self.max_gap_min is not None and self.max_gap_min < self.min_gap_min:
            raise ValueError("max_gap_min must be at least min_gap_min")
        return self


class Case(Model):
    """One patient's operation, as it is booked.

    Only `id` and a length are required.

    Examples:
        >>> case = Case(id="A1", duration_min=90, prep_min=15, room="OR1", surgeon="S1")
        >>> case.surgery_length("S1"), case.is_emergency
        (75, False)
    """

    id: Id
    """Never a patient's name or number. In an event, the `subject` stands in for it."""
    duration_min: Duration | None = None
    """Patient in room to out of room. Not needed with `surgery_min`, or for an emergency."""
    prep_min: Minutes = 0
    """The first part of the time in the room, which needs no surgeon."""
    wake_min: Minutes = 0
    """The last part of the time in the room, which needs no surgeon."""
    surgery_min: _BySurgeon = {}
    """Who may operate, and how long each takes between prep and wake.

    For those named, it outranks `duration_min`.
    """
    date: Date | None = None
    """Default: the date in `booked_start` or `earliest`, or else that of the event or `--date`."""
    booked_start: When | None = None
    """When the patient is booked to enter the room. Delay is counted from it."""
    room: Id | None = None
    """The booked room. Default: the planner's choice."""
    surgeon: Id | None = None
    """The booked surgeon. Default: the planner's choice."""
    session: Id | None = None
    """Default: the session of its room that its time, surgeon or service points to."""
    order: Annotated[int, Field(ge=0, le=9_999), NotBool] | None = None
    """Its turn in its session's list, or else its room's."""
    last_on_list: bool = False
    """Whether it must never go ahead of another patient of its list."""
    anaesthetist: Id | None = None
    """Held while the patient is in the room. Default: its session's."""
    co_surgeons: Names = ()
    """All of these operate with the surgeon, throughout the surgery."""
    rooms: Names = ()
    """The rooms allowed. Default: any suitable room with the case's `features`."""
    surgeons: Names = ()
    """Who may lead. Default: those in `surgery_min`, or else the booked surgeon alone."""
    earliest: When | None = None
    """The patient is not available sooner. Default: `booked_start` less `max_early_min`."""
    latest: When | None = None
    """The case should be in a room by this time."""
    go_early: bool = False
    """Makes the site's `go_early_by` the default for `latest`."""
    cleanup_min: Minutes | None = None
    """The clean-up after this case. Default: the site's."""
    holding_min: Minutes = 0
    """The time in a holding bed before the room."""
    recovery_min: Minutes = 0
    """The time in a recovery bed after the room."""
    destination: Literal["home", "ward", "icu"] = "home"
    """Where the patient goes after recovery. `ward` and `icu` take a bed for `stay_days`."""
    stay_days: Annotated[float, Field(ge=0, le=365)] | None = None
    """The days in that bed. Fractions are allowed. Default: one day."""
    equipment: Names = ()
    """Held while the patient is in the room. An id given twice takes two items."""
    device: DeviceNeed | None = None
    """Short uses of one shared item during the surgery."""
    features: Names = ()
    """What the room must offer."""
    infected: bool = False
    """Whether the site's `infected_cleanup_min` is added to its clean-up."""
    assistants: Names = ()
    """One of these, other than the surgeon, must assist throughout the surgery."""
    min_seniority: Count = 0
    """The least `seniority` of a trainee who leads."""
    attendings: Count = 0
    """How many attendings must be in the suite if a trainee leads the case."""
    priority: Annotated[int, Field(ge=1, le=10)] = 1
    """From 1 to 10, which comes first: the weight of leaving the case unplaced."""
    urgency: Id = ELECTIVE
    """`elective`, or one of the site's emergency classes."""
    procedure: Text | None = None
    """The operation, as free text."""
    side: Text | None = None
    """Shown with the procedure, exactly as given."""
    anaesthetic: Text | None = None
    """The kind of anaesthetic. It is shown with the procedure, exactly as given."""
    service: Text | None = None
    """The specialty, as free text. Rooms, blocks, sessions and surgeons are matched by it."""
    initials: Annotated[Text | None, STAFF_ONLY] = None
    """The patient's. Like `note`, they are kept only if the site's `[privacy]` names them."""
    note: Annotated[Text | None, STAFF_ONLY] = None
    """What the list says about the patient, such as an allergy."""
    tags: Names = ()
    """Labels for a site's own rules."""

    release_date: Date | None = None
    """On a waiting list, the first day on which it may be done.

    Its wait counts from then. Default: the plan's first day.
    """
    due_date: Date | None = None
    """On a waiting list, the last day on which it may be done."""
    preferred_from: Date | None = None
    """The first day of its preferred window, which a week's plan may miss at a price."""
    preferred_until: Date | None = None
    """The last day of its preferred window."""
    day_costs: dict[Date, Money] = {}
    """What it costs to do the case on each date. A date left out costs nothing."""
    left_cost: Money | None = None
    """What it costs to leave the case on the list. Default: the site's."""
    surgery_deviation_min: Minutes | None = None
    """How far the surgery may stray either way, for a robust plan.

    Default: the site's percentage.
    """
    recovery_deviation_min: Minutes | None = None
    """The same for the time in recovery."""
    stay_deviation_days: Annotated[float, Field(ge=0, le=365)] | None = None
    """The same for the stay in the ICU or a ward."""

    @field_validator("urgency")
    @classmethod
    def _elective_in_any_case(cls, urgency: str) -> str:
        return ELECTIVE if urgency.lower() == ELECTIVE else urgency

    @model_validator(mode="after")
    def _has_time_for_surgery(self) -> Self:
        if self.surgery_min:
            untimed = [name for name in self.surgeons if name not in self.surgery_min]
            if untimed and self.duration_min is None:
                raise ValueError(f'surgery_min has no time for the surgeon "{untimed[0]}"')
        elif self.duration_min is None and not self.is_emergency:
            raise ValueError("duration_min is required unless surgery_min is given")
        if self.duration_min is not None and self.prep_min + self.wake_min >= self.duration_min:
            raise ValueError("prep_min and wake_min must add up to less than duration_min")
        return self

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        for first, last in (("release_date", "due_date"), ("preferred_from", "preferred_until")):
            if (getattr(self, last) or dt.date.max) < (getattr(self, first) or dt.date.min):
                raise ValueError(f"{last} must not be before {first}")
        return self

    @property
    def is_emergency(self) -> bool:
        return self.urgency != ELECTIVE

    @property
    def allowed_surgeons(self) -> tuple[str, ...]:
        """Return who may lead the case. It is empty if the case names no surgeon."""
        return self.surgeons or tuple(self.surgery_min) or ((self.surgeon,) if self.surgeon else ())

    def surgery_length(self, surgeon: str | None) -> int:
        """Return the booked minutes between prep and wake.

        Args:
            surgeon: Who operates. One that `surgery_min` does not list gets the time that
                `duration_min` implies, or else the slowest.
        """
        if surgeon in self.surgery_min:
            return self.surgery_min[surgeon]
        if self.duration_min is None:
            return max(self.surgery_min.values())
        return self.duration_min - self.prep_min - self.wake_min
