"""A site: one suite of operating theatres, as its TOML file describes it."""

import datetime as dt
import functools
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, JsonValue, field_validator, model_validator

from domain.caching import memoize
from domain.case import Case
from domain.errors import did_you_mean
from domain.feed_settings import FeedSettings, check_names
from domain.hl7 import Hl7Settings
from domain.list_settings import ListSettings
from domain.output_settings import Output
from domain.privacy import Privacy
from domain.reasons import Reasons
from domain.resources import Anaesthetist, Beds, Equipment, Hours, Room, Shift, Surgeon
from domain.sessions import Session, WeeklySession
from domain.values import (
    DAY_MIN,
    ELECTIVE,
    WEEKDAYS,
    Count,
    Duration,
    Id,
    Minutes,
    Model,
    Money,
    Text,
    TimeOfDay,
    Weekday,
    minutes,
)
from domain.week_settings import WeekSettings

DEFAULT_URGENCY = {"immediate": 15, "urgent": 120, "expedited": 360}


class DaySettings(Model):
    """The site file's `[day]` table: the usual hours, and how the day is planned."""

    open: TimeOfDay = 8 * 60
    """When electives may begin, on all seven days."""
    close: TimeOfDay = 16 * 60 + 30
    """When overtime begins."""
    max_overtime_min: Minutes = 120
    """How long after `close` an elective's clean-up may end."""
    weekdays: dict[Weekday, Hours] = {}
    """Other hours and rates on some weekdays, by `mon` to `sun`."""
    cleanup_min: Minutes = 20
    """The clean-up after a case that states none."""
    infected_cleanup_min: Minutes = 30
    """On top of the clean-up, unless the room's next patient is infected too."""
    surgeon_pause_min: Minutes = 0
    """A surgeon's least break between surgeries."""
    buffer_percent: Annotated[float, Field(ge=0, le=100)] = 0
    """Added to the planned time in the room of every case yet to start."""
    max_early_min: Minutes = 0
    """How far before its `booked_start` a case may begin."""
    send_for_min: Minutes = 30
    """From sending for a patient to their being ready for the room."""
    freeze_min: Minutes = 20
    """A case due this soon keeps its room and its turn. 0 turns that off."""
    max_slip_min: Minutes = 60
    """A frozen case that slips by more than this may be moved again."""
    notice_min: Minutes = 45
    """A move is firm at the latest this long before the case is due."""
    slide_min: Annotated[int, Field(ge=1, le=60)] = 5
    """The step, from 1 to 60, in which whatever is overdue slides with the clock."""
    grace_min: Minutes = 20
    """How long a milestone may be overdue before it raises an alert or is inferred."""
    go_early_by: TimeOfDay = 11 * 60
    """The latest start of a `go_early` case that has no `latest` of its own."""
    emergency_duration_min: Duration = 90
    """For an emergency, or a case with no booking, that comes without a duration."""
    transfer_limit_min: Minutes | None = None
    """An emergency that must wait longer than this raises an alert to consider transfer."""
    fair_training_min: Minutes | None = None
    """How far a trainee may go past an even share of their group's training minutes.

    Default: shares are not kept.
    """
    move_to: Literal["suitable_room", "any_room", "no_room"] = "suitable_room"
    """Where the planner may move a booked elective.

    `any_room` ignores services and sessions' teams, and `no_room` moves none.
    """
    night_rooms: Count = 1
    """Beyond this many, a room opens at night only to meet an emergency's target."""
    advisory: bool = False
    """Times still update, but a move, a reorder or a deferral waits for a person to accept it."""
    rank_by: Literal["cost", "finish"] = "cost"
    """`finish` ranks plans by earliest last finish, then least room idle time, then cost."""


class Costs(Model):
    """The site file's `[costs]` table: the rates by which plans are compared."""

    overtime_per_hour: Money = 1500
    """For a room in use after `close`."""
    room_idle_per_hour: Money = 0
    """For a room that is empty between opening and its last clean-up."""
    surgeon_wait_per_hour: Money = 0
    """For the gaps between a surgeon's surgeries."""
    patient_delay_per_hour: Money = 120
    """For entering the room after `booked_start`."""
    emergency_wait_per_hour: Money = 300
    """For the time from an emergency's arrival to a room."""
    room_change: Money = 300
    """For each change to the room that staff were told."""
    order_change: Money = 100
    """For each change to the order that staff were told."""
    surgeon_change: Money = 1000
    """For each change to the surgeon that staff were told."""
    cancellation: Money = 2500
    """For sending a patient home for lack of time, in comparisons and in advice to defer.

    The planner keeps a case that fits at any price.
    """


@dataclass(frozen=True)
class Opening:
    """One room's hours and rates on one date. On a closed day it opens and closes at midnight."""

    open: dt.datetime
    close: dt.datetime
    max_overtime_min: int
    overtime_per_hour: float
    room_idle_per_hour: float
    next_open: dt.datetime | None = None
    """Where it is known, the room's next opening, at which overtime stops."""

    @functools.cached_property
    def limit(self) -> dt.datetime:
        """Return when overtime ends."""
        return self.close + minutes(self.max_overtime_min)

    @property
    def closed(self) -> bool:
        return self.close <= self.open


