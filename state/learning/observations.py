"""Finished cases as evidence of durations, and the reasons for which one is no evidence."""

import datetime as dt
from enum import StrEnum
from typing import NamedTuple, Self

from domain.case import Case
from domain.durations import LARGEST_RATIO, Durations, Estimate, booked_min, name_key

# A time on the wrong date adds a day, and two swapped times of day leave a little less.
_DAY_LONG_MIN = 18 * 60


class Unusable(StrEnum):
    UNREADABLE = "unreadable"
    CANCELLED = "cancelled"
    UNTIMED = "untimed"
    UNBOOKED = "unbooked"
    OUT_OF_ORDER = "out_of_order"
    NO_LENGTH = "no_length"
    DAY_LONG = "day_long"
    FAR_FROM_BOOKING = "far_from_booking"
    OUTLIER = "outlier"


class Observation(NamedTuple):
    case: str
    procedure: str
    service: str
    surgeon: str | None
    booked_min: int
    actual_min: float
    """Patient in room to out of room."""
    date: dt.date | None = None

    @classmethod
    def of(
        cls, case: Case, surgeon: str | None, actual_min: float, date: dt.date | None = None
    ) -> Self:
        names = name_key(case.procedure), name_key(case.service)
        return cls(case.id, *names, surgeon, booked_min(case, surgeon), actual_min, date)

    def estimate(self, durations: Durations) -> Estimate:
        return durations.predict(self.procedure, self.service, self.surgeon, self.booked_min)

    @property
    def fault(self) -> Unusable | None:
        """Why its times cannot be true, judged without the other cases."""
        if self.actual_min < 0:
            return Unusable.OUT_OF_ORDER
        if self.actual_min < 1:
            return Unusable.NO_LENGTH
        if self.actual_min >= max(_DAY_LONG_MIN, 1.5 * self.booked_min):
            return Unusable.DAY_LONG
        if not 1 / LARGEST_RATIO <= self.actual_min / self.booked_min <= LARGEST_RATIO:
            return Unusable.FAR_FROM_BOOKING
        return None


class LeftOut(NamedTuple):
    case: str
    reason: Unusable
