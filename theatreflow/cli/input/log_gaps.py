"""Finds what a log does not record, so that a replay reports nothing based on a placeholder."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from domain.alert import Alert
from domain.plan import Cost, ListedCase, Plan
from domain.site import Site
from domain.values import ELECTIVE, minutes
from domain.wording import counted
from monitor.reports.kpis import Tally, room_tallies, tally
from streams.feeds.files.lists.booked_times import booked_length, has_booked_length
from streams.feeds.files.records import Record, first_few

_NEED_HOURS = {"raw_utilisation_pct", "capped_utilisation_pct", "overtime_min"}
_NEED_WHOLE_LISTS = {"turnover_min", *_NEED_HOURS}
_NEED_ROOMS = {"first_case_on_time_pct", *_NEED_WHOLE_LISTS}
_NEED_ARRIVALS = ("emergency_wait_min", "emergency_misses")
_ALERTS_OF_LENGTHS = ("long_overrun", "assumed_duration")
_ALERTS_OF_ARRIVALS = ("target_missed", "consider_transfer")
_NOTES = {
    "minutes_only": ("time of day", "which are only counted as done"),
    "no_room": ("room", "which count in no room's KPIs or alerts"),
    "no_booked_length": ("booked length", "so no overrun of it is reported"),
    "no_end": ("end", "so those rooms' turnover, utilisation and overtime are left out"),
    "no_arrival": ("time of arrival", "which count in no emergency wait"),
}


@dataclass(frozen=True)
class LogGaps:
    """What one day's log does not record. The lists hold case ids."""

    invented_rooms: frozenset[str] = frozenset()
    invented_hours: bool = False
    no_room: Sequence[str] = ()
    no_booked_length: Sequence[str] = ()
    lacks_elective_lengths: bool = False
    """Whether an elective has no booked length. A live emergency may lack one too."""
    no_end: Sequence[str] = ()
    no_arrival: Sequence[str] = ()
    no_time: Sequence[str] = ()
    """Cases with no time either booked or recorded, which only the planner ever had due."""
    minutes_only: Sequence[str] = ()
    """Cases that were done, at no known time. They are counted, and not replayed."""

    def lacks_for_comparison(self) -> str | None:
        """Return what the day lacks for a simulation under other policies, if anything."""
        lacks = {
            "times in and out of the room": self.minutes_only or self.no_end,
            "rooms": self.invented_rooms,
            "booked lengths": self.lacks_elective_lengths,
            "emergencies' arrivals": self.no_arrival,
            "opening hours (add --site FILE)": self.invented_hours,
        }
        return ", ".join(what for what, is_lacking in lacks.items() if is_lacking) or None

    def reported(self, plan: Plan) -> Plan:
        """Return the plan less the alerts, lengths, arrivals and costs that rest on a gap."""
        update = {
            "cases": tuple(map(self._reported_case, plan.cases)),
            "unplaced": tuple(map(self._reported_case, plan.unplaced)),
            "alerts": tuple(filter(self._is_supported, plan.alerts)),
            "rooms": tuple(room for room in plan.rooms if room.id not in self.invented_rooms),
        }
        if self.invented_rooms or self.invented_hours:
            return plan.model_copy(update={**update, "cost": Cost(), "recent_changes": ()})
        return plan.model_copy(update=update)

    def _reported_case(self, case: ListedCase) -> ListedCase:
        unknown = ["booked_min"] if case.id in self.no_booked_length else []
        unknown += ["arrived", "target"] if case.id in self.no_arrival else []
        return case.model_copy(update=dict.fromkeys(unknown))

    def _is_supported(self, alert: Alert) -> bool:
        return not (
            any(room == alert.resource or room in alert.message for room in self.invented_rooms)
            or (alert.case in self.no_time and alert.case in self.no_booked_length)
            or (alert.kind in _ALERTS_OF_LENGTHS and alert.case in self.no_booked_length)
            or (alert.kind in _ALERTS_OF_ARRIVALS and alert.case in self.no_arrival)
        )

    def tallies(self, plan: Plan) -> Iterator[Tally]:
        """Yield the parts of a reported plan's KPIs that the log is evidence of."""
        yield {"cases_done": (len(self.minutes_only), None)}
        if not self.no_arrival or any(case.arrived for case in plan.cases):
            whole_day = tally(plan)
            if plan.cases or not self.minutes_only:
                yield {key: whole_day[key] for key in _NEED_ARRIVALS}
        # With most cases in no known room, even the known rooms' lists are mostly missing.
        placeless = len(self.no_room) + len(self.minutes_only)
        has_lists = 2 * placeless <= len(plan.cases) + len(self.minutes_only)
        cases = tuple(
            case.model_copy(update={"booked_start": None}) if "in_room" in case.inferred else case
            for case in sorted(plan.cases, key=lambda case: case.in_room)
        )
        for room, figures in room_tallies(plan.model_copy(update={"cases": cases})):
            own = [case for case in cases if case.room == room.id]
            unknown = set(_NEED_HOURS if self.invented_hours else ())
            if room.id in self.invented_rooms or not has_lists:
                unknown |= _NEED_ROOMS
            if any(case.id in self.no_end for case in own):
                unknown |= _NEED_WHOLE_LISTS
            if any("in_room" in c.inferred for c in [c for c in own if c.urgency == ELECTIVE][:1]):
                unknown.add("first_case_on_time_pct")
            yield {key: figure for key, figure in figures.items() if key not in unknown}


