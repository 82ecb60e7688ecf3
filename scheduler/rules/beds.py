"""A case needs its holding bed before, its recovery bed on leaving, then its ICU or ward bed.

Electives may fill only a share of the ICU. To meet its target any emergency overrides a full ICU or
ward, and one of the most urgent class a full holding or recovery unit too.
"""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator

from domain.case import Case
from domain.day import Margin
from domain.values import BED_UNITS, DAY_MIN, BedUnit, minutes
from domain.wording import counted
from scheduler.checker.context import END_OF_TIME, Breach, CheckContext, Claim, Entry
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.ranks import Rank, weight
from scheduler.model.resources import Cause, Pool, short_of
from scheduler.model.times import Span


def apply(builder: ProblemBuilder) -> None:
    beds = builder.site.beds
    for unit in BED_UNITS:
        if (capacity := beds.capacity(unit)) is not None:
            _fill(builder, unit, builder.pool(_full(builder, unit), capacity), electives_only=False)
    if beds.icu is not None and beds.elective_icu_share < 1:
        share = beds.elective_icu
        reason = f"electives may take only {share} of the {counted(beds.icu, 'ICU bed')}"
        cause = Cause(
            "icu_share",
            "icu",
            reason,
            lambda short: f"{counted(short.amount, 'more ICU bed')} for electives",
        )
        _fill(builder, "icu", builder.pool(cause, share), electives_only=True)
    for job in builder.jobs:
        if job.case.is_emergency:
            job.may_override |= {"icu_bed", "ward_bed"}
            if job.case.urgency == builder.site.urgency_classes[0]:
                job.may_override |= {"holding_bed", "recovery_bed"}


def _full(builder: ProblemBuilder, unit: BedUnit) -> Cause:
    bed = "ICU bed" if unit == "icu" else f"{unit} bed"
    ends = (stay.until for stay in builder.day.beds if stay.unit == unit and stay.until)
    comes_free = any(builder.site.local_date(end) == builder.day.date for end in ends)
    today = " today" if unit in ("icu", "ward") and not comes_free else " at the time"
    reason = f"no {bed} is free{today}"
    return Cause(f"{unit}_bed", unit, reason, lambda short: counted(short.amount, f"more {bed}"))


def _fill(builder: ProblemBuilder, unit: BedUnit, pool: Pool, electives_only: bool) -> None:
    clock = builder.clock
    stays = [stay for stay in builder.day.beds if stay.unit == unit]
    in_bed = {stay.case for stay in stays}
    entries = _soonest_entries(builder) if unit == "holding" and in_bed - {None} else {}
    for stay in stays:
        if stay.elective or not electives_only:
            until = stay.until and max(stay.until, entries.get(stay.case, stay.until))
            pool.take(clock.touched(stay.since, until))
    recovering = {stay.case for stay in builder.day.beds if stay.unit == "recovery"}
    is_destination = unit in ("icu", "ward")
    for started in builder.started_cases:
        if is_destination and started.case.destination != unit:
            continue
        is_running = started.running and not started.is_long_overdue
        on_the_way = is_running or (started.id in recovering and unit != "recovery")
        counts = not (electives_only and started.case.is_emergency) and unit != "holding"
        if on_the_way and counts and started.id not in in_bed:
            start, end = (
                started.out_of_room + minutes(at) for at in _stay(builder, started.case, unit, 0)
            )
            if end > start:
                pool.take(clock.touched(start, end))
    for staffing in builder.staffings():
        case = staffing.case
        if is_destination and case.destination != unit:
            continue
        if case.id not in in_bed and not (electives_only and case.is_emergency):
            staffing.use(pool, _stay(builder, case, unit, staffing.in_room.end))
    if is_destination:
        _keep_the_first_due(builder, pool)


def _keep_the_first_due(builder: ProblemBuilder, pool: Pool) -> None:
    """Where the beds may not go round, put the later of equal electives at risk."""
    wanting = [job for job in builder.jobs if any(u.pool is pool for u in job.staffings[0].uses)]
    if wanting and short_of(pool.load, len(wanting)):
        booked = [(job.due, job.index) for job in wanting if job.due and not job.case.is_emergency]
        for later_cases, (_, index) in enumerate(sorted(booked, reverse=True)):
            # Each step outweighs having been in the last plan.
            builder.jobs[index].unplaced_penalty += weight(Rank.AT_RISK_CHOICE, 2 * later_cases)


