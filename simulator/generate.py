"""Seeded, believable hospitals and operating lists of any size."""

import datetime as dt
import math
import random
from collections import Counter
from collections.abc import Iterator
from typing import Any

from domain.case import Case
from domain.lists import same_service
from domain.resources import Room
from domain.sessions import Session
from domain.site import Site
from domain.values import minutes, minutes_between
from simulator.catalogue import C_ARM, SERVICES, Procedure, Service

SHORTEST_MIN, LONGEST_MIN = 40, 240
LEAST_FILL = 0.75
LEAST_SESSION_FILL = 0.9
ROOMS_PER_CASE = 4
SPLIT_LIST_SHARE = 0.5
"""The share of rooms in which a second surgeon takes over for the afternoon."""
_GRID_MIN = 5


def generate_site(rooms: int) -> Site:
    """Returns a suite open 08:00 to 16:30, with beds and C-arms in proportion to its rooms."""
    return Site.model_validate(
        {
            "id": "simulated",
            "name": "Simulated Hospital",
            "timezone": "Europe/London",
            "day": {"cleanup_min": 25, "max_early_min": 60},
            "rooms": [{"id": f"OR{number}"} for number in range(1, rooms + 1)],
            "equipment": [{"id": C_ARM, "count": math.ceil(rooms / 4)}],
            "beds": {
                "recovery": max(2, math.ceil(rooms * 0.75)),
                "icu": max(2, math.ceil(rooms / 2)),
                "ward": max(8, rooms * 4),
            },
            "costs": {"order_change": 0},
        }
    )


def generate_list(
    site: Site,
    date: dt.date,
    seed: int,
    first_number: int = 1,
    session_fill: tuple[float, float] = (LEAST_SESSION_FILL, 1),
) -> list[Case]:
    """Returns electives that fill 75 to 100% of each open room and can all run as booked.

    Ids count up from `first_number`. The seed alone decides the cases, whatever the date. A room
    that is in the site's timetable gets an ordered list for each of its sessions, which fills a
    share of it in the range `session_fill`.
    """
    rng = random.Random(f"list/{seed}")
    booked = _ResourceBookings(site)
    surgeons: Counter[str] = Counter()
    cases: list[Case] = []
    for index, room in enumerate(site.rooms):
        opening = site.opening(room, date)
        if opening.closed or room.emergencies_only:
            continue
        service = SERVICES[index % len(SERVICES)]
        if any(session.room == room.id for session in site.sessions):
            for session in (one for one in site.timetable(date) if one.room == room.id):
                number = first_number + len(cases)
                cases += _session_list(
                    rng, booked, site, room, session, service, number, session_fill
                )
            continue
        is_split = rng.random() < SPLIT_LIST_SHARE
        midday = opening.open + (opening.close - opening.open) * 0.45
        first_surgeon = surgeons[service.code] + 1
        surgeons[service.code] += 1 + is_split
        for start, length, procedure in _fill(rng, booked, service, opening.open, opening.close):
            surgeon = first_surgeon + (is_split and start >= midday)
            cases.append(
                case_of(
                    site,
                    procedure,
                    length,
                    id=f"C{first_number + len(cases)}",
                    date=date,
                    booked_start=site.local(start),
                    room=room.id,
                    rooms=neighbours(site.rooms, index),
                    surgeon=f"{service.code}-{surgeon}",
                    service=service.name,
                )
            )
    return cases


def case_of(site: Site, procedure: Procedure, duration_min: int, **booking: Any) -> Case:
    """Returns a case of that procedure, with prep and wake times to suit its length."""
    has_c_arm = any(item.id == C_ARM for item in site.equipment)
    return Case(
        procedure=procedure.name,
        duration_min=duration_min,
        prep_min=min(30, _on_grid(duration_min * 0.2)),
        wake_min=min(15, _on_grid(duration_min * 0.12)),
        recovery_min=procedure.recovery_min,
        destination=procedure.destination,
        equipment=(C_ARM,) if procedure.needs_c_arm and has_c_arm else (),
        **booking,
    )