def notes_on(days: Sequence[LogGaps]) -> Iterator[str]:
    """Yield a note for each kind of gap, with what is not reported because of it."""
    for key, (what, outcome) in _NOTES.items():
        if ids := list(dict.fromkeys(case for day in days for case in getattr(day, key))):
            cases = f"{counted(len(ids), 'case')} ({first_few(ids)})"
            yield f"The log gives no {what} for {cases}, {outcome}."
    if any(day.invented_hours and not (day.invented_rooms or day.minutes_only) for day in days):
        yield "The log shows no opening hours, so utilisation and overtime need --site FILE."


def filled_in(
    site: Site, date: dt.date, records: Sequence[Record], *, invented_hours: bool
) -> tuple[list[Record], LogGaps]:
    """Return a day's records as they can be replayed, and what they lacked."""
    minutes_only = [record.case.id for record in records if has_minutes_only(record)]
    records = [record for record in records if not has_minutes_only(record)]
    started = [record for record in records if record.recorded()]
    rooms = _placeholder_rooms(site, date, [record for record in started if not room_of(record)])
    ends = {"surgery_end", "out_of_room"}
    gaps = LogGaps(
        invented_rooms=frozenset(rooms.values()),
        invented_hours=invented_hours,
        no_room=list(rooms),
        no_booked_length=[r.case.id for r in records if not has_booked_length(r)],
        lacks_elective_lengths=not all(r.is_booked_length or r.case.is_emergency for r in records),
        no_end=[r.case.id for r in started if ends.isdisjoint(r.milestones(date))],
        no_arrival=[
            case.id
            for case in (record.case for record in records)
            if case.is_emergency and not (case.earliest or case.booked_start)
        ],
        no_time=[
            r.case.id
            for r in records
            if not (r.recorded() or r.case.booked_start or r.case.earliest)
        ],
        minutes_only=minutes_only,
    )
    return [with_room(record, rooms.get(record.case.id)) for record in records], gaps


def has_minutes_only(record: Record) -> bool:
    return not record.recorded() and record.actual.actual_duration_min is not None


def room_of(record: Record) -> str | None:
    """Return the room that a case ran in, if the log says or its booking leaves no choice."""
    case = record.case
    return (
        record.actual.actual_room or case.room or (case.rooms[0] if len(case.rooms) == 1 else None)
    )


def with_room(record: Record, room: str | None) -> Record:
    if room is None:
        return record
    return replace(record, actual=record.actual.model_copy(update={"actual_room": room}))


def placeholder_room(number: int) -> str:
    return f"unrecorded-{number}"


def _placeholder_rooms(site: Site, date: dt.date, records: Sequence[Record]) -> dict[str, str]:
    """Return a made-up room for each case, by id, such that no two cases overlap in one."""
    spans = []
    for record in records:
        times = {name: site.instant(when) for name, when in record.milestones(date).items()}
        start = min(times.values())
        guess = max(times.values()) + minutes(booked_length(record.case))
        spans.append((start, times.get("out_of_room", guess), record.case.id))
    free: dict[str, dt.datetime] = {}
    rooms = {}
    for start, end, case_id in sorted(spans):
        vacant = (room for room, since in free.items() if since < start)
        rooms[case_id] = next(vacant, placeholder_room(len(free) + 1))
        free[rooms[case_id]] = end
    return rooms
