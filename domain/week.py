"""The request for a plan of several days from a waiting list, and the models of its result."""

import datetime as dt
import typing
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from domain.plan import Plan
from domain.values import BedUnit, Date, Instant, Model

MAX_DAYS = 28

Objective = Literal["unplaced", "waiting", "cost", "completion", "windows", "case_cost"]
OBJECTIVES: dict[Objective, str] = {
    "unplaced": "Priority points left on the list",
    "waiting": "Waiting, priority-days",
    "cost": "Cost of overtime and unused time",
    "completion": "Sum of completion times, min",
    "windows": "Priority points outside their window",
    "case_cost": "Cost of cases, days and device uses",
}
"""The label of each objective. Less is better in each."""
Method = Literal["cp-sat", "evolution", "fcfs"]
Lever = Literal["overtime", "icu", "icu_share", "ward", "recovery", "rooms", "surgeons", "sessions"]
LEVERS: tuple[Lever, ...] = typing.get_args(Lever)


class WeekRequest(Model):
    """Which days to plan from a waiting list, and what to aim for.

    Only `start` and `days` are required.

    Examples:
        >>> request = WeekRequest(start="2027-03-01", days=5, weights={"waiting": 1})
        >>> request.dates[-1].isoformat()
        '2027-03-05'
    """

    start: Date
    """The first day to plan."""
    days: Annotated[int, Field(ge=1, le=MAX_DAYS)]
    """The calendar days to plan, up to 28."""
    budget_s: Annotated[float, Field(ge=0, le=3600)] = 20
    """The seconds to spend on all that is asked. A front or a sweep shares them out."""
    weights: dict[Objective, Annotated[float, Field(ge=0, le=1e6)]] = {}
    """For a unit of each objective. Default: by the site's `[week]` table."""
    front: tuple[Objective, ...] = ()
    """Two or three objectives to trade off."""
    points: Annotated[int, Field(ge=2, le=200)] = 16
    """The size of the grid on which the front is sought."""
    psi: Annotated[float, Field(ge=0, le=1)] = 0
    """The share of each deviation that the plan allows for."""
    samples: Annotated[int, Field(ge=0, le=1000)] = 0
    """Draws of each day's emergency minutes to plan against. With 0 they are ignored."""
    method: Method = "cp-sat"
    """What chooses the days. In `evolution`, a gene gives a case's day and its turn in being
    placed. `fcfs` takes cases in order of release, each at the first free time in opening hours,
    and then puts what is left in overtime."""
    sweep: tuple[Lever, ...] = ()
    """The resources to vary, to find the bottleneck. `overtime` tries a limit 30 minutes lower,
    and 30 and 60 higher. `icu`, `ward` and `recovery` try 1 bed fewer, and 1 and 2 more.
    `icu_share` gives electives 1 bed fewer and 1 more. `rooms` and `surgeons` do without the one
    least needed, and add a twin of the one most needed. `sessions` makes each 30 and 60 minutes
    longer, short of its room's next."""
    seed: Annotated[int, Field(ge=0, le=2**31 - 1)] = 0
    """The seed of the search and the samples."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.front and not 2 <= len(set(self.front)) == len(self.front) <= 3:
            raise ValueError("front: name two or three different objectives")
        if self.front and self.weights:
            raise ValueError("weights: a front takes none, since it shows every trade-off")
        if self.weights and not any(self.weights.values()):
            raise ValueError("weights: at least one must be above 0")
        return self

    @property
    def dates(self) -> list[dt.date]:
        return [self.start + dt.timedelta(days) for days in range(self.days)]


class Progress(Model):
    """How far a running study has got."""

    share: float
    """Of the budget, from 0 to 1."""
    step: str
    """In words, such as "Point 3 of the front"."""
    placed: int
    """Cases in the best plan so far."""
    objectives: dict[Objective, float]


class RoomDay(Model):
    """A room on a day when it takes electives."""

    room: str
    """The room's id."""
    date: dt.date
    """The day."""
    open: Instant
    """When it opens."""
    close: Instant
    """When its overtime would begin."""
    overtime_min: int
    """The overtime that the plan gives it."""
    unused_min: int
    """The minutes that hold no case or clean-up."""


class Reservation(Model):
    """Room time kept for an expected emergency, clean-up included."""

    id: str
    """The reservation's id."""
    room: str
    """The room that is kept."""
    start: Instant
    """When the time that is kept begins."""
    end: Instant
    """When it ends."""
    session: str | None = None
    """The id of the session that it is in."""