class _ResourceBookings:
    """Counts what the bookings so far take of the resources that rooms share."""

    def __init__(self, site: Site) -> None:
        self.cleanup_min = site.day.cleanup_min
        self._limits: dict[str, int | None] = {
            "recovery": site.beds.recovery,
            "icu": site.beds.icu and site.beds.icu // 2,  # the rest are left for emergencies
            "ward": site.beds.ward,
            **{item.id: item.count for item in site.equipment},
        }
        self._taken: Counter[tuple[str, dt.datetime | None]] = Counter()

    def has_room_for(self, procedure: Procedure, start: dt.datetime, length: int) -> bool:
        return all(
            (limit := self._limits.get(resource)) is None or self._taken[resource, slot] < limit
            for resource, slot in self._needs(procedure, start, length)
        )

    def book(self, procedure: Procedure, start: dt.datetime, length: int) -> None:
        self._taken.update(self._needs(procedure, start, length))

    @staticmethod
    def _needs(
        procedure: Procedure, start: dt.datetime, length: int
    ) -> Iterator[tuple[str, dt.datetime | None]]:
        yield procedure.destination, None
        for minute in range(length if procedure.needs_c_arm else 0):
            yield C_ARM, start + minutes(minute)
        for minute in range(length, length + procedure.recovery_min):
            yield "recovery", start + minutes(minute)


def _session_list(
    rng: random.Random,
    booked: _ResourceBookings,
    site: Site,
    room: Room,
    session: Session,
    default: Service,
    first_number: int,
    fill: tuple[float, float],
) -> Iterator[Case]:
    """Yields the session's cases in order. A service with no catalogue borrows the default's."""
    name = session.service or next(iter(room.services), default.name)
    service = next((one for one in SERVICES if same_service(one.name, name)), default)
    bookings = (
        booking
        for span in _between_breaks(room, session)
        for booking in _fill(
            rng, booked, service, *(site.at(session.date, at) for at in span), session_fill=fill
        )
    )
    for index, (start, length, procedure) in enumerate(bookings):
        yield case_of(
            site,
            procedure,
            length,
            id=f"C{first_number + index}",
            date=session.date,
            booked_start=site.local(start),
            room=room.id,
            session=session.id,
            order=index + 1,
            surgeon=session.surgeon or f"{service.code}-{room.id}",
            service=name,
            side=rng.choice(("Left", "Right")) if procedure.has_side else None,
            anaesthetic=procedure.anaesthetic,
        )


def _between_breaks(room: Room, session: Session) -> Iterator[tuple[int, int]]:
    start = session.start
    for stop, resume in (*sorted((*room.breaks, *session.breaks)), (session.end_min,) * 2):
        if start < min(stop, session.end_min):
            yield start, min(stop, session.end_min)
        start = max(start, resume)


def _fill(
    rng: random.Random,
    booked: _ResourceBookings,
    service: Service,
    start: dt.datetime,
    close: dt.datetime,
    *,
    session_fill: tuple[float, float] | None = None,
) -> Iterator[tuple[dt.datetime, int, Procedure]]:
    """Yields bookings. A session is fuller, and its shortest procedure only fills gaps."""
    # A list ends up to one short case before its limit, so the limit lies a little past the goal.
    open_min, short_min = minutes_between(start, close), SHORTEST_MIN + booked.cleanup_min
    least, most = session_fill or (LEAST_FILL, 1)
    to_fill = rng.uniform(open_min * least, open_min * most) + short_min / 3
    least_min, filled_min = open_min * least, 0
    while (longest := min(to_fill, minutes_between(start, close)) - booked.cleanup_min) >= (
        SHORTEST_MIN
    ):
        shortest = min(service.procedures, key=lambda procedure: procedure.duration_min)
        drawn = [(procedure, booked_length(rng, procedure)) for procedure in service.procedures]
        fitting = [
            (procedure, length)
            for procedure, length in [*drawn, (shortest, SHORTEST_MIN)]
            if length <= longest and booked.has_room_for(procedure, start, length)
        ]
        if not fitting:
            start += minutes(_GRID_MIN)
            continue
        longer = [one for one in fitting[:-1] if not (session_fill and one[0] is shortest)]
        procedure, length = rng.choice(longer or fitting)
        booked.book(procedure, start, length)
        yield start, length, procedure
        start += minutes(length + booked.cleanup_min)
        filled_min += length + booked.cleanup_min
        to_fill = max(to_fill - length - booked.cleanup_min, short_min * (filled_min < least_min))


def booked_length(rng: random.Random, procedure: Procedure) -> int:
    length = _on_grid(procedure.duration_min * rng.uniform(0.85, 1.15))
    return max(SHORTEST_MIN, min(LONGEST_MIN, length))


def neighbours(rooms: tuple[Room, ...], index: int) -> tuple[str, ...]:
    """Returns the rooms among which a case of the room at that index may move."""
    first = max(0, min(index - index % ROOMS_PER_CASE, len(rooms) - ROOMS_PER_CASE))
    return tuple(room.id for room in rooms[first : first + ROOMS_PER_CASE])


def _on_grid(length: float) -> int:
    return _GRID_MIN * round(length / _GRID_MIN)
