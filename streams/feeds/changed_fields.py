"""Finds what a feed has changed in its booking since its last message.

A record system repeats a whole booking in every message. What it merely repeats must not overwrite
what staff have entered or decided since.
"""

from domain.case import Case
from domain.values import ELECTIVE
from state.fold.episodes import Episode
from state.fold.feed_conflicts import (
    DECISION,
    PLACE_FIELDS,
    booked_fields,
    changes_to,
    is_from_staff,
)
from streams.feeds.context import FeedContext
from streams.feeds.own_plan_echoes import echoed_keys
from streams.feeds.stated_bookings import Fields, LastStated, StatedBooking, is_same_day, time_of

_LISTS = ("equipment", "co_surgeons", "tags")
_ECHOED = PLACE_FIELDS | {"duration_min", "surgeon"}


class BookingLog:
    """An operation's booking as it stands, and the events that made it so."""

    def __init__(self, operation: Episode) -> None:
        self.current = booked_fields(operation)
        self.changes = list(changes_to(operation))
        self.setters = {key: timed for timed, changed in self.changes for key in changed}
        """The event that last changed each key."""
        self.has_decisions = any(is_from_staff(timed.event) for timed, _ in self.changes)


class ChangedFields:
    """What one message says that its feed's last message did not."""

    def __init__(self, context: FeedContext, stated: StatedBooking, last: LastStated) -> None:
        self._context, self._stated, self._last = context, stated, last
        fields = {key: value or None for key, value in stated.fields.items()}
        if stated.is_whole:
            fields = dict.fromkeys(of_a_case(last.fields)) | fields
        if stated.is_request or stated.status == "booked":
            fields["status"] = "booked"
        self.stated = {
            key: value
            for key, value in fields.items()
            if stated.is_ordered or not last.is_later(key, context.time)
        }
        """What the message states, less what a later message has stated too."""
        self.whole = last.fields | self.stated
        """The booking as the feed now has it."""
        self.changed = {
            key: value
            for key, value in of_a_case(self.stated).items()
            if key not in last.fields or last.fields[key] != value
        }

    def changes_for(self, log: BookingLog, may_be_echo: bool) -> Fields:
        """Return the keys to set in the booking, with their values."""
        news = {key: value for key, value in self.changed.items() if not self._is_old(key, log)}
        if may_be_echo and _ECHOED & news.keys():
            news = self._without_echo(news, log)
        changes = {key: value for key, value in news.items() if key not in _LISTS}
        for key in _LISTS:
            items = log.current.get(key, [])
            if sorted(merged := self._merged_list(key, news, items)) != sorted(items):
                changes[key] = merged or None
        start = changes.get("booked_start")
        if start and not time_of(start) and is_same_day(changes, log.current):
            del changes["booked_start"]  # A date alone takes no time away.
        # A move back to the booked place is a change too, if staff have moved the case from there.
        moves = PLACE_FIELDS & self._last.fields.keys() if DECISION in log.setters else ()
        return {
            k: value for k, value in changes.items() if value != log.current.get(k) or k in moves
        }

    def _is_old(self, key: str, log: BookingLog) -> bool:
        """Return whether the feed states a value for the first time that staff have replaced."""
        by = (key in PLACE_FIELDS and log.setters.get(DECISION)) or log.setters.get(key)
        if key in self._last.fields or not (by and is_from_staff(by.event)):
            return False
        value = self.changed[key]
        is_routine = key == "urgency" and value in (None, ELECTIVE)
        return is_routine or any(key in old and old[key] == value for _, old in log.changes)

    def _without_echo(self, news: Fields, log: BookingLog) -> Fields:
        """Return the news, less what only repeats our own plan."""
        context, last = self._context, self._last
        moves = (timed for timed, changed in log.changes if PLACE_FIELDS & changed.keys())
        since = max((t.sequence for t in moves if t.event.source == context.source), default=0)
        if echoed := echoed_keys(context, self.whole, since) & news.keys():
            context.is_echo = True
            context.notes.append(
                "Its time and room are those of our own plan, so they are no news."
            )
        news = {key: value for key, value in news.items() if key not in echoed}
        if PLACE_FIELDS & news.keys():
            # The record system moves the case from where we had told it that the case was.
            news = {key: self.whole[key] for key in PLACE_FIELDS.intersection(last.echoed)} | news
        last.echoed = sorted({*last.echoed, *echoed} - news.keys())
        return news

    def _merged_list(self, key: str, news: Fields, items: list[str]) -> list[str]:
        """Return the booking's list after it gains and loses what the feed's own list has."""
        old = self._last.fields.get(key) or []
        new = (news[key] or []) if key in news else old
        differing = {item for item in (*old, *new) if old.count(item) != new.count(item)}
        removed = [] if key in self._last.fields else self._stated.removed.get(key, [])
        kept = [item for item in items if item not in differing and item not in removed]
        return kept + [item for item in new if item in differing]


def of_a_case(fields: Fields) -> Fields:
    """Return the fields that are keys of a case."""
    return {key: value for key, value in fields.items() if key in Case.model_fields}