def _soonest_entries(builder: ProblemBuilder) -> dict[str | None, dt.datetime]:
    """Return when each waiting case could go in if the lists ran as told, with no gaps."""
    now, entries = builder.day.now, dict[str | None, dt.datetime]()
    free: dict[str | None, dt.datetime] = defaultdict(lambda: now)
    for started in builder.started_cases:
        free[started.room] = max(free[started.room], started.room_free)
    early = minutes(builder.site.day.max_early_min)
    for job in sorted(builder.jobs, key=lambda job: (job.told.position or 0, job.case.order or 0)):
        state, room = job.state, job.told.room
        due = state.ready or state.earliest or (state.listed_start and state.listed_start - early)
        opens = (
            builder.openings[room].open if room in builder.openings and not state.target else None
        )
        entry = entries[job.id] = max(filter(None, (free[room], due, opens, state.not_before)))
        if room and not (job.was_at_risk or state.deferred):
            free[room] = entry + minutes(job.staffings[0].room_taken.end)
    return entries


def _stay(builder: ProblemBuilder, case: Case, unit: BedUnit, out_of_room: int) -> Span:
    if unit == "holding":
        return Span(-case.holding_min, 0)
    # With margins, `out_of_room` is the latest, and a bed is kept from the earliest need.
    margin = builder.day.margin(case)
    sooner = 2 * margin.surgery_min
    recovered = out_of_room + case.recovery_min + margin.recovery_min
    if unit == "recovery":
        return Span(out_of_room - sooner if case.recovery_min else recovered, recovered)
    days = 0 if case.destination != unit else 1 if case.stay_days is None else case.stay_days
    if not days:
        return Span(recovered, recovered)
    length = min(math.ceil(days * DAY_MIN) + margin.stay_min, builder.longest_stay_min)
    shortest_recovery = max(case.recovery_min - margin.recovery_min, 0)
    return Span(out_of_room - sooner + shortest_recovery, recovered + length)


def check(context: CheckContext) -> Iterator[Breach]:
    beds = context.site.beds
    for unit in BED_UNITS:
        if (capacity := beds.capacity(unit)) is None:
            continue
        claims = list(_claims(context, unit))
        for entry in context.over_capacity(f"{unit}_bed", [claim for claim, _ in claims], capacity):
            yield entry.breach(f"{unit}_bed", f"needs a {unit} bed when none is free")
        if unit == "icu" and beds.elective_icu_share < 1:
            elective = [claim for claim, is_elective in claims if is_elective]
            for entry in context.over_capacity("icu_share", elective, beds.elective_icu):
                yield entry.breach("icu_share", "takes electives past their share of the ICU")


def _claims(context: CheckContext, unit: BedUnit) -> Iterator[tuple[Claim, bool]]:
    """Each hold on a bed of the unit, and whether it is an elective patient's."""
    now_in = {(stay.case, stay.unit) for stay in context.day.beds}
    for stay in context.day.beds:
        if stay.unit == unit:
            waits = _room_taken_until(context, stay.case) if unit == "holding" and stay.case else []
            yield Claim(stay.since, max([stay.until or END_OF_TIME, *waits])), stay.elective
    is_destination = unit in ("icu", "ward")
    for entry in context.holding:
        case = entry.case
        if (is_destination and case.destination != unit) or (case.id, unit) in now_in:
            continue
        if entry.state.out_of_room is not None and (case.id, "recovery") not in now_in:
            continue
        if claim := claim_on(unit, entry, context.day.margin(case)):
            yield claim, not case.is_emergency


def _room_taken_until(context: CheckContext, case_id: str) -> list[dt.datetime]:
    """Return when the started cases leave the room that a patient has been waiting for."""
    entry = next((one for one in context.scheduled if one.case.id == case_id), None)
    if entry is None or entry.planned.room != entry.state.list_room:
        return []
    told = context.told_before(entry.case.id)
    if told is None or told.room != entry.planned.room:
        return []
    in_room = context.lists[entry.planned.room]
    return [one.planned.out_of_room for one in in_room if not one.is_scheduled]


def claim_on(unit: BedUnit, entry: Entry, margin: Margin) -> Claim | None:
    planned, case = entry.planned, entry.case
    if unit == "holding":
        start = planned.in_room - minutes(case.holding_min)
        return Claim(start, planned.in_room, entry) if entry.is_scheduled else None
    first_out = planned.out_of_room - minutes(2 * margin.surgery_min)
    last_recovered = planned.out_of_room + minutes(case.recovery_min + margin.recovery_min)
    if unit == "recovery":
        return Claim(first_out, last_recovered, entry) if case.recovery_min else None
    if case.destination != unit or case.stay_days == 0:
        return None
    first_recovered = first_out + minutes(max(0, case.recovery_min - margin.recovery_min))
    stay = minutes(DAY_MIN * (case.stay_days or 1) + margin.stay_min)
    return Claim(first_recovered, last_recovered + stay, entry)
