"""The demo's site and days, which are generated or repeat a list. The first has scripted events."""

import datetime as dt
import itertools
import random
import string
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from domain.case import Case
from domain.day import Day
from domain.errors import InputError
from domain.events import CaseBooked, Event, SessionBooked
from domain.sessions import Session, session_id
from domain.site import Site
from domain.values import DAY_MIN, WEEKDAYS, minutes
from simulator.catalogue import C_ARM, EMERGENCY_PROCEDURES, SERVICES
from simulator.generate import booked_length, case_of, generate_list, generate_site
from simulator.hospital import SOURCE
from simulator.truth import Arrival, Cancellation, ExternalPatient, GroundTruth, Rates, draw_truth

ROOMS = 8
DEMO_START_MIN = 150
"""Minutes from the first room's opening to when viewers join."""
OVERRUN_MIN = 70
_URGENT_MIN, _IMMEDIATE_MIN, _EXPEDITED_MIN = -8, 14, 150
"""Minutes after viewers join at which the emergencies arrive, the most urgent one roughly."""
_CHANGEOVER_LEFT_MIN = 10
_BED_SHORTAGE = (4, 9, 14)
"""Minutes after viewers join at which other departments send a patient to recovery."""
_HOURS = {"AM": ("08:00", "12:30"), "PM": ("13:15", "17:00"), "All day": ("08:00", "17:00")}
_LUNCH = ("12:30", "13:15")
_TIMETABLE = {
    "OR1": {"All day": "ORTH-1"},
    "OR2": {"AM": "ORTH-2", "PM": "SPIN-1"},
    "OR3": {"All day": "GEN-1"},
    "OR4": {"AM": "GEN-2", "PM": "GEN-3"},
    "OR5": {"AM": "URO-1", "PM": "GYN-2"},
    "OR6": {"All day": "GYN-1"},
    "OR7": {"AM": "ENT-1", "PM": "URO-2"},
}
"""Each room's sessions, with a surgeon whose id starts with the code of their service."""
_EMERGENCY_ROOM = "OR8"
_TO_FOLLOW = ("OR2", "OR5", "OR7")
"""The rooms whose lists give a time for the first patient alone."""
_INFECTED_LIST = "OR3"
_NURSING_TEAMS = ((8, "07:30", "17:00"), (2, "17:00", "07:30"))
_NOTES = ("Latex allergy", "Diabetic", "Penicillin allergy", "Interpreter needed")
_NOTE_EVERY = 3
_OVERBOOKED_ROOM, _OVERBOOKED_MIN, _UNDERBOOKED_ROOMS = "OR6", 40, ("OR4", "OR7")
_RELIEVING_ROOM = "OR5"
"""Its afternoon list is of the same service as the overbooked one."""
_CANCELLED_MIN = -10
_OFF_DUTY_SURGEON = "NIGHT-1"
"""The first immediate emergency needs them, which raises a critical alert to call them in."""
_WAITING_CASES = 120


def demo_site() -> Site:
    """Returns the demo's hospital: seven rooms that run sessions, and one for emergencies."""
    generated = generate_site(ROOMS).model_dump(exclude_unset=True, exclude={"costs"})
    rooms = [{"id": room, "breaks": [_LUNCH]} for room in _TIMETABLE]
    own = {
        "id": "demo",
        "name": "Demo Hospital (simulated data)",
        "day": generated["day"]
        | {"close": _HOURS["PM"][1], "max_early_min": 30, "send_for_min": 20, "advisory": True},
        "teams": [
            {"kind": "nursing", "count": count, "start": start, "end": end}
            for count, start, end in _NURSING_TEAMS
        ],
        "costs": {"surgeon_change": 200},
        "surgeons": [{"id": _OFF_DUTY_SURGEON, "available": [["21:00", "07:30"]]}],
        "privacy": {"keep": ["initials", "note"], "case_link": "https://ehr.example/cases/{id}"},
        "rooms": [*rooms, {"id": _EMERGENCY_ROOM, "emergencies_only": True}],
        "sessions": list(_sessions()),
    }
    return Site.model_validate(generated | own)


def _sessions() -> Iterator[dict[str, Any]]:
    services = {service.code: service.name for service in SERVICES}
    for number, (room, surgeons) in enumerate(_TIMETABLE.items(), start=1):
        for name, surgeon in surgeons.items():
            yield {
                "room": room,
                "name": name,
                "start": _HOURS[name][0],
                "end": _HOURS[name][1],
                "surgeon": surgeon,
                "service": services[surgeon.partition("-")[0]],
                "anaesthetist": f"ANAES-{number}",
                "staff": {"Scrub": f"NURSE-{number}", "ODP": f"ODP-{number}"},
            }


def demo_days(site: Site, date: dt.date, seed: int) -> Iterator[GroundTruth]:
    """Yields generated days without end, from that date on. No case id is used twice."""
    booked = arrived = 0
    while True:
        day_seed = seed * 1_000_003 + booked
        cases = generate_list(site, date, day_seed, first_number=booked + 1)
        listed = _unevenly_booked(cases) if booked else cases
        truth = draw_truth(site, date, listed, day_seed, first_emergency=arrived + 1)
        if not booked:
            truth = _with_a_case_to_move(site, _with_scripted_incidents(site, truth))
        yield replace(truth, bookings=tuple(map(_with_patient, _as_typed(truth.bookings))))
        booked, arrived = booked + len(cases), arrived + len(truth.emergencies)
        date += dt.timedelta(days=1)


