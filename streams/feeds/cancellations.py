"""Cancels a case for a feed, unless the feed is only repeating itself."""

from domain.events import CaseAmended, CaseBooked, EmergencyArrived
from state.fold.feed_conflicts import is_from_staff
from streams.feeds.context import FeedContext
from streams.feeds.known_events import CaseHistory
from streams.feeds.stated_bookings import LastStated, StatedBooking, Status

REASONS: dict[Status | None, str] = {
    "cancelled": "Cancelled",
    "deleted": "Deleted",
    "no_show": "Did not attend",
    "waitlist": "No longer booked",
    "elsewhere": "Moved out of theatres",
}
"""The statuses that keep a case out of the plan, with the reason that each gives."""
_CHANGES = (CaseBooked, EmergencyArrived, CaseAmended)
_NEVER_PLANNED: dict[Status | None, str] = {
    "waitlist": "The case is on a waiting list, and is not planned until it is booked.",
    "elsewhere": "The booking is not in a theatre of this site. If it is, list its location "
    "under feeds.rooms or feeds.locations, and its facility under feeds.facilities.",
}


def cancel(
    context: FeedContext, history: CaseHistory, stated: StatedBooking, last: LastStated
) -> None:
    """Add the cancellation that a message states, if that is news."""
    operation, status = history.latest, stated.status
    if not stated.is_ordered and last.is_later("status", context.time):
        context.notes.append("A later message has given the case's status.")
        return
    is_repeat = _is_repeat(context, history, stated, last)
    is_feeds_own = last.fields.get("status") == "booked"
    is_staffs = any(is_from_staff(timed.event) for timed in operation.timed_events)
    last.update({"status": status, "status_date": f"{stated.date or ''}"}, context.time)
    if status in _NEVER_PLANNED and not is_feeds_own:
        if is_repeat or is_staffs or status == "elsewhere" or not operation.booking:
            context.ignore(_NEVER_PLANNED[status])
            return
    elif stated.is_under_way and _is_booked_again_by_others(context, history):
        context.notes.append("The cancellation is of the earlier operation, and not the next.")
        return
    if is_repeat:
        state = "cancelled" if operation.cancelled_by else "reinstated since the feed cancelled it"
        context.notes.append(f"The case is {state}. The message only repeats its status.")
        return
    earlier = operation.cancelled_by
    if earlier and context.known.is_cancellation_sent(history.case_id, earlier.sequence):
        # A second cancellation would outlast an Undo of the first.
        context.notes.append("It repeats the cancellation that we sent.")
        return
    # Events apply in order of time, so it must not be dated before a change that the feed made.
    changes = (t for t in operation.timed_events if isinstance(t.event, _CHANGES))
    time = max([context.time, *(t.time for t in changes if t.event.source == context.source)])
    data = {"reason": stated.reason or REASONS[status]}
    event = context.event(
        "case.cancelled", "cancelled", history.case_id, time=context.site.local(time), data=data
    )
    context.add(event, f"{stated.cause} cancels the case.")


def _is_booked_again_by_others(context: FeedContext, history: CaseHistory) -> bool:
    booking = None if history.latest.milestones else history.latest.booked_by
    return bool(len(history.operations) > 1 and booking and booking.event.source != context.source)


def _is_repeat(
    context: FeedContext, history: CaseHistory, stated: StatedBooking, last: LastStated
) -> bool:
    """Return whether the feed has cancelled this very booking before."""
    if last.fields.get("status") not in REASONS:
        return False
    dates = {last.fields.get("status_date"), f"{stated.date or ''}"} - {None, ""}
    booking = history.latest.booked_by
    is_on_a_new_list = (
        booking is not None
        and booking.event.source != context.source
        and not is_from_staff(booking.event)
        and not last.is_later("status", booking.time)
        and not history.latest.cancelled_by
    )
    was_waiting = last.fields["status"] in _NEVER_PLANNED
    if was_waiting:
        return stated.status in _NEVER_PLANNED
    return len(dates) < 2 and not is_on_a_new_list
