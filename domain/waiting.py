"""A site's stored waiting list, the jobs that plan from it, and the publishing of their plans."""

import datetime as dt
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from domain.case import Case
from domain.errors import InputError, did_you_mean
from domain.row_faults import RowFault
from domain.site import Site
from domain.values import Date, Id, Instant, Minutes, Model, When
from domain.week import Progress, WeekPlan, WeekRequest, WeekStudy

MAX_LISTED = 5000
SOURCE = "week"
"""The `source` of the events that publish a week's plan."""
CHOSEN, IGNORING = "chosen", "ignoring"

ListStatus = Literal["waiting", "returned", "booked", "cancelled", "started"]
JobStatus = Literal["queued", "running", "done", "failed"]


class ListEntry(Model):
    """A case on the waiting list, and what has become of it."""

    case: Case
    status: ListStatus = "waiting"
    """Plans are made from those that are `waiting` or `returned`. A cancelled case is `returned`
    if the live plan had it at risk, or if the reason speaks of a lack of time in English, such as
    "no time", "overran", "no ICU bed" or "list full". It keeps its release date, or else waits from
    the day that it missed. Only a case that is on the list returns to it. To list a `started` id
    for another operation, give it a later release date."""
    date: dt.date | None = None
    """Of its latest booking or its operation."""
    note: str | None = None
    """Why it came back, or was cancelled."""

    @property
    def is_waiting(self) -> bool:
        return self.status in ("waiting", "returned")


class Listing(Model):
    """A site's whole waiting list, of up to 5,000 cases."""

    entries: tuple[ListEntry, ...]


class ListChange(Model):
    """What an upload changed in the waiting list."""

    added: int
    updated: int
    removed: int
    cases: tuple[Case, ...]
    """As they were read."""
    ignored_columns: tuple[str, ...]
    assumptions: tuple[str, ...]
    row_errors: tuple[str, ...]
    """The faults of the rows that were left out, each with its place."""
    row_faults: tuple[RowFault, ...] = ()
    """The same faults one by one, each in its parts."""


class OwnPlacing(Model):
    """Where the hospital's own plan puts a case."""

    id: Id
    date: Date
    booked_start: When
    room: Id
    surgeon: Id | None = None


class OwnPlan(Model):
    """The hospital's own plan for the days."""

    own: tuple[OwnPlacing, ...]


class WeekOrder(WeekRequest):
    """A request, with what only people and files can add to it."""

    own: Annotated[tuple[OwnPlacing, ...], Field(max_length=MAX_LISTED)] = ()
    """The hospital's own plan, to be ranked on the `front`."""
    emergency_mean_min: Minutes | None = None
    """For `samples`. Default, as for `emergency_sd_min`: by the site's `[week]` table."""
    emergency_sd_min: Minutes | None = None
    rebook: bool = False
    """Plan afresh the cases that earlier plans booked on these days."""

    @model_validator(mode="after")
    def _nothing_unused(self) -> Self:
        if self.own and not self.front:
            raise ValueError("own: it is ranked on a front, so name the front's objectives too")
        if not self.samples and (self.emergency_mean_min or self.emergency_sd_min):
            raise ValueError("samples: emergency minutes are used only with a number of samples")
        return self

    @property
    def request(self) -> WeekRequest:
        return WeekRequest(**{key: getattr(self, key) for key in WeekRequest.model_fields})

    def applied_to(self, site: Site) -> Site:
        """Return the site with this order's emergency minutes in its `[week]` table."""
        given = self.model_dump(include={"emergency_mean_min", "emergency_sd_min"})
        changes = {key: value for key, value in given.items() if value is not None}
        return site.model_copy(update={"week": site.week.model_copy(update=changes)})

    def own_cases(self, cases: Iterable[Case]) -> list[Case] | None:
        """Return the cases as the own plan books them, or None if there is no own plan."""
        listed = {case.id: case for case in cases}
        for name in (placing.id for placing in self.own if placing.id not in listed):
            hint = did_you_mean(name, listed)
            raise InputError(f'The own plan has the case "{name}", but the list has not.{hint}')
        return [
            listed[placing.id].model_copy(update=placing.model_dump(exclude_none=True))
            for placing in self.own
        ] or None


class WeekJob(Model):
    """A job that plans several days, and how far it has got."""

    id: int
    """Counts from 1 at each site."""
    status: JobStatus
    request: WeekRequest
    cases: int
    """How many it plans, bookings included."""
    created: Instant
    progress: Progress | None = None
    stopping: bool = False
    """It has been asked to stop, and keep its best so far."""
    error: str | None = None
    published: str | None = None
    """The key of its plan that was last published."""

    @property
    def is_over(self) -> bool:
        return self.status in ("done", "failed")


class WeekJobs(Model):
    weeks: tuple[WeekJob, ...]
    """Newest first."""


class Skipped(Model):
    """A case that publishing left as it was, and why."""

    case: str
    reason: str


class Publication(Model):
    """What publishing a week's plan did to the bookings."""

    booked: tuple[str, ...] = ()
    moved: tuple[str, ...] = ()
    """Booked by an earlier plan, and now given another day, time, room or surgeon."""
    unchanged: tuple[str, ...] = ()
    withdrawn: tuple[str, ...] = ()
    """Booked on these days by an earlier plan, and now waiting again."""
    skipped: tuple[Skipped, ...] = ()
    sequence: int | None = None
    """Of the log, once the events are in it. None for a dry run."""


def plans_of(study: WeekStudy) -> dict[str, tuple[str, WeekPlan]]:
    """Return each plan with its name, by the key that routes and flags know it by."""
    chosen = WeekPlan.model_construct(**{key: getattr(study, key) for key in WeekPlan.model_fields})
    plans = {CHOSEN: ("Chosen plan", chosen)}
    plans |= {str(number): (one.name, one.plan) for number, one in enumerate(study.front, 1)}
    if study.fresh_samples:
        plans[IGNORING] = "Ignoring emergencies", study.fresh_samples.ignoring_plan
    return plans