def demo_waiting_list(site: Site, date: dt.date, seed: int) -> list[Case]:
    """Returns waiting cases for the surgeons of the site's timetable, some with a due date."""
    rng, cases = random.Random(f"waiting/{seed}"), []
    services = {service.name: service for service in SERVICES}
    for number in range(1, _WAITING_CASES + 1):
        session = rng.choice(site.sessions)
        procedure = rng.choice(services[session.service or ""].procedures)
        booking = {
            "id": f"W{number}",
            "surgeon": session.surgeon,
            "service": session.service,
            "side": rng.choice(("Left", "Right")) if procedure.has_side else None,
            "priority": rng.choice((1, 1, 2, 3, 5)),
            "release_date": date - dt.timedelta(days=rng.randint(1, 90)),
            "due_date": date + dt.timedelta(rng.randint(14, 28)) if rng.random() < 0.15 else None,
        }
        cases.append(case_of(site, procedure, booked_length(rng, procedure), **booking))
    return cases


def advance_bookings(site: Site, truth: GroundTruth, now: dt.datetime) -> list[Event]:
    """Returns the events that book a later day's sessions and list now."""

    def envelope(name: str) -> dict[str, Any]:
        return {"id": f"ahead-{name}", "source": SOURCE, "time": now}

    cases = (state.case for state in truth.as_booked(site).cases)
    return [
        *(SessionBooked(**envelope(session.id), data=session) for session in truth.sessions),
        *(CaseBooked(**envelope(case.id), subject=case.id, data=case) for case in cases),
    ]


def _unevenly_booked(cases: Sequence[Case]) -> list[Case]:
    """Returns the day's cases with one list too long, two left short, and too few C-arms."""
    first_cases = [case.id for case in cases if case.order == 1 and case.room in ("OR1", "OR3")]
    needs_c_arm = {*first_cases, next(case.id for case in cases if case.room == "OR2")}
    left_off = {[c.id for c in cases if c.room == room][-1] for room in _UNDERBOOKED_ROOMS}
    uneven = []
    for case in (case for case in cases if case.id not in left_off):
        changes: dict[str, object] = {"equipment": (C_ARM,)} if case.id in needs_c_arm else {}
        if case.room == _OVERBOOKED_ROOM and case.duration_min:
            changes["duration_min"] = case.duration_min + _OVERBOOKED_MIN
        uneven.append(case.model_copy(update=changes))
    return uneven


def _with_patient(case: Case) -> Case:
    """Returns the case with random initials and, now and then, a note."""
    rng = random.Random(f"patient/{case.id}")
    note = rng.choice(_NOTES) if rng.randrange(_NOTE_EVERY) == 0 else None
    initials = "".join(rng.choices(string.ascii_uppercase[:20], k=2))
    return case.model_copy(update={"initials": initials, "note": note})


def _as_typed(cases: Sequence[Case]) -> Iterator[Case]:
    """Yields the cases with some "to follow", and one infected patient last on the list."""
    infected = [case for case in cases if case.room == _INFECTED_LIST][-1:]
    for case in cases:
        if case in infected:
            yield case.model_copy(update={"infected": True, "last_on_list": True})
        elif case.room in _TO_FOLLOW and case.order != 1:
            yield case.model_copy(update={"booked_start": None})
        else:
            yield case


def repeated_days(
    site: Site, date: dt.date, cases: Sequence[Case], seed: int, sessions: Sequence[Session] = ()
) -> Iterator[GroundTruth]:
    """Yields that list for each day that the site opens, without end, with new true lengths.

    Its emergencies are the only ones, since generated ones might not suit the hospital.
    """
    week = (date + dt.timedelta(days) for days in range(len(WEEKDAYS)))
    if not any(_openings(site, day) for day in week):
        raise InputError(f'No room of the site "{site.id}" opens on any day of the week.')
    dates = (date + dt.timedelta(days) for days in itertools.count())
    for number, day in enumerate((day for day in dates if _openings(site, day)), start=1):
        ids = {one.id: session_id(day, one.room, one.start) for one in sessions}
        booked = [one.model_copy(update={"id": ids[one.id], "date": day}) for one in sessions]
        listed = [_repeat(site, case, day, number, ids.get(case.session or "")) for case in cases]
        yield draw_truth(site, day, listed, seed, Rates(emergencies_per_room=0), sessions=booked)


def first_opening(site: Site, date: dt.date, sessions: Sequence[Session] = ()) -> dt.datetime:
    return min(_openings(site, date, sessions))


def demo_start(site: Site, date: dt.date, sessions: Sequence[Session] = ()) -> dt.datetime:
    """Returns the moment of that date at which the demo's viewers join."""
    return first_opening(site, date, sessions) + minutes(DEMO_START_MIN)


