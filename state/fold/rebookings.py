"""Decides whether a booking that follows an operation is a new operation or a repeat."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from domain.case import Case
from domain.day import CaseState
from domain.durations import booked_min
from domain.events import UNCLASSIFIED
from domain.values import minutes_between

# Changes up to these sizes are corrections.
_START_CORRECTION = dt.timedelta(minutes=30)
_LENGTH_CORRECTION = 0.25


class Booking(NamedTuple):
    """A booking as it was sent, and with its times made definite."""

    stated: Case
    state: CaseState

    @property
    def start(self) -> dt.datetime | None:
        return self.state.booked_start or self.state.earliest

    @property
    def length_min(self) -> int:
        return booked_min(self.state.case, self.state.case.surgeon)


def differences(one: Case, other: Case) -> int:
    """Return the number of keys in which two bookings differ."""
    return sum(value != vars(other)[key] for key, value in vars(one).items())


@dataclass(frozen=True)
class PastOperation:
    """An operation that has ended, with which a later booking is compared."""

    bookings: Sequence[Booking]
    """Oldest first. There is at least one."""
    start: dt.datetime
    end: dt.datetime
    operated: bool
    """Whether surgery itself was reported."""
    cancelled: bool
    """Whether it was cancelled after it had started."""

    def is_followed_by(self, new: Booking) -> bool:
        """Return whether the booking asks for another operation."""
        if self._was_abandoned and self.cancelled and new.start is None:
            return True
        if any(new.stated == old.stated for old in self.bookings):
            return False
        if self._has_new_start(new):
            return True
        if new.stated.is_emergency:
            is_other_work = self._has_new_procedure(new) or self._has_new_length(new)
            return is_other_work or self._has_new_urgency(new)
        if new.start is not None:
            return False
        is_other_work = self._has_new_procedure(new) and self._has_new_length(new)
        return is_other_work or (self._was_abandoned and self._has_new_turn(new))

    @property
    def _actual_min(self) -> float:
        return minutes_between(self.start, self.end)

    @property
    def _was_abandoned(self) -> bool:
        was_short = self._actual_min < self.bookings[-1].length_min / 2
        return was_short and (self.cancelled or not self.operated)

    def _has_new_start(self, new: Booking) -> bool:
        if new.start is None or new.start < self.end:
            return False
        margin = dt.timedelta() if self._was_abandoned else _START_CORRECTION
        as_stated = new.stated.booked_start or new.stated.earliest
        return all(
            abs(new.start - old.start) > margin
            and as_stated != (old.stated.booked_start or old.stated.earliest)
            for old in self.bookings
            if old.start
        )

    def _has_new_turn(self, new: Booking) -> bool:
        """Return whether a booking with no time gives the case another place in the lists."""
        old, case = self.bookings[-1], new.stated
        return (
            old.start is not None
            or case.session not in (None, old.stated.session)
            or (case.order or 0) > (old.stated.order or 0)
            or case.last_on_list > old.stated.last_on_list
        )

    def _has_new_urgency(self, new: Booking) -> bool:
        emergencies = [old for old in self.bookings if old.stated.is_emergency]
        return not any(
            old.state.case.urgency == new.state.case.urgency or old.stated.urgency == UNCLASSIFIED
            for old in emergencies
        )

    def _has_new_procedure(self, new: Booking) -> bool:
        name = (new.stated.procedure or "").casefold()
        names = [old.stated.procedure.casefold() for old in self.bookings if old.stated.procedure]
        return bool(names) and not any(name in old or old in name for old in names)

    def _has_new_length(self, new: Booking) -> bool:
        stated = [old.length_min for old in self.bookings if _states_length(old.stated)]
        if not (stated and _states_length(new.stated)):
            return False
        known = (*stated, self._actual_min)
        return all(abs(new.length_min - length) > _LENGTH_CORRECTION * length for length in known)


def _states_length(case: Case) -> bool:
    return bool(case.duration_min or case.surgery_min)
