"""Books, changes or cancels a case according to what is new in a feed's message."""

import datetime as dt

from domain.events import CaseAmended, CaseBooked, EmergencyArrived, Event
from domain.values import DAY_MIN, ELECTIVE, minutes
from state.fold.decisions import cases_decided, with_decisions
from state.fold.episodes import Episode
from state.fold.feed_conflicts import (
    PLACE_FIELDS,
)
from state.fold.timed_events import TimedEvent
from streams.feeds.cancellations import REASONS, cancel
from streams.feeds.changed_fields import BookingLog, ChangedFields, of_a_case
from streams.feeds.context import RESEND, FeedContext
from streams.feeds.known_events import CaseHistory
from streams.feeds.places import PATIENTS_LOCATION
from streams.feeds.stated_bookings import (
    Fields,
    LastStated,
    StatedBooking,
    date_of,
    is_same_day,
    time_of,
)

BOOKED_AHEAD = "urgent-booked-ahead"
"""Tags an elective with an urgent code, so that the same code on the day changes nothing."""
_SECOND = dt.timedelta(seconds=1)


def apply_booking(context: FeedContext, stated: StatedBooking) -> bool:
    """Add the events for what is news in a message about the context's case.

    Return False if the case has no booking, and the message lacks the length to make one.
    """
    assert context.case
    history = context.history(context.case)
    last = LastStated.load(context, history)
    context.about = max(context.about, history.latest.date or context.about)
    if context.stamp in last.stamps[:-1] and not stated.is_ordered:
        context.notes.append(RESEND)  # Its time alone may not show that others have followed it.
        return True
    operation = history.latest
    is_off = stated.status in REASONS and stated.status != "waitlist"
    if stated.is_elsewhere and not (is_off and operation.booking):
        booking = operation.booking
        if booking and (booking.case.is_emergency or operation.milestones or stated.is_under_way):
            context.notes.append(PATIENTS_LOCATION)
            last.update({"status": "elsewhere"}, context.time)
            last.save(context, context.case)
            return True
        stated.status, stated.cause = "elsewhere", "The location"
    if stated.status == "waitlist" and (stated.is_emergency or stated.is_under_way):
        stated.status = None
    if stated.status in REASONS:
        cancel(context, history, stated, last)
    elif not _Update(context, history, stated, last).apply():
        return False
    if context.of_interest or stated.status == "waitlist":
        last.save(context, context.case)
    return True


