"""What holds after every event of seeded days, through the real fold and planner.

For a long run: `SEQUENCES=0:5000 pytest tests/integration/streams/live/test_random_sequences.py`.
"""

import os
from random import Random

import pytest

from domain.values import minutes
from tests.support.live_site import LiveSite
from tests.support.random_days import random_site
from tests.support.random_events import RandomEvents

FOUND_FAULTS = (234, 505, 651, 822, 843, 1622, 2855, 3163, 3355, 3629)
SEEDS = sorted({*range(*map(int, os.environ.get("SEQUENCES", "0:16").split(":"))), *FOUND_FAULTS})
STEPS = 14


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_sequence(seed):
    """`LiveSite` checks both plans, and raises whatever would have had an event set aside."""
    random = Random(seed)
    hospital = random_site(random, random.randint(1, 4))
    settings = hospital.day.model_copy(update={"advisory": random.random() < 0.1})
    hospital = hospital.model_copy(update={"day": settings})
    site = LiveSite(hospital, budget_s=0 if seed % 3 == 0 else None)
    # A seed that found a fault must go on giving the same events.
    events = RandomEvents(random, hospital, from_the_board=seed not in FOUND_FAULTS)
    site.post(*events.first_list())
    for _ in range(STEPS):
        event = events.next(site.firm)
        is_undone = event in events.sent and random.random() < 0.25
        if is_undone:
            step(site, events.tick())
        before = site.firm
        step(site, event)
        if is_undone:
            step(site, events.retraction(event))
            assert lists(site.firm) == lists(before), "an undo left its mark"
        elif random.random() < 0.3:
            before = site.plan
            step(site, events.tick())
            for was, now in ((before, site.plan), (before.firm_view(), site.firm)):
                assert places(now) == places(was), "a tick with no news moved something"
            assert site.plan.changes == ()


def step(site, event):
    before = site.plan
    plan = site.post(event)
    assert not [alert for alert in plan.alerts if "could not be planned" in alert.message]
    for view in (plan, site.firm):
        assert_accounted_for(event, before, view)
        assert_no_immediate_emergency_waits(site, view)


def lists(plan):
    rooms = {case.room for case in plan.cases}
    return {room: [case.id for case in plan.cases if case.room == room] for room in rooms}


def places(plan):
    return {case.id: (case.room, case.surgeon, case.in_room) for case in plan.cases}


def assert_accounted_for(event, before, plan):
    listed = {case.id for case in (*plan.cases, *plan.unplaced)}
    named = listed | {change.case for change in plan.changes if change.kind == "removed"}
    waiting = [*(case for case in before.cases if case.status == "scheduled"), *before.unplaced]
    assert {case.id for case in waiting} <= named, "a case left the plan in silence"
    if event.type in ("case.booked", "emergency.arrived") and event.data.date in (None, plan.date):
        assert event.subject in listed | {alert.case for alert in plan.alerts}


def assert_no_immediate_emergency_waits(site, plan):
    """One that needs only a room, and its surgeon if they are free, is in any that stands empty."""
    day = site.day
    for state in day.cases:
        case, planned = state.case, plan.case(state.id)
        if case.urgency != "immediate" or state.in_room or planned.in_room <= state.target:
            continue
        needs = (case.equipment, case.device, case.assistants, case.co_surgeons, case.attendings)
        if any(needs) or state.pin or state.not_before or state.booked_start or site.site.teams:
            continue
        start = max(day.now + minutes(1), state.target)
        end = start + (planned.room_free - planned.in_room) + minutes(30)
        rivals = [one for one in plan.cases if one is not planned and one.in_room < end]
        rivals = [one for one in rivals if one.status != "scheduled" or one.urgency == "immediate"]
        rivals = [one for one in rivals if one.room_free + minutes(30) > start]
        people = {name for one in rivals for name in (one.surgeon, one.assistant, *one.co_surgeons)}
        lost = {outage.id for outage in day.outages}
        if planned.in_room <= start or (planned.surgeon and planned.surgeon in people | lost):
            continue
        empty = [
            room.id
            for room in site.site.rooms
            if room.id in (case.rooms or [room.id]) and {*case.features} <= {*room.features}
            if room.id not in lost and not room.closures
            if all(one.room != room.id for one in rivals)
        ]
        assert not empty, f"{case.id} waits until {planned.in_room}"