def _openings(site: Site, date: dt.date, sessions: Sequence[Session] = ()) -> list[dt.datetime]:
    openings = Day.ahead(site, date, (), sessions=sessions).openings().values()
    return [hours.open for hours in openings if not hours.closed]


def _repeat(site: Site, case: Case, date: dt.date, number: int, session: str | None) -> Case:
    """Returns the case at the same times on that date, and after the first day under a new id."""
    times = {
        key: site.local(site.instant(when)).time()
        for key in ("booked_start", "earliest", "latest")
        if isinstance(when := getattr(case, key), dt.datetime)
    }
    case_id = case.id if number == 1 else f"{case.id}/{number}"
    return case.model_copy(update={"id": case_id, "date": date, "session": session, **times})


def _with_scripted_incidents(site: Site, truth: GroundTruth) -> GroundTruth:
    joined = demo_start(site, truth.date)

    def booked_start(case: Case) -> dt.datetime:
        assert case.booked_start
        return site.instant(case.booked_start, truth.date)

    def booked_surgery_end(case: Case) -> dt.datetime:
        return booked_start(case) + minutes(case.prep_min + case.surgery_length(case.surgeon))

    # A calm early morning leaves the overrun where it was meant to be.
    ratios = dict(truth.ratios)
    for case in truth.bookings:
        if booked_surgery_end(case) < joined:
            ratios[case.id] = max(0.9, min(1.15, ratios[case.id]))
    overrun = min(
        truth.bookings, key=lambda case: abs(booked_surgery_end(case) - joined + minutes(15))
    )
    assert overrun.duration_min
    ratios[overrun.id] = 1 + OVERRUN_MIN / overrun.duration_min

    # With the emergency room taken, the most urgent patient breaks into a list at a changeover.
    wanted = joined + minutes(_IMMEDIATE_MIN + _CHANGEOVER_LEFT_MIN)
    bumped = min(
        (
            case
            for case in truth.bookings
            if case.room != overrun.room and booked_start(case) > joined
        ),
        key=lambda case: abs(booked_start(case) - wanted),
    )
    on_time = [c.id for c in truth.bookings if c.room == bumped.room]
    on_time = on_time[: on_time.index(bumped.id) + 1]
    ratios |= dict.fromkeys(on_time, 1.0)
    arrivals = (
        (joined + minutes(_URGENT_MIN), 1),
        (booked_start(bumped) - minutes(_CHANGEOVER_LEFT_MIN), 0),
        (joined + minutes(_EXPEDITED_MIN), 2),
    )

    opening, needed = site.at(truth.date, 0), {overrun.id, *on_time}
    return replace(
        truth,
        ratios=ratios,
        forewarned=frozenset({overrun.id}),
        cancellations=tuple(gone for gone in truth.cancellations if gone.case not in needed),
        emergencies=tuple(
            Arrival(moment, _emergency(site, number, rank))
            for number, (moment, rank) in enumerate(arrivals, start=1)
        ),
        external_patients=(
            ExternalPatient(opening, "icu", DAY_MIN),
            *(ExternalPatient(opening, "ward", DAY_MIN) for _ in range(ROOMS)),
            *(ExternalPatient(joined + minutes(after), "recovery", 55) for after in _BED_SHORTAGE),
        ),
    )


def _with_a_case_to_move(site: Site, truth: GroundTruth) -> GroundTruth:
    """Returns the day with an add-on to a full list, and a cancellation that makes room for it."""
    last = {case.room: case for case in truth.bookings}
    full, cancelled = last[_OVERBOOKED_ROOM], last[_RELIEVING_ROOM]
    assert full.booked_start and full.order
    start, close = site.instant(full.booked_start, truth.date), site.at(truth.date, site.day.close)
    longer = full.model_copy(update={"duration_min": (close - start) // minutes(1) - 10})
    service = next(service for service in SERVICES if service.name == full.service)
    procedure = min(service.procedures, key=lambda procedure: procedure.duration_min)
    place = full.model_dump(include={"date", "room", "session", "surgeon", "service"})
    team = {"surgeons": (full.surgeon, cancelled.surgeon), "anaesthetist": cancelled.anaesthetist}
    details = {"id": "A1", "order": full.order + 1, "anaesthetic": procedure.anaesthetic}
    add_on = case_of(site, procedure, procedure.duration_min, **details, **place, **team)
    when = demo_start(site, truth.date) + minutes(_CANCELLED_MIN)
    return replace(
        truth,
        bookings=(*(longer if case is full else case for case in truth.bookings), add_on),
        cancellations=(Cancellation(when, cancelled.id, "Patient unfit"), *truth.cancellations),
    )


def _emergency(site: Site, number: int, rank: int) -> Case:
    procedure = EMERGENCY_PROCEDURES[rank][1 if rank == 0 else 0]
    urgency = site.urgency_classes[rank]
    surgeon = _OFF_DUTY_SURGEON if rank == 0 else f"CALL-{number}"
    booking = {"id": f"E{number}", "urgency": urgency, "surgeon": surgeon}
    return case_of(site, procedure, procedure.duration_min, **booking)