class _Update:
    """One message that books or changes a case, set against the feed's last one and the log."""

    def __init__(
        self, context: FeedContext, history: CaseHistory, stated: StatedBooking, last: LastStated
    ) -> None:
        self._context, self._history, self._stated, self._last = context, history, stated, last
        self._changed_fields = ChangedFields(context, stated, last)
        self._was_off = last.fields.get("status") in REASONS

    def apply(self) -> bool:
        context, operation = self._context, self._history.latest
        cancellation = operation.cancelled_by
        is_lifted = self._was_off and "status" in self._changed_fields.stated
        is_own = bool(cancellation and cancellation.event.source == context.source)
        is_late = cancellation and cancellation.time > context.time and not operation.booking
        if is_own and self._was_off and not (is_lifted or is_late):
            context.notes.append("The case stays cancelled until the feed books it again.")
            return True
        if operation.booking:
            self._change(is_lifted and (is_own or self._stated.is_request))
        elif not self._book_anew(cancellation):
            return False
        if context.of_interest:
            status = {} if self._was_off or "status" in self._last.fields else {"status": "booked"}
            self._last.fields |= status
            self._last.update(self._changed_fields.stated, context.time)
        return True

    def _book_anew(self, cancellation: TimedEvent | None) -> bool:
        context, stated = self._context, self._stated
        events = (timed.event for timed in self._history.events)
        if not self._changed_fields.changed and any(
            isinstance(e, CaseBooked | EmergencyArrived) for e in events
        ):
            context.notes.append("The booking has been retracted, and the message only repeats it.")
            return True
        fields = self._merged({}, of_a_case(self._changed_fields.whole))
        if not _can_be_booked(fields):
            return False
        is_placed = "booked_start" in fields or stated.names_a_room or stated.is_under_way
        if not is_placed and not _is_emergency(fields):
            context.ignore("The case has no date and no room, so it is not planned until it has.")
            return True
        time = stated.arrived if stated.arrived and _is_emergency(fields) else context.time
        if cancellation and "status" in self._changed_fields.stated and self._was_off:
            time = max(time, cancellation.time + _SECOND)
        self._add(self._booking(fields, time), "books it", fields)
        return True

    def _change(self, is_lifted: bool) -> None:
        """Change the booking. `is_lifted` if the feed takes back its own cancellation."""
        context, history = self._context, self._history
        if not (self._changed_fields.changed or any(self._stated.removed.values()) or is_lifted):
            return self._note_no_change(history.latest)
        history = context.history(history.case_id, with_decisions=True)
        operation, cancellation = history.latest, history.latest.cancelled_by
        log = BookingLog(operation)
        changes = self._changed_fields.changes_for(
            log, may_be_echo=not (is_lifted and cancellation)
        )
        is_overruled = self._record_overruled(changes, log)
        before, fields = log.current, self._merged(log.current, changes)
        is_moved = bool(PLACE_FIELDS & changes.keys())
        if is_moved and "room" not in changes and is_same_day(fields, before):
            assert operation.booking
            # Staff's choice of room is not the feed's to undo by changing only the time.
            room = with_decisions(operation, operation.booking).list_room
            fields = _filled(fields | {"room": room})
        fields = self._not_held_back(fields, changes, operation)
        differences = {k: fields.get(k) for k in fields | before if fields.get(k) != before.get(k)}
        if cancellation and (is_lifted or self._overrules_cancellation(before, fields)):
            time = self._time_after(operation, cancellation)
            return self._book_again(history, fields, time, changes, "books it again")
        if not (differences or (is_moved and not cancellation)):
            return None if is_overruled else self._note_no_change(operation)
        time = self._time_after(operation, None)
        # A whole booking would undo a cancellation, a deferral or an agreed move.
        if cancellation or (log.has_decisions and not is_moved and not operation.milestones):
            return self._add(self._amendment(differences, time), "changes the booking", changes)
        return self._book_again(history, fields, time, changes, "changes the booking")

    def _not_held_back(self, fields: Fields, changes: Fields, operation: Episode) -> Fields:
        """Keep a new time today, given to what the feed takes for an elective, from delaying it."""
        arrived = operation.booking and operation.booking.arrived
        is_new_time = (
            changes.get("booked_start") and date_of(changes["booked_start"]) == operation.date
        )
        if (
            arrived
            and is_new_time
            and _is_emergency(fields)
            and not _is_emergency(self._changed_fields.whole)
        ):
            return {"earliest": self._context.site.local(arrived).isoformat()} | fields
        return fields

    def _note_no_change(self, operation: Episode) -> None:
        state = "stays cancelled" if operation.cancelled_by else "is as it was"
        self._context.notes.append(f"The booking {state}.")

    def _record_overruled(self, changes: Fields, log: BookingLog) -> bool:
        """Take out the keys that another sender has changed since, and log them as of then."""
        context = self._context
        later = (k for k, by in log.setters.items() if by.time > context.time and k in changes)
        keys = [key for key in later if log.setters[key].event.source != context.source]
        if overruled := {key: changes.pop(key) for key in keys}:
            event = self._amendment(overruled, context.time, "overruled")
            self._add(event, "is older than another change, which stands", overruled)
        return bool(overruled)

    def _merged(self, current: Fields, changes: Fields) -> Fields:
        """Return the whole booking with the changes made."""
        fields = {"urgency": ELECTIVE} | _filled(current | changes)
        if "booked_start" not in fields and (date := date_of(current.get("booked_start"))):
            fields["booked_start"] = date.isoformat()
        is_new_day = not is_same_day(fields, current)
        was_ahead = BOOKED_AHEAD in current.get("tags", ())
        if was_ahead and is_new_day:
            fields["urgency"] = self._changed_fields.whole.get("urgency") or ELECTIVE
        if _is_emergency(fields) and not _is_emergency(current):
            tags = [tag for tag in fields.get("tags", ()) if tag != BOOKED_AHEAD]
            if not self._stated.fields.get("booked_start") and not was_ahead:
                fields["booked_start"] = None
            elif (was_ahead and not is_new_day) or self._is_far_ahead(fields):
                fields["urgency"], tags = ELECTIVE, [*tags, BOOKED_AHEAD]
                place = self._stated.places.get("urgency", "The feed")
                note = f"{place} says urgent, but a case booked over a day ahead is elective."
                self._context.notes.append(note)
            fields["tags"] = tags
        if current and not is_same_day(fields, current):
            fields |= dict.fromkeys(("earliest", "latest", "session", "order"))
        elif current and changes.get("room", current.get("room")) != current.get("room"):
            fields |= dict.fromkeys(("session", "order"))
        return _filled(fields)

    def _is_far_ahead(self, fields: Fields) -> bool:
        site, start = self._context.site, fields["booked_start"]
        due = time_of(start) or site.at(dt.date.fromisoformat(start), 0)
        target = site.urgency.get(fields["urgency"], 0)
        return due - self._context.time > minutes(max(DAY_MIN, target))

    def _overrules_cancellation(self, current: Fields, fields: Fields) -> bool:
        """Return whether the change shows that the case is wanted, though another cancelled it."""
        if _is_emergency(fields) and not _is_emergency(current):
            return True
        is_new_time = fields.get("booked_start") != current.get("booked_start")
        return not is_same_day(fields, current) or (is_new_time and self._stated.is_request)

    def _time_after(self, operation: Episode, cancellation: TimedEvent | None) -> dt.datetime:
        """Return the message's time, or later if the change would not otherwise apply last."""
        context = self._context
        times = [context.time]
        for timed in operation.timed_events:
            if isinstance(timed.event, CaseBooked | EmergencyArrived | CaseAmended):
                times.append(timed.time + _SECOND * isinstance(timed.event, CaseAmended))
        # At equal times a staff decision applies after a booking, whichever came first.
        decisions = (timed.time for timed in operation.requests if cases_decided(timed.event))
        times += [time + _SECOND for time in decisions if time == max(times)]
        if cancellation and (
            cancellation.time <= max(times) or cancellation.event.source == context.source
        ):
            times.append(cancellation.time + _SECOND)
        return max(times)

    def _book_again(
        self,
        history: CaseHistory,
        fields: Fields,
        time: dt.datetime,
        changes: Fields,
        action: str,
    ) -> None:
        event = self._booking(fields, time)
        if history.latest.booked_by not in history.operation(event).timed_events:
            # The id is used again, and the new operation takes nothing over from the old.
            own = self._merged({}, of_a_case(self._changed_fields.stated))
            if _can_be_booked(own):
                self._last.fields, self._last.echoed = {}, []
                event, action, changes = self._booking(own, time), "books it", own
        self._add(event, action, changes)

    def _booking(self, fields: Fields, time: dt.datetime) -> Event:
        kind = "emergency.arrived" if _is_emergency(fields) else "case.booked"
        data = _filled(_as_data(fields))
        return self._event(kind, "booked", time, data)

    def _amendment(self, changes: Fields, time: dt.datetime, label: str = "amended") -> Event:
        return self._event("case.amended", label, time, _as_data(changes))

    def _event(self, kind: str, label: str, time: dt.datetime, data: Fields) -> Event:
        context = self._context
        return context.event(kind, label, context.case, time=context.site.local(time), data=data)

    def _add(self, event: Event, action: str, changes: Fields) -> None:
        places = self._stated.places
        sources = ", ".join(f"{key} from {places[key]}" for key in places if key in changes)
        self._context.add(event, f"{self._stated.cause} {action}{': ' * bool(sources)}{sources}.")


def _as_data(fields: Fields) -> Fields:
    """Return the fields as an event has them, with the start's date apart from its time."""
    if "booked_start" not in fields:
        return fields
    start = fields["booked_start"]
    return fields | {"date": date_of(start), "booked_start": time_of(start)}


def _filled(fields: Fields) -> Fields:
    return {key: value for key, value in fields.items() if value not in (None, [])}


def _is_emergency(fields: Fields) -> bool:
    return (fields.get("urgency") or ELECTIVE) != ELECTIVE


def _can_be_booked(fields: Fields) -> bool:
    return _is_emergency(fields) or not fields.keys().isdisjoint(("duration_min", "surgery_min"))