class Occupancy(Model):
    """One unit's peak use of beds on one date."""

    unit: BedUnit
    """Which unit it is."""
    date: dt.date
    """The day."""
    peak: int
    """The most beds taken or reserved at one moment of that day."""
    capacity: int | None = None
    """The unit's number of beds. None if it is unlimited."""


class Workload(Model):
    """How the surgery is shared among the surgeons."""

    minutes: dict[str, int] = {}
    """Of surgery, for each surgeon whom the list names."""
    mean_utilisation: float | None = None
    """Their surgery over the minutes for which each is on duty with a room or a session open to
    them, up to their limits. From 0 to 1."""
    variation: float | None = None
    """The coefficient of variation of their minutes."""


class WeekPlan(Plan):
    """A plan whose cases span `days` from `date`.

    Its `cost` adds up the days' costs as the live service would count them. Of those terms, the
    week's search weighs overtime alone: surgeons' waiting is left to the day.
    """

    days: int
    """The calendar days that it spans."""
    psi: float = 0
    """The share of each deviation that it allows for."""
    objectives: dict[Objective, float]
    """The value of each objective. Less is better in each."""
    proven: bool = False
    """Whether no plan is better by what was asked. Otherwise it is the best found."""
    room_days: tuple[RoomDay, ...] = ()
    """Each room's hours, overtime and unused time on each day."""
    reserved: tuple[Reservation, ...] = ()
    """The room time that is kept for expected emergencies."""
    occupancy: tuple[Occupancy, ...] = ()
    """Each unit's peak use of beds on each day."""
    workload: Workload = Workload()
    """How the surgery is shared among the surgeons."""


class FrontPoint(Model):
    """One plan on the trade-off front."""

    name: str
    """Such as "Plan 3", or "Own plan"."""
    plan: WeekPlan
    """The plan itself."""
    is_own: bool = False
    """The hospital's own plan, which is measured as given, whatever rules it breaks."""
    is_chosen: bool = False
    """Whether it is the plan that the result gives."""
    efficiency: float | None = None
    """Its super-efficiency: below 1, a mix of others beats it. None for an extreme point."""
    rank: int | None = None
    """By efficiency, from 1."""


class Estimate(Model):
    """The `cost` objective with emergencies, over fresh samples."""

    mean: float
    """The mean over the samples."""
    low: float
    """With `high`, the mean's 95% interval."""
    high: float
    """The upper end of that interval."""


class FreshSamples(Model):
    """The plan's cost on emergencies that it was not planned for, beside a naive plan's."""

    samples: int
    """How many were drawn."""
    planned: Estimate
    """For this plan."""
    ignoring: Estimate
    """For `ignoring_plan`."""
    ignoring_plan: WeekPlan
    """The plan that takes no account of emergencies."""


class Variation(Model):
    """The result of planning with more or less of one resource."""

    lever: Lever
    """The resource that was varied."""
    change: str
    """In words, such as "1 more ICU bed"."""
    placed: int
    """The cases that are then placed."""
    objectives: dict[Objective, float]
    """The value of each objective then."""
    proven: bool = False
    """Whether no plan is better with that change."""


class Sensitivity(Model):
    """How the result changes with each resource, and which one limits it."""

    placed: int
    """The cases that are placed with nothing changed."""
    objectives: dict[Objective, float]
    """With `placed`, those of the best plan by the weights, with nothing changed."""
    variations: tuple[Variation, ...]
    """The result of each change that was tried."""
    bottleneck: Lever | None = None
    """The resource whose single step gains most, if any does."""
    verdict: str
    """A sentence that names the bottleneck, or says that none was found."""


class WeekStudy(WeekPlan):
    """The result of planning several days: the chosen plan, and whatever else was asked for.

    `scheduler.week.plan_week` returns it.

    Examples:
        >>> study = WeekStudy(
        ...     site="general", as_of="2027-03-01T00:00:00Z", days=5, objectives={}, weighted=0
        ... )
        >>> isinstance(study, Plan), study.front
        (True, ())
    """

    weighted: float
    """The plan's objectives, added up with the weights asked for, or else the site's."""
    least_weighted: float | None = None
    """No plan that places as much has a lower sum than this, where the search found that out."""
    least_unplaced: int | None = None
    """No plan leaves fewer priority points on the list than this, likewise."""
    interrupted: bool = False
    """Whether the search was stopped early."""
    front: tuple[FrontPoint, ...] = ()
    """The plans of the trade-off, if one was asked for."""
    front_objectives: tuple[Objective, ...] = ()
    """The objectives that they trade off."""
    fresh_samples: FreshSamples | None = None
    """The plan's cost on fresh emergencies, if it was planned against samples."""
    sensitivity: Sensitivity | None = None
    """The result of the sweep, if one was asked for."""
