"""The `[week]` table of a site file: what planning several days ahead assumes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from domain.values import WEEKDAYS, Duration, Id, Minutes, Model, Money, TimeOfDay, Weekday

Percent = Annotated[float, Field(ge=0, le=100)]


class ExpectedEmergency(Model):
    """An emergency for which a room, and any beds, are reserved."""

    arrives: tuple[TimeOfDay, TimeOfDay]
    """The earliest and the latest time of its arrival."""
    duration_min: Duration
    """Its time in the room."""
    deviation_min: Minutes = 0
    """How far that may stray, for a robust plan."""
    days: tuple[Weekday, ...] = WEEKDAYS
    """The weekdays on which it is expected."""
    rooms: tuple[Id, ...] = ()
    """The rooms that may be kept for it. Default: any."""
    recovery_min: Minutes = 0
    """Its time in a recovery bed."""
    destination: Literal["home", "ward", "icu"] = "home"
    """Where the patient goes after recovery."""
    stay_days: Annotated[float, Field(ge=0, le=365)] | None = None
    """The days in a ward or ICU bed. Default: one day."""

    @model_validator(mode="after")
    def _arrives_in_order(self) -> Self:
        if self.arrives[1] < self.arrives[0]:
            raise ValueError("arrives: the latest time must not be before the earliest")
        return self


class WeekSettings(Model):
    """The prices, deviations and emergencies that a plan of several days assumes."""

    waiting_per_day: Money = 200
    """What the default plan would pay to spare one priority point a day of waiting."""
    outside_window: Money = 500
    """The same, to keep one priority point inside its preferred window."""
    left_cost: Money = 0
    """For each case left on the list that has no `left_cost` of its own."""
    surgery_deviation_percent: Percent = 20
    """How far a surgery may stray either way, for cases that do not say."""
    stay_deviation_percent: Percent = 20
    """The same for the time in recovery, and for the stay in the ICU or a ward."""
    emergencies: tuple[ExpectedEmergency, ...] = ()
    """The expected emergencies, for which room time and beds are reserved."""
    emergency_mean_min: Minutes = 0
    """Room minutes that emergencies take on an average open day, for the sample-average plan."""
    emergency_sd_min: Minutes | None = None
    """Their standard deviation. Default: half the mean."""
