"""The demo's days: generated ones, the first with troubles on cue, or one list over and over."""

import datetime as dt
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from domain.case import Case
from domain.errors import InputError
from domain.site import Costs, Site
from domain.values import DAY_MIN, WEEKDAYS, minutes
from simulator.catalogue import EMERGENCY_PROCEDURES
from simulator.generate import case_of, generate_list, generate_site
from simulator.truth import Arrival, Outsider, Rates, Truth, draw_truth

ROOMS = 8
CURTAIN_UP_MIN = 150
"""How long after the first room opens viewers join."""
OVERRUN_MIN = 70
_EMERGENCIES = ((-8, 1), (14, 0), (150, 2))
"""Minutes after viewers join, and the rank of the urgency class."""
_BED_SHORTAGE = (4, 9, 14)
"""Minutes after viewers join at which other departments send a patient to recovery."""


def showcase_site() -> Site:
    own = {"id": "demo", "name": "Demo Hospital (simulated data)", "costs": Costs()}
    return generate_site(ROOMS).model_copy(update=own)


def showcase_days(site: Site, date: dt.date, seed: int) -> Iterator[Truth]:
    """Without end, from that date on. No case id is used twice."""
    booked = arrived = 0
    while True:
        day_seed = seed * 1_000_003 + booked
        cases = generate_list(site, date, day_seed, first_number=booked + 1)
        truth = draw_truth(site, date, cases, day_seed, first_emergency=arrived + 1)
        if not booked:
            truth = _with_troubles_on_cue(site, truth)
        yield truth
        booked, arrived = booked + len(cases), arrived + len(truth.emergencies)
        date += dt.timedelta(days=1)


def repeated_days(site: Site, date: dt.date, cases: Sequence[Case], seed: int) -> Iterator[Truth]:
    """That list on each day that the site opens, without end, and with other luck each time.

    Its emergencies are the only ones, since made-up ones might not suit the hospital.
    """
    week = (date + dt.timedelta(days) for days in range(len(WEEKDAYS)))
    if not any(_openings(site, day) for day in week):
        raise InputError(f'No room of the site "{site.id}" opens on any day of the week.')
    dates = (date + dt.timedelta(days) for days in itertools.count())
    for number, day in enumerate((day for day in dates if _openings(site, day)), start=1):
        listed = [_repeat(site, case, day, number) for case in cases]
        yield draw_truth(site, day, listed, seed, Rates(emergencies_per_room=0))


def first_opening(site: Site, date: dt.date) -> dt.datetime:
    return min(_openings(site, date))


def curtain_up(site: Site, date: dt.date) -> dt.datetime:
    return first_opening(site, date) + minutes(CURTAIN_UP_MIN)


def _openings(site: Site, date: dt.date) -> list[dt.datetime]:
    return [hours.open for room in site.rooms if not (hours := site.opening(room, date)).closed]


def _repeat(site: Site, case: Case, date: dt.date, number: int) -> Case:
    """At the same times of day on that date, and after the first day under a new id."""
    times = {
        key: site.local(site.instant(when)).time()
        for key in ("booked_start", "earliest", "latest")
        if isinstance(when := getattr(case, key), dt.datetime)
    }
    case_id = case.id if number == 1 else f"{case.id}/{number}"
    return case.model_copy(update={"id": case_id, "date": date, **times})


def _with_troubles_on_cue(site: Site, truth: Truth) -> Truth:
    cue = curtain_up(site, truth.date)

    def booked_surgery_end(case: Case) -> dt.datetime:
        assert case.booked_start
        in_room = site.instant(case.booked_start, truth.date)
        return in_room + minutes(case.prep_min + case.surgery_length(case.surgeon))

    # A calm early morning leaves the overrun where it was meant to be.
    ratios = dict(truth.ratios)
    for case in truth.bookings:
        if booked_surgery_end(case) < cue:
            ratios[case.id] = max(0.9, min(1.15, ratios[case.id]))
    overrun = min(
        truth.bookings, key=lambda case: abs(booked_surgery_end(case) - cue + minutes(15))
    )
    assert overrun.duration_min
    ratios[overrun.id] = 1 + OVERRUN_MIN / overrun.duration_min

    opening = site.at(truth.date, 0)
    return replace(
        truth,
        ratios=ratios,
        forewarned=frozenset({overrun.id}),
        cancellations=tuple(gone for gone in truth.cancellations if gone.case != overrun.id),
        emergencies=tuple(
            Arrival(cue + minutes(after), _emergency(site, number, rank))
            for number, (after, rank) in enumerate(_EMERGENCIES, start=1)
        ),
        outsiders=(
            Outsider(opening, "icu", DAY_MIN),
            *(Outsider(opening, "ward", DAY_MIN) for _ in range(ROOMS)),
            *(Outsider(cue + minutes(after), "recovery", 55) for after in _BED_SHORTAGE),
        ),
    )


def _emergency(site: Site, number: int, rank: int) -> Case:
    procedure = EMERGENCY_PROCEDURES[rank][1 if rank == 0 else 0]
    urgency = site.urgency_classes[rank]
    booking = {"id": f"E{number}", "urgency": urgency, "surgeon": f"CALL-{number}"}
    return case_of(site, procedure, procedure.duration_min, **booking)
