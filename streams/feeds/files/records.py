"""The result of reading a list or a log: its cases, their recorded times, and its faults."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from domain.case import Case
from domain.row_faults import BadRowsError, RowFault
from domain.sessions import Session
from domain.site import Site
from domain.values import DAY_MIN, Id, Milestone, Minutes, Model, When, minutes

MILESTONES: tuple[Milestone, ...] = ("in_room", "surgery_start", "surgery_end", "out_of_room")
ANY_LENGTH = {"duration_min": 2 * DAY_MIN}
"""Makes a valid case of one whose length is not read."""
UNBOOKED_LENGTH_MIN = 60
"""Stands in for the booked length of an elective whose log gives none."""
_MOST_NAMED = 5
_MOST_IDENTICAL = 2
_DAY = dt.timedelta(days=1)
_LONGEST_WAIT = 7 * _DAY


class Actual(Model):
    """What a log records of how a case really went."""

    in_room: When | None = None
    surgery_start: When | None = None
    surgery_end: When | None = None
    out_of_room: When | None = None
    actual_duration_min: Minutes | None = None
    """Time in the room, for a log that lacks the time in or the time out."""
    actual_room: Id | None = None
    actual_surgeon: Id | None = None


class PatientDigest(NamedTuple):
    """Digests of what identifies a row's patient. They must never be stored or shown."""

    exact: bytes
    """The digest of the record number, or else of the name and birth date."""
    loose: bytes
    """The digest of what outlasts a correction: the name, or else its initials. It may be empty."""


@dataclass(frozen=True)
class Record:
    """One row of a file: a case as booked, and what was recorded of it."""

    case: Case
    actual: Actual
    cancelled: bool = False
    is_booked_length: bool = True
    """False where a log gives no booked length. An elective then has `UNBOOKED_LENGTH_MIN`."""
    has_generated_id: bool = False
    """True where the file gives no id, so that the reader made one."""
    patient: PatientDigest | None = field(default=None, repr=False, compare=False)
    withheld_id: str | None = field(default=None, repr=False, compare=False)
    """The file's own id, if it gives the patient away. It only finds a case that has it already."""

    def with_case(self, **changes: object) -> Self:
        """Return a copy whose case has these values."""
        return replace(self, case=self.case.model_copy(update=changes))

    def date(self, site: Site | None = None) -> dt.date | None:
        """Return the case's own date, if any. The site places times that carry an offset."""
        if self.case.date:
            return self.case.date
        for when in (self.case.booked_start, self.case.earliest, *self.recorded().values()):
            if isinstance(when, dt.datetime):
                return site.local_date(when) if site and when.tzinfo else when.date()
        return None

    def milestones(self, date: dt.date) -> dict[Milestone, dt.datetime]:
        """Return the recorded times in order. A bare time far before the last is past midnight."""
        moments = {}
        previous = self.case.booked_start or self.case.earliest
        if isinstance(previous, dt.time):
            previous = dt.datetime.combine(date, previous)
        for name, when in self.recorded().items():
            if isinstance(when, dt.time):
                when = dt.datetime.combine(previous.date() if previous else date, when)
                if previous and elapsed(when, previous) > _DAY / 2:
                    when += _DAY
            moments[name] = previous = when
        if "in_room" in moments and (length := self.actual.actual_duration_min) is not None:
            moments.setdefault("out_of_room", moments["in_room"] + minutes(length))
        return moments

    def impossible_time(self) -> tuple[str, str] | None:
        """Return the first recorded time that cannot be right, and why."""
        date = self.date() or dt.date(2000, 1, 1)
        previous: tuple[str, dt.datetime] | None = None
        for name, moment in self.milestones(date).items():
            if abs(moment.date() - date) > _LONGEST_WAIT:
                return name, f"is more than a week from the case's date, {date}"
            if previous and elapsed(previous[1], moment) < dt.timedelta():
                return name, f"is before {previous[0]} at {previous[1]:%H:%M}"
            previous = name, moment
        return None

    def recorded(self) -> dict[Milestone, dt.datetime | dt.time]:
        return {name: when for name in MILESTONES if (when := getattr(self.actual, name))}


