"""The demo's hospital: ordinary generated days, but for a first whose troubles come on cue."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

from domain.case import Case
from domain.site import Costs, Site
from domain.values import DAY_MIN, minutes
from simulator.catalogue import EMERGENCY_PROCEDURES
from simulator.generate import case_of, generate_list, generate_site
from simulator.truth import Arrival, Outsider, Truth, draw_truth

ROOMS = 8
CURTAIN_UP = 10 * 60 + 30
"""The time of day at which viewers join."""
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


def _with_troubles_on_cue(site: Site, truth: Truth) -> Truth:
    cue = site.at(truth.date, CURTAIN_UP)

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
