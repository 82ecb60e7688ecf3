"""Checks events before they are stored: who sent them, how fast, how many, and for when."""

import datetime as dt
import functools
import logging
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from domain import limits
from domain.errors import Fault, InputError
from domain.events import (
    CaseBooked,
    CaseDelayed,
    ClockTicked,
    EmergencyArrived,
    Event,
    MilestoneEvent,
    PatientArrived,
    PatientNotReady,
    PatientReady,
    PatientSentFor,
)
from domain.privacy import without_private
from domain.site import Site
from state.db.lookup import EventLookup
from state.db.rows import stated_date
from state.fold.minimal_emergency import is_emergency
from streams.live.clock import BEFORE_ANY_EVENT, Clock
from streams.live.day_limits import DayLimits, booking_date
from streams.live.emergency_limit import states_emergency

_BOOKINGS_CACHE_S = 10
"""How long a date's booked cases are cached, since other workers book cases too."""
_CASE_REPORTS = (
    MilestoneEvent,
    PatientArrived,
    PatientNotReady,
    PatientReady,
    PatientSentFor,
    CaseDelayed,
)
_CLOCK_SETTERS = (CaseBooked, EmergencyArrived, ClockTicked)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sender:
    """Who sent some events. The default is neither verified nor rate-limited, such as a topic."""

    name: str | None = None
    """The name of the sender's token."""
    is_person: bool = False
    address: str | None = None

    @property
    def label(self) -> str | None:
        """The name of its token, or else its address."""
        return self.name or self.address

    def sign(self, event: Event) -> Event:
        """Return the event with its verified `caller` and `actor`.

        A system may say who acted, but never so that it passes for that person's own word.
        """
        actor = event.actor
        if self.name and self.is_person:
            actor = self.name
        elif self.name and actor:
            via = f" via {self.name}"
            actor = actor[: limits.ID_CHARACTERS - len(via)] + via
        if (event.caller, event.actor, event.statedtime) == (self.name, actor, None):
            return event
        return event.model_copy(update={"caller": self.name, "actor": actor, "statedtime": None})


UNVERIFIED = Sender()


class LimitBreach(NamedTuple):
    """A fault, with the place in its batch of the event that has it."""

    item: int
    fault: Fault


class LimitError(InputError):
    """Some events are refused for good: sending them again as they are will not help."""

    def __init__(self, breaches: Sequence[LimitBreach]) -> None:
        super().__init__("; ".join(dict.fromkeys(str(one.fault) for one in breaches[:3])))
        self.breaches = breaches


class TooFastError(Exception):
    """The sender is over its rate, and may send again after `wait_s`."""

    def __init__(self, rate: int, wait_s: int) -> None:
        super().__init__(
            f"A sender may send {rate:,} events a second. Nothing was stored: "
            f"send again in {wait_s} s."
        )
        self.wait_s = wait_s