@dataclass(frozen=True)
class CaseFile:
    """The cases in a file, with what was ignored, assumed and skipped in reading it."""

    records: tuple[Record, ...]
    ignored_columns: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    """The faults of the rows that were left out on request."""
    bad_rows: int = 0
    sessions: tuple[Session, ...] = ()
    """The sessions that the file states. With no date, they are on the options' default date."""
    row_faults: tuple[RowFault, ...] = ()
    """The faults in `skipped`, one by one."""

    @property
    def cases(self) -> list[Case]:
        """Return the cases that are not cancelled."""
        return [record.case for record in self.records if not record.cancelled]

    def by_date(self, site: Site) -> dict[dt.date | None, list[Record]]:
        days: dict[dt.date | None, list[Record]] = {}
        for record in self.records:
            days.setdefault(record.date(site), []).append(record)
        return days


class BadRowError(ValueError):
    """A row cannot be read."""

    def __init__(self, *faults: RowFault) -> None:
        super().__init__(*faults)
        self.faults = faults

    @classmethod
    def at(cls, place: str, *messages: str) -> Self:
        """Return the error for faults that lie in no one cell."""
        return cls(*(RowFault(place=place, message=message) for message in messages))


def elapsed(start: dt.datetime, end: dt.datetime) -> dt.timedelta:
    """Return the time between two moments, by the wall clock unless both carry an offset."""
    if start.tzinfo and end.tzinfo:
        return end - start
    return end.replace(tzinfo=None) - start.replace(tzinfo=None)


def without_repeats(
    placed: Iterable[tuple[str, Record]], bad: list[BadRowError]
) -> dict[str, Record]:
    """Return the records by place, less those that repeat an id on a date, which go into `bad`."""
    first: dict[tuple[str, dt.date | None, bool], str] = {}
    records = {}
    for place, record in placed:
        key = record.case.id, record.date(), record.cancelled
        if key in first:
            bad.append(BadRowError.at(place, f'the id "{key[0]}" is already used by {first[key]}'))
        else:
            first[key] = place
            records[place] = record
    return records


def skip_or_refuse(
    name: str, good: Sequence[object], bad: Sequence[BadRowError], skip: bool
) -> tuple[str, ...]:
    """Return the bad rows' faults as lines if they may be skipped, or raise `BadRowsError`."""
    found = _grouped(faults_of(bad))
    if not bad or (skip and good):
        return found
    rows = "1 bad row" if len(bad) == 1 else f"{len(bad)} bad rows"
    lines = [f"{name} has {rows}:", *(f"  {fault}" for fault in found)]
    if good:
        lines.append(f"Mend the file, or add --skip-bad-rows to go on with the other {len(good)}.")
    raise BadRowsError("\n".join(lines), faults_of(bad))


def faults_of(bad: Iterable[BadRowError]) -> tuple[RowFault, ...]:
    return tuple(fault for row in bad for fault in row.faults)


def first_few(names: Sequence[str]) -> str:
    """Return the first few names, and a count of the rest."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _grouped(faults: Sequence[RowFault]) -> tuple[str, ...]:
    """Return the faults as lines, with one line for many that share a cause."""
    alike: dict[tuple[str | None, str], list[RowFault]] = {}
    for fault in dict.fromkeys(faults):
        alike.setdefault((fault.column, fault.message), []).append(fault)
    lines = {fault: str(fault) for fault in faults}
    for first, *others in alike.values():
        # A few different values each need mending, so each is shown.
        is_identical = all(fault.value == first.value for fault in others)
        if len(others) >= (_MOST_IDENTICAL if is_identical else _MOST_NAMED):
            places = [fault.place for fault in others if lines.pop(fault)]
            lines[first] = f"{first}. The same goes for {first_few(places)}"
    return tuple(lines.values())
