"""The waiting list, and what it comes to on given dates: who may go when, with what margins."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from domain.alert import Alert
from domain.case import Case
from domain.day import BedStay, Day, Margin, Outage, assumed_duration_min
from domain.durations import Durations
from domain.errors import InputError
from domain.lists import same_service
from domain.resources import Room, Surgeon
from domain.sessions import Session
from domain.site import Opening, Site
from domain.values import DAY_MIN, ELECTIVE, WEEKDAYS, minutes_between
from domain.week_settings import ExpectedEmergency
from scheduler.model.times import Clock, Times, union

_TOP_PRIORITY = 10


@dataclass(frozen=True)
class WaitingList:
    """The cases to plan over several days, and what is already taken on those days.

    Args:
        site: The hospital.
        cases: The cases. One that has a `date` is a booking, which is kept before any other case
            is placed.
        beds: Beds that are taken already.
        outages: Rooms, surgeons and equipment that are out of use.
        durations: Learned durations, to plan with in place of the booked lengths.
        booked_sessions: Sessions besides those of the site's timetable.
        cancelled_sessions: Sessions of the timetable that are not held.

    Examples:
        >>> site = Site(id="general", timezone="Europe/London", rooms=[{"id": "OR1"}])
        >>> waiting = WaitingList(site, [Case(id="A", duration_min=90, priority=3)])
        >>> [case.id for case in waiting.cases]
        ['A']
    """

    site: Site
    cases: Sequence[Case]
    beds: Sequence[BedStay] = ()
    outages: Sequence[Outage] = ()
    durations: Durations | None = None
    booked_sessions: Sequence[Session] = ()
    cancelled_sessions: Sequence[Session] = ()


def is_booked_in_a_room(case: Case) -> bool:
    """Returns whether someone has already given the case its date and its room."""
    return case.date is not None and case.room is not None


class Horizon:
    """A waiting list resolved for some dates. `psi` scales the margins for uncertain lengths."""

    def __init__(self, waiting: WaitingList, dates: list[dt.date], psi: float = 0) -> None:
        self.waiting, self.dates, self.psi = waiting, dates, psi
        # Training is shared out over the whole list, and not day by day.
        settings = waiting.site.day.model_copy(
            update={"fair_training_min": None, "advisory": False}
        )
        self.site = waiting.site.model_copy(update={"day": settings})
        self.alerts: list[Alert] = []
        self._empty_days: dict[dt.date, Day] = {}
        self._openings: dict[dt.date, dict[str, Opening]] = {}
        self._timetabled = {session.room for session in self.site.sessions}
        self.listed = [self._resolved(case) for case in waiting.cases]
        self._booked_rooms = {(case.date, case.room) for case in self.listed}
        self.margins = {case.id: self._margin(case) for case in self.listed} if psi else {}
        self.reservations = list(self._reservations())
        """Stand-ins for the expected emergencies, which the rules treat as cases."""
        self.cases = [*self.listed, *self.reservations]
        for case_id, count in Counter(case.id for case in self.cases).items():
            if count > 1:
                raise InputError(f'The case id "{case_id}" is on the list {count} times.')

    def day(self, date: dt.date, cases: Iterable[Case]) -> Day:
        """Returns the planner's day for that date, with those cases."""
        empty, sessions = self._empty_day(date), self.sessions(date)
        dated = (_on_date(case, date, sessions) for case in cases)
        day = Day.ahead(self.site, date, dated, self.waiting.durations, empty.booked_sessions)
        outages = (lost for lost in self.waiting.outages if not lost.until or lost.until > day.now)
        beds = (stay for stay in self.waiting.beds if not stay.until or stay.until > day.now)
        given = {"beds": tuple(beds), "outages": tuple(outages), "margins": self.margins}
        return day.model_copy(update=given | {"cancelled_sessions": empty.cancelled_sessions})

    def sessions(self, date: dt.date) -> list[Session]:
        return self._empty_day(date).sessions()

    def rooms_with_sessions(self, date: dt.date) -> set[str]:
        """Returns the rooms that are booked only inside sessions, whether or not any is held."""
        that_day = self._empty_day(date).sessions(cancelled_too=True)
        return self._timetabled | {session.room for session in that_day}

    def openings(self, date: dt.date) -> dict[str, Opening]:
        if date not in self._openings:
            self._openings[date] = self._empty_day(date).openings()
        return self._openings[date]

    def _empty_day(self, date: dt.date) -> Day:
        if date not in self._empty_days:
            booked = (one for one in self.waiting.booked_sessions if one.date == date)
            cancelled = tuple(one.id for one in self.waiting.cancelled_sessions if one.date == date)
            day = Day.ahead(self.site, date, (), sessions=booked)
            self._empty_days[date] = day.model_copy(update={"cancelled_sessions": cancelled})
        return self._empty_days[date]

    def released(self, case: Case) -> dt.date:
        """Returns the date from which the case's wait counts."""
        dates = [case.release_date or self.dates[0]]
        if isinstance(case.earliest, dt.datetime) and case.date is None:
            dates.append(self.site.local_date(self.site.instant(case.earliest)))
        return max(dates)

    def is_overdue(self, case: Case) -> bool:
        return case.due_date is not None and case.due_date < self.dates[0]

    def dates_for(self, case: Case) -> list[dt.date]:
        """Returns the dates on which the case may go. One that is overdue may go on any."""
        if case.date is not None:
            return [case.date] if case.date in self.dates else []
        last = dt.date.max if self.is_overdue(case) else case.due_date or dt.date.max
        return [date for date in self.dates if self.released(case) <= date <= last]

    def open_rooms(self, date: dt.date) -> list[Room]:
        """Returns the rooms that take electives. A timetabled one needs a session or a booking."""
        idle = self._timetabled - {session.room for session in self.sessions(date)}
        return [
            room
            for room in self.site.rooms
            if not (room.emergencies_only or self.openings(date)[room.id].closed)
            if room.id not in idle or (date, room.id) in self._booked_rooms
        ]

    def staffed_times(
        self, room: Room, date: dt.date, sessions: Iterable[Session] | None = None
    ) -> Times:
        """Returns the minutes of the room's sessions among those, or else its opening hours."""
        opening, clock = self.openings(date)[room.id], Clock(self.site, self.site.at(date, 0))
        if room.id not in self.rooms_with_sessions(date):
            return clock.inside(opening.open, opening.close)
        return union(
            clock.inside(*self.site.span(date, one.start, one.end))
            for one in (self.sessions(date) if sessions is None else sessions)
            if one.room == room.id
        )

    def open_min(self, room: Room, date: dt.date) -> int:
        """Returns the minutes of its sessions or opening hours, less closures and outages.

        The time that a booking takes outside its room's sessions is staffed too.
        """
        clock = Clock(self.site, self.site.at(date, 0))
        closed = [(self.site.instant(c.start), self.site.instant(c.end)) for c in room.closures]
        lost = [
            (o.start, o.until) for o in self.waiting.outages if (o.kind, o.id) == ("room", room.id)
        ]
        out_of_use = union(clock.touched(*period) for period in (*closed, *lost))
        staffed, opening = self.staffed_times(room, date), self.openings(date)[room.id]
        unstaffed = clock.inside(opening.open, opening.close) & ~staffed
        booked = self._booked_spans(room, date) if unstaffed else ()
        outside = sum((clock.inside(*span) & unstaffed).bit_count() for span in booked)
        return (staffed & ~out_of_use).bit_count() + outside

    def _booked_spans(self, room: Room, date: dt.date) -> Iterator[tuple[dt.datetime, dt.datetime]]:
        """Yields the earliest start and end of each booking in the room, clean-up included."""
        opens = self.openings(date)[room.id].open
        for case in (case for case in self.listed if (case.date, case.room) == (date, room.id)):
            day = self.day(date, [case])
            start = max(opens, self.site.instant(case.earliest or opens, date))
            length = case.prep_min + day.planned_surgery_min(case, case.surgeon) + case.wake_min
            yield start, start + dt.timedelta(minutes=length + day.cleanup_min(case))

    def week_of(self, date: dt.date) -> int:
        """Returns the index of the date's week. Weeks run for seven days from the first date."""
        return (date - self.dates[0]).days // 7

    def minimum_in_week(self, surgeon: Surgeon, week: int) -> int:
        """Returns the surgeon's weekly minimum, in proportion to the working days planned."""
        dates = [self.dates[7 * week] + dt.timedelta(days) for days in range(7)]
        working = [d for d in dates if WEEKDAYS[d.weekday()] in surgeon.days and self.open_rooms(d)]
        held = sum(date in self.dates for date in working)
        return surgeon.week_min_operating_min * held // len(working) if working else 0

    def _resolved(self, case: Case) -> Case:
        changes: dict[str, object] = {}
        if case.date and case.session and not case.room:
            rooms = {one.id: one.room for one in self.sessions(case.date)}
            case = case.model_copy(update={"room": rooms.get(case.session)})
        if case.is_emergency:
            message = (
                f"{case.id} is {case.urgency}, so it is planned as an elective of top priority."
            )
            self.alerts.append(Alert(kind="urgent_on_list", message=message, case=case.id))
            changes |= {"urgency": ELECTIVE, "priority": _TOP_PRIORITY}
            if case.duration_min is None and not case.surgery_min:
                changes["duration_min"] = assumed_duration_min(self.site, case)
        if case.date is None and isinstance(case.booked_start, dt.datetime):
            changes["date"] = self.site.local_date(self.site.instant(case.booked_start))
        if self.is_overdue(case):
            changes["priority"] = _TOP_PRIORITY
        is_booked = case.date is not None or "date" in changes
        if case.room and (is_booked or not case.rooms):
            changes["rooms"] = (case.room,)
        if not is_booked:
            changes |= {"session": None, "order": None}
        if is_booked and case.surgeon:
            changes["surgeons"] = (case.surgeon,)
        if is_booked and case.booked_start:
            times = (case.booked_start, case.earliest or case.booked_start)
            date = case.date or self.site.local_date(self.site.instant(case.booked_start))
            changes["earliest"] = max(self.site.instant(when, date) for when in times)
        return case.model_copy(update=changes)

    def _margin(self, case: Case) -> Margin:
        settings = self.site.week
        surgery_min = max(map(case.surgery_length, case.allowed_surgeons or (None,)))
        stay_days = 1 if case.stay_days is None else case.stay_days

        def margin(stated: float | None, nominal: float, percent: float, unit_min: int = 1) -> int:
            deviation = nominal * percent / 100 if stated is None else stated
            return math.ceil(round(self.psi * deviation * unit_min, 6)) if nominal else 0

        stays = settings.stay_deviation_percent
        return Margin(
            surgery_min=margin(
                case.surgery_deviation_min, surgery_min, settings.surgery_deviation_percent
            ),
            recovery_min=margin(case.recovery_deviation_min, case.recovery_min, stays),
            stay_min=margin(case.stay_deviation_days, stay_days, stays, DAY_MIN),
        )

    def _reservations(self) -> Iterator[Case]:
        for date in self.dates:
            for number, expected in enumerate(self.site.week.emergencies, 1):
                if WEEKDAYS[date.weekday()] in expected.days and self.open_rooms(date):
                    yield self._reservation(f"Emergency {number} of {date}", expected, date)

    def _reservation(self, name: str, expected: ExpectedEmergency, date: dt.date) -> Case:
        opens = min(self.openings(date)[room.id].open for room in self.open_rooms(date))
        first, last = (max(opens, self.site.at(date, minute)) for minute in expected.arrives)
        # An arrival anywhere in the window is a case that ends mid-way, give or take half of it.
        half_window = math.ceil(minutes_between(first, last) / 2)
        case = Case(
            id=name,
            date=date,
            earliest=first,
            latest=first,
            surgery_deviation_min=expected.deviation_min,
            duration_min=min(expected.duration_min + half_window, 2 * DAY_MIN),
            **expected.model_dump(include={"rooms", "recovery_min", "destination", "stay_days"}),
        )
        margin = self._margin(case)
        self.margins[name] = margin.model_copy(
            update={"surgery_min": margin.surgery_min + half_window}
        )
        return case


def _on_date(case: Case, date: dt.date, sessions: Sequence[Session]) -> Case:
    """Returns the case on that date, free to join any of the sessions unless it is booked."""
    changes: dict[str, object] = {"date": date}
    has_sessions = any(one.room == case.room for one in sessions)
    if case.date is None and (has_sessions or case.anaesthetist):
        # The day would take a case with a room as booked there, with all that this implies.
        changes["room"] = None
    if not (case.allowed_surgeons or is_booked_in_a_room(case)):
        # A case on a pooled list goes to whichever of its service's surgeons has a session.
        own = (one.surgeon for one in sessions if same_service(one.service, case.service))
        changes["surgeons"] = tuple(dict.fromkeys(filter(None, own)))
    return case.model_copy(update=changes)