class Admission:
    """Checks one site's events. It is safe to share between threads, and may read the database."""

    def __init__(
        self,
        current_site: Callable[[], Site],
        lookup: EventLookup,
        clock: Clock,
        latest_event: Callable[[], dt.datetime | None],
        rate: int = limits.EVENTS_A_SECOND,
    ) -> None:
        self._current_site, self._lookup, self._clock = current_site, lookup, clock
        self._latest_event, self._rate = latest_event, rate
        self._lock = threading.Lock()
        self._busy_until: dict[str, float] = {}
        self._booked: dict[dt.date, set[str]] = {}
        self._counted_at = -math.inf
        self._warned_at = -math.inf
        # The plan, which tells an event clock's time, may not have heard of the last batch yet.
        self._jumped_to: dt.datetime | None = None
        self._booked_until = dt.date.min

    @property
    def _site(self) -> Site:
        return self._current_site()

    def admit(self, events: Sequence[Event], sender: Sender = UNVERIFIED) -> list[Event]:
        """Return the events as they are to be stored. Raises `LimitError` or `TooFastError`."""
        with self._lock:
            self._limit_rate(sender.label, len(events))
            now = self._clock.now(self._latest_event())
            kept = (without_private(event, self._site.privacy.keep) for event in events)
            admitted = [self._clamp_to_now(sender.sign(event), now) for event in kept]
            if time.monotonic() - self._counted_at > _BOOKINGS_CACHE_S:
                self._booked, self._counted_at = {}, time.monotonic()
            bookings = self._bookings(admitted)
            if self._clock is Clock.EVENTS:
                found = [*self._wrong_dates_on_event_clock(admitted, now, bookings)]
            else:
                found = [
                    *self._too_far_ahead(events, now),
                    *self._wrong_dates_on_wall_clock(admitted, now, bookings),
                ]
            day_limits = DayLimits(self._site, self._lookup, self._booked_on)
            found += (LimitBreach(*one) for one in day_limits.faults(admitted, bookings))
            if found:
                raise LimitError(sorted(found, key=lambda breach: breach.item))
            for date, cases in bookings.items():
                self._booked_on(date).update(cases)
            if self._clock is Clock.EVENTS:
                self._jumped_to = max(self._clock_setting_times(admitted), default=self._jumped_to)
                self._booked_until = max([self._booked_until, *bookings])
            return admitted

    def _limit_rate(self, sender: str | None, count: int) -> None:
        """Raise `TooFastError` if the sender is over its rate. A large batch delays the next."""
        if sender is None:
            return
        now = time.monotonic()
        self._busy_until = {name: at for name, at in self._busy_until.items() if at > now}
        busy_until = self._busy_until.get(sender, now)
        if (wait_s := busy_until - now - limits.BURST_S) > 0:
            raise TooFastError(self._rate, math.ceil(wait_s))
        self._busy_until[sender] = busy_until + count / self._rate

    def _clamp_to_now(self, event: Event, now: dt.datetime) -> Event:
        """Return the event with a future time brought back to now.

        Left in the future, it would outrank all that the other senders say until then.
        """
        if self._clock is Clock.EVENTS:
            return event
        ahead = self._site.instant(event.time) - now
        if ahead <= limits.CLOCK_SLACK:
            return event
        if time.monotonic() - self._warned_at > 60:
            self._warned_at = time.monotonic()
            message = "Site %s: the clock of the source %r seems to be %d min fast."
            log.warning(message, self._site.id, event.source, round(ahead.total_seconds() / 60))
        return event.model_copy(update={"time": self._site.local(now), "statedtime": event.time})

    def _too_far_ahead(self, events: Sequence[Event], now: dt.datetime) -> Iterator[LimitBreach]:
        for item, event in enumerate(events):
            is_far_ahead = self._site.instant(event.time) - now > limits.MAX_AHEAD
            if is_far_ahead and not states_emergency(event):
                message = (
                    f"is more than {limits.MAX_AHEAD.seconds // 3600} hours ahead: it is now "
                    f"{self._site.local(now).isoformat()}. Check the sender's clock and time zone"
                )
                yield LimitBreach(item, Fault("time", message))

    def _wrong_dates_on_wall_clock(
        self, events: Sequence[Event], now: dt.datetime, bookings: dict[dt.date, set[str]]
    ) -> Iterator[LimitBreach]:
        """Yield a breach for each report that is far from now and from its case's booking.

        A start in another year would hold its room for ever.
        """
        site, today = self._site, self._site.local_date(now)
        lists = self._booked_near(bookings)
        for item, event in enumerate(events):
            if not isinstance(event, _CASE_REPORTS):
                continue
            moment = site.instant(event.time)
            if abs(moment - now) <= limits.MAX_FROM_NOW or not self._booked_on(today):
                continue
            date = site.local_date(moment)
            if not any(event.subject in cases for cases in lists(date)):
                yield _wrong_date(item, date, today, "the case is not booked for then")

    def _wrong_dates_on_event_clock(
        self, events: Sequence[Event], now: dt.datetime, bookings: dict[dt.date, set[str]]
    ) -> Iterator[LimitBreach]:
        """Yield a breach for each event that would move an event clock to a far date by mistake.

        Only a booking or a tick shows that such a move is meant.
        """
        site, reach = self._site, limits.MAX_FROM_NOW_ON_EVENT_CLOCK
        if now == BEFORE_ANY_EVENT:
            now = self._jumped_to or next(self._clock_setting_times(events), now)
        jumped_to, today = self._jumped_to or now, site.local_date(now)
        lists = self._booked_near(bookings)
        set_dates = functools.cache(
            lambda: set(map(site.local_date, self._clock_setting_times(events)))
        )
        for item, event in enumerate(events):
            moment = site.instant(event.time)
            if abs(moment - now) <= reach or abs(moment - jumped_to) <= reach:
                continue
            date = site.local_date(moment)
            if isinstance(event, _CLOCK_SETTERS):
                meant = stated_date(event) or date
                is_stamp_wrong = abs(meant - today) <= reach < date - meant
                if is_stamp_wrong and not is_emergency(event):
                    yield _wrong_date(item, date, today, f"the case is for {meant}")
            elif (
                (moment > now or isinstance(event, _CASE_REPORTS))
                and (max([self._booked_until, *bookings]) >= today or self._booked_on(today))
                and all(abs(date - set_date) > reach for set_date in set_dates())
                and not any(lists(date))
            ):
                yield _wrong_date(item, date, today, "nothing is booked for then")

    def _clock_setting_times(self, events: Sequence[Event]) -> Iterator[dt.datetime]:
        return (
            self._site.instant(event.time) for event in events if isinstance(event, _CLOCK_SETTERS)
        )

    def _booked_near(
        self, bookings: dict[dt.date, set[str]]
    ) -> Callable[[dt.date], Iterator[Collection[str]]]:
        """Return a function that gives the cases booked near a date, in this batch or the log."""
        stored: dict[dt.date, set[str]] = {}

        def lists(date: dt.date) -> Iterator[Collection[str]]:
            for near in (date + dt.timedelta(days=shift) for shift in (0, -1, 1, -2)):
                yield bookings.get(near, ())
                if near not in stored:
                    stored[near] = self._lookup.booked_on(self._site, near)
                yield stored[near]

        return lists

    def _bookings(self, events: Sequence[Event]) -> dict[dt.date, set[str]]:
        found = defaultdict(set)
        for event in events:
            if event.subject and (date := booking_date(self._site, event)):
                found[date].add(event.subject)
        return found

    def _booked_on(self, date: dt.date) -> set[str]:
        if date not in self._booked:
            self._booked[date] = self._lookup.booked_on(self._site, date)
        return self._booked[date]


def _wrong_date(item: int, date: dt.date, today: dt.date, reason: str) -> LimitBreach:
    message = (
        f"is on {date}, but the site is working on {today} and {reason}. "
        "Check the sender's clock, or send that day's bookings first"
    )
    return LimitBreach(item, Fault("time", message))
