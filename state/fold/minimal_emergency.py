"""Reduces an emergency to its id, urgency and length, if its full form cannot be planned."""

from domain.case import Case
from domain.durations import booked_min
from domain.events import CaseBooked, EmergencyArrived, Event
from domain.values import DAY_MIN

REDUCED_TAG = "theatreflow:reduced"
"""The tag that marks a reduced case until it is booked again."""


def is_emergency(event: Event) -> bool:
    """Return whether the event books an emergency."""
    return isinstance(event, CaseBooked | EmergencyArrived) and event.data.is_emergency


def is_reduced(event: Event) -> bool:
    """Return whether the event books an emergency that `reduced` has made."""
    return isinstance(event, CaseBooked | EmergencyArrived) and REDUCED_TAG in event.data.tags


def reduced(event: CaseBooked | EmergencyArrived) -> Event:
    """Return the same event with only its case's id, urgency and duration."""
    case, duration = event.data, event.data.duration_min
    if case.surgery_min:
        duration = booked_min(case, case.surgeon)
    duration = duration and min(duration, 2 * DAY_MIN)
    bare = Case(id=case.id, urgency=case.urgency, duration_min=duration, tags=(REDUCED_TAG,))
    return event.model_copy(update={"data": bare})