class Site(Model):
    """One suite of operating theatres, as its site file describes it.

    Only `id`, `timezone` and one room are required.

    Examples:
        >>> site = Site(id="general", timezone="Europe/London", rooms=[{"id": "OR1"}])
        >>> site.clock(site.opening(site.rooms[0], dt.date(2027, 3, 2)).close)
        '16:30'
    """

    id: str
    """The site's name in routes: up to 64 letters, digits, `-`, `_` or `.`."""
    name: Text | None = None
    """Its name on screens."""
    timezone: str
    """An IANA time zone, such as `Europe/London`."""
    day: DaySettings = DaySettings()
    """The usual hours, and how the day is planned."""
    rooms: tuple[Room, ...]
    """The theatres. There must be at least one."""
    sessions: tuple[WeeklySession, ...] = ()
    """The timetable."""
    surgeons: tuple[Surgeon, ...] = ()
    """One who is not listed is always available, and does not count as a supervising attending."""
    anaesthetists: tuple[Anaesthetist, ...] = ()
    """One who is not listed works in one room at a time."""
    teams: tuple[Shift, ...] = ()
    """The shifts.

    A kind of team with none is unlimited, and a kind with any has no team outside them.
    """
    equipment: tuple[Equipment, ...] = ()
    """The items that cases share."""
    beds: Beds = Beds()
    """The beds in each unit."""
    urgency: dict[Id, Minutes] = DEFAULT_URGENCY
    """Minutes from arrival to being in a room, by class."""
    costs: Costs = Costs()
    """The rates by which plans are compared, in any one currency."""
    reasons: Reasons = Reasons()
    """The reasons that staff choose from. A table that is given replaces the default one."""
    privacy: Privacy = Privacy()
    """What is kept about patients."""
    week: WeekSettings = WeekSettings()
    """What planning from a waiting list assumes. The live day reads none of it."""
    lists: ListSettings = ListSettings()
    """The site's own headings and words in lists."""
    feeds: FeedSettings = FeedSettings()
    """The site's own codes in HL7 and FHIR."""
    hl7: Hl7Settings = Hl7Settings()
    """What only an HL7 feed has."""
    outputs: tuple[Output, ...] = ()
    """The receivers that are told of changes to the firm plan."""
    rules: dict[Id, dict[str, JsonValue]] = {}
    """Settings of rules that define their own, by the rule's name.

    A table that no rule reads is an error.
    """

    @field_validator("id")
    @classmethod
    def _fits_in_a_url(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name):
            raise ValueError('must be up to 64 letters, digits, "-", "_" or ".", such as "general"')
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            hint = did_you_mean(name, available_timezones()) or ' Use one like "Europe/London".'
            raise ValueError(f'"{name}" is not a time zone.{hint}') from None
        return name

    @field_validator("urgency")
    @classmethod
    def _with_default_classes(cls, classes: dict[str, int]) -> dict[str, int]:
        if ELECTIVE in classes:
            raise ValueError(f'"{ELECTIVE}" cannot be an emergency class')
        has_own_scheme = classes and classes.keys().isdisjoint(DEFAULT_URGENCY)
        return classes if has_own_scheme else DEFAULT_URGENCY | classes

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.rooms:
            raise ValueError("rooms: at least one room is required")
        for key in ("rooms", "surgeons", "anaesthetists", "equipment", "outputs"):
            for name, count in Counter(item.id for item in getattr(self, key)).items():
                if count > 1:
                    raise ValueError(f'{key}: the id "{name}" is used {count} times')
        for room in self.rooms:
            for weekday in WEEKDAYS:
                hours = self._hours(room, weekday)
                if not hours.get("closed") and hours["close"] <= hours["open"]:
                    raise ValueError(f'room "{room.id}": close must be after open ({weekday})')
        for name in (name for one in self.week.emergencies for name in one.rooms):
            if all(room.id != name for room in self.rooms):
                raise ValueError(f'week.emergencies: there is no room "{name}"')
        known = {
            "rooms": [room.id for room in self.rooms],
            "equipment": [item.id for item in self.equipment],
            "urgency": [*self.urgency, ELECTIVE],
        }
        check_names("feeds", self.feeds, known)
        check_names("hl7", self.hl7, known)
        self.lists.check_classes(self.urgency)
        return self

    @model_validator(mode="after")
    def _timetable_is_possible(self) -> Self:
        by_room: dict[str, list[WeeklySession]] = {room.id: [] for room in self.rooms}
        for session in self.sessions:
            if session.room not in by_room:
                hint = did_you_mean(session.room, by_room)
                raise ValueError(f'sessions: there is no room "{session.room}".{hint}')
            by_room[session.room].append(session)
        for one, other in (pair for own in by_room.values() for pair in combinations(own, 2)):
            days = [day for day in one.days if day in other.days]
            if days and {*one.weeks} & {*other.weeks} and one.overlaps(other):
                raise ValueError(f'sessions: two sessions in "{one.room}" overlap ({days[0]})')
        return self

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def urgency_classes(self) -> list[str]:
        """Return the emergency classes, most urgent first."""
        return sorted(self.urgency, key=self.urgency.__getitem__)

    def cleanup_min(self, case: Case) -> int:
        """Return the minutes of clean-up after a case: its own, or else the site's default."""
        return self.day.cleanup_min if case.cleanup_min is None else case.cleanup_min

    def instant(self, when: dt.datetime | dt.time, date: dt.date | None = None) -> dt.datetime:
        """Return the moment in UTC. A time of day needs its date; no offset means local time."""
        if isinstance(when, dt.time):
            if date is None:
                raise ValueError("a time of day needs a date")
            when = dt.datetime.combine(date, when)
        return (when if when.tzinfo else when.replace(tzinfo=self.zone)).astimezone(dt.UTC)

    def at(self, date: dt.date, minute_of_day: int) -> dt.datetime:
        """Return the moment in UTC at which the wall clock shows that minute of that date."""
        return _moment_at(self.timezone, date, minute_of_day)

    def span(self, date: dt.date, start: int, end: int) -> tuple[dt.datetime, dt.datetime]:
        """Return two times of day as moments. An end at or before the start is on the next day."""
        return self.at(date, start), self.at(date, end if end > start else end + DAY_MIN)

    def local(self, moment: dt.datetime) -> dt.datetime:
        """Return the moment with the site's offset, fixed so that subtraction stays right."""
        return in_zone(self.timezone, moment)

    def local_date(self, moment: dt.datetime) -> dt.date:
        """Return the site's date at that moment."""
        return moment.astimezone(self.zone).date()

    def clock(self, moment: dt.datetime) -> str:
        """Return the site's time of day at that moment, such as "08:30"."""
        there = self.local(moment)
        return f"{there.hour:02}:{there.minute:02}"

    def timetable(self, date: dt.date) -> list[Session]:
        """Return the date's sessions, less those of rooms that are closed on that weekday."""
        weekday = WEEKDAYS[date.weekday()]
        due = [session for session in self.sessions if session.falls_on(date)]
        rooms = self.rooms if due else ()
        closed = {room.id for room in rooms if self._hours(room, weekday).get("closed")}
        return [session.on(date) for session in due if session.room not in closed]

    def opening(
        self, room: Room, date: dt.date, sessions: Iterable[Session] | None = None
    ) -> Opening:
        """Return a room's hours: from its first session to its last, or else as stated.

        Args:
            room: One of the site's rooms.
            date: The date.
            sessions: The date's sessions. Default: the timetable's.
        """
        hours = self._hours(room, WEEKDAYS[date.weekday()])
        if sessions is None:
            due = () if hours.get("closed") else self.sessions
            sessions = (one.on(date) for one in due if one.room == room.id and one.falls_on(date))
        if own := [session for session in sessions if session.room == room.id]:
            hours["open"] = min(session.start for session in own)
            hours["close"] = max(session.end_min for session in own)
        elif hours.get("closed"):
            hours |= {"open": 0, "close": 0, "max_overtime_min": 0}
        return Opening(
            open=self.at(date, int(hours["open"])),
            close=self.at(date, int(hours["close"])),
            max_overtime_min=int(hours["max_overtime_min"]),
            overtime_per_hour=hours["overtime_per_hour"],
            room_idle_per_hour=hours["room_idle_per_hour"],
        )

    @memoize(8)
    def usual_opening(self, date: dt.date) -> Opening:
        """Return the hours of a room that states none of its own and has no sessions."""
        return self.opening(_ANY_ROOM, date, ())

    def _hours(self, room: Room, weekday: Weekday) -> dict[str, float]:
        layers = (self.costs, self.day, room, self.day.weekdays.get(weekday))
        return {
            key: value
            for layer in (*layers, room.weekdays.get(weekday))
            if layer is not None
            for key in _HOURS_KEYS
            if (value := vars(layer).get(key)) is not None
        }


@functools.lru_cache(4096)
def _moment_at(timezone: str, date: dt.date, minute_of_day: int) -> dt.datetime:
    midnight = dt.datetime.combine(date, dt.time(), ZoneInfo(timezone))
    return (midnight + minutes(minute_of_day)).astimezone(dt.UTC)


_HOURS_KEYS = tuple(Hours.model_fields)
_ANY_ROOM = Room(id="any")


@functools.lru_cache(maxsize=16_384)
def in_zone(timezone: str, moment: dt.datetime) -> dt.datetime:
    """Return the moment with the offset that the time zone has then."""
    there = moment.astimezone(ZoneInfo(timezone))
    return there.replace(tzinfo=_fixed_zone(there.utcoffset() or dt.timedelta()), fold=0)


# Moments compare several times faster if they share the very same zone object.
_fixed_zone = functools.cache(dt.timezone)
