"""Brings a site's stored Appointments up to date with its firm plan and its log."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import replace

from domain.day import CaseState
from domain.durations import booked_min
from domain.events import MilestoneEvent
from domain.plan import ListedCase, Plan, PlannedCase, UnplacedCase
from domain.site import Site
from domain.values import DAY_MIN, minutes
from state.db.appointments import AppointmentStore, Cursor, StoredAppointment
from state.db.booking_status import episodes_by_case
from state.db.rows import in_parts
from state.db.store import Store
from state.fold.episodes import Episode
from streams.feeds.fhir.appointments import appointments
from streams.feeds.fhir.outcome import Json

_SHOWN_KEYS = {"procedure", "side", "service", "urgency", "priority"}


def update_index(store: Store, site: Site, plan: Plan) -> Cursor:
    """Store what has changed up to that firm plan, and return how far the index then reaches.

    A case in the plan is shown as planned. Any other is shown as the log has it.
    """
    index = AppointmentStore(store, site.id)
    while (cursor := index.cursor()).version < plan.version:
        date = plan.date or site.local_date(plan.as_of)
        current = {c.id: _indexed(site, c, one, date, True) for c, one in appointments(plan)}
        named = index.cases_named(cursor.through, plan.through)
        earlier = index.in_plan_or_named(named | current.keys())
        outside = (named | earlier.keys()) - current.keys()
        logged = {one.case_id: one for one in _from_log(store, site, plan, outside)}
        for name in outside:
            if found := _outside_plan(earlier.get(name), logged.get(name), name in named):
                current[name] = found
        changed = [one for name, one in current.items() if one != earlier.get(name)]
        index.save(cursor, plan.version, plan.through, changed, earlier)
    return cursor


def _outside_plan(
    old: StoredAppointment | None, new: StoredAppointment | None, has_new_events: bool
) -> StoredAppointment | None:
    """Return the Appointment of a case that is not in the plan, given what the log says of it."""
    if old is None:
        return new
    old = replace(old, in_plan=False)
    # A finished case is not updated merely because its day has ended.
    is_done = all(one.resource["status"] == "fulfilled" for one in (old, new) if one)
    if is_done and not has_new_events:
        return old
    if new:
        return new
    terms = old.terms - {f"status={old.resource['status']}"} | {"status=entered-in-error"}
    return replace(old, resource=old.resource | {"status": "entered-in-error"}, terms=terms)


def _from_log(
    store: Store, site: Site, plan: Plan, case_ids: Collection[str]
) -> Iterator[StoredAppointment]:
    for part in in_parts(list(case_ids)):
        for *_, episode in episodes_by_case(store.engine, site, part).values():
            if date := episode.work_date or episode.date:
                case = _as_listed(site, episode)
                key = "cases" if isinstance(case, PlannedCase) else "unplaced"
                alone = plan.model_copy(update={"cases": (), "unplaced": ()} | {key: (case,)})
                resource = appointments(alone)[0][1]
                if isinstance(case, UnplacedCase):
                    resource = _untimed(resource, date)
                if episode.cancelled:
                    resource["status"] = "cancelled"
                yield _indexed(site, case, resource, date, False)


def _as_listed(site: Site, episode: Episode) -> ListedCase:
    """Return an operation with its reported times and place, or else its booked ones."""
    booking = episode.booking
    shown = booking.case.model_dump(include=_SHOWN_KEYS) if booking else {}
    room, surgeon = (booking.case.room, booking.case.surgeon) if booking else (None, None)
    for report in reversed(episode.milestones):
        if isinstance(report.event, MilestoneEvent):
            room = report.event.data.room or report.resolution.room or room
            surgeon = report.event.data.surgeon or report.resolution.surgeon or surgeon
    booked_start = booking.booked_start if booking else None
    start = episode.milestones[0].time if episode.milestones else booked_start
    length = _booked_min(site, booking)
    if start is None:
        return UnplacedCase(id=episode.id, **shown, booked_min=length, reason="")
    end = episode.reached("case.out_of_room", "surgery.ended") or start + minutes(length)
    start, end = site.local(start), site.local(max(start, end))
    return PlannedCase(
        id=episode.id,
        **shown,
        status="done" if episode.ended else "in_progress" if episode.milestones else "scheduled",
        room=room or "",
        surgeon=surgeon,
        **dict.fromkeys(("in_room", "surgery_start"), start),
        **dict.fromkeys(("surgery_end", "out_of_room", "room_free"), end),
    )


def _booked_min(site: Site, booking: CaseState | None) -> int:
    if booking is None:
        return site.day.emergency_duration_min
    case = booking.case
    return booked_min(case, case.surgeon)


def _untimed(resource: Json, date: dt.date) -> Json:
    """Return a booking with a date and no time, which FHIR does not allow to be `booked`."""
    period = {"start": date.isoformat(), "end": date.isoformat()}
    kept = {key: value for key, value in resource.items() if key != "comment"}
    return kept | {"status": "proposed", "requestedPeriod": [period]}


def _indexed(
    site: Site, case: ListedCase, resource: Json, date: dt.date, in_plan: bool
) -> StoredAppointment:
    terms = {f"status={resource['status']}", f"_id={resource['id']}", f"identifier={case.id}"}
    terms.add(f"identifier={resource['identifier'][0]['system']}|{case.id}")
    for actor in (participant["actor"] for participant in resource["participant"]):
        if reference := actor.get("reference"):
            kind, _, name = reference.partition("/")
            terms |= {f"{kind.lower()}={value}" for value in (reference, name, actor["display"])}
    if isinstance(case, PlannedCase):
        start, room = case.in_room, case.room
    else:
        start, room = site.at(date, DAY_MIN) - dt.timedelta(seconds=1), ""
    return StoredAppointment(case.id, in_plan, start, room, frozenset(terms), resource)
