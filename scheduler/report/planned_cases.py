"""A case as a plan lists it. One that a re-plan leaves as it was is the same object again."""

import datetime as dt
from typing import Any, NamedTuple

from domain.caching import memoize
from domain.day import CaseState
from domain.plan import PlannedCase, Span, Told, UnplacedCase
from domain.site import Site
from domain.values import Milestone, minutes
from scheduler.model.job import Job
from scheduler.model.objective import next_shares_cleanup
from scheduler.model.option import Slot
from scheduler.model.schedule import Schedule
from scheduler.model.started_cases import StartedCase
from scheduler.report.unplaced import Explanation

_MILESTONES: tuple[Milestone, ...] = (
    "in_room",
    "surgery_start",
    "surgery_end",
    "out_of_room",
    "room_free",
)


class CaseOutlook(NamedTuple):
    """What a live plan says of a waiting case, besides its place."""

    told: Told | None = None
    send_for_at: dt.datetime | None = None
    overdue_since: dt.datetime | None = None
    tentative: bool = False
    likely_start: tuple[int, ...] = ()
    """In minutes from its planned start."""
    overrides: tuple[str, ...] = ()


_NO_OUTLOOK = CaseOutlook()


def planned_case(schedule: Schedule, slot: Slot, outlook: CaseOutlook = _NO_OUTLOOK) -> PlannedCase:
    """Return a slot as a planned case."""
    start, room, option, device_starts = slot
    problem, staffing, extra = schedule.problem, option.staffing, option.job.extra_cleanup
    if extra and next_shares_cleanup(schedule.lists[room], schedule.lists[room].index(slot)):
        extra = 0
    uses: tuple[tuple[int, int], ...] = ()
    if staffing.chain:
        uses = tuple((at - start, at - start + staffing.chain.length) for at in device_starts)
    place = room, slot.session, staffing.surgeon, staffing.assistant
    offsets = (0, *staffing.surgery, staffing.in_room.end, option.length + extra)
    site, in_room = problem.day.site, problem.clock.moment(start)
    return _waiting_case(option.job.state, site, in_room, outlook, place, offsets, uses)


@memoize(3)  # The plan and the firm plan may each have their own.
def _waiting_case(
    state: CaseState,
    site: Site,
    in_room: dt.datetime,
    outlook: CaseOutlook,
    place: tuple[str, str | None, str | None, str | None],
    offsets: tuple[int, ...],
    device_uses: tuple[tuple[int, int], ...],
) -> PlannedCase:
    """Return the planned case. Its milestones and uses are given in minutes from `in_room`."""

    def moment(offset: int) -> dt.datetime:
        return site.local(in_room + minutes(offset))

    def span(start: int, end: int) -> Span:
        return Span(start=moment(start), end=moment(end))

    room, session, surgeon, assistant = place
    own_session = state.case.session if room == state.case.room else None
    return PlannedCase.model_validate(
        {
            **listed_fields(site, state, surgeon),
            **outlook._asdict(),
            **dict(zip(_MILESTONES, map(moment, offsets), strict=True)),
            "session": session or own_session,
            "room": room,
            "surgeon": surgeon,
            "assistant": assistant,
            "likely_start": span(*outlook.likely_start) if outlook.likely_start else None,
            "device_uses": [span(*use) for use in device_uses],
        }
    )


def started_case(schedule: Schedule, started: StartedCase) -> PlannedCase:
    """Return a case that has started, with its reported and projected times."""
    day, room_free = schedule.problem.day, started.room_free
    if started.extra_cleanup and not _shares_cleanup(schedule, started):
        room_free += minutes(started.extra_cleanup)
    times = (
        started.in_room,
        started.surgery_start,
        started.surgery_end,
        started.out_of_room,
        room_free,
    )
    place = started.room, _session_of(schedule, started), started.surgeon, started.assistant
    passed = [moment <= day.now for moment in times]
    return _started_case(started.state, day.site, times, passed, place, started.device_uses)


@memoize(2)
def _started_case(
    state: CaseState,
    site: Site,
    times: tuple[dt.datetime, ...],
    passed: list[bool],
    place: tuple[str, str | None, str | None, str | None],
    device_uses: tuple[Span, ...],
) -> PlannedCase:
    room, session, surgeon, assistant = place
    reported = [key for key in _MILESTONES if getattr(state, key) and key not in state.inferred]
    return PlannedCase.model_validate(
        {
            **listed_fields(site, state, surgeon),
            **dict(zip(_MILESTONES, map(site.local, times), strict=True)),
            "session": session,
            "status": state.status,
            "room": room,
            "surgeon": surgeon,
            "assistant": assistant,
            "reported": reported,
            "inferred": [
                key
                for key, has_passed in zip(_MILESTONES, passed, strict=True)
                if key in state.inferred or (has_passed and key not in reported)
            ],
            "device_uses": device_uses,
        }
    )


def unplaced_case(site: Site, job: Job, why: Explanation) -> UnplacedCase:
    """Return a job that has no place, with the reason."""
    told = job.told.model_copy(update={"in_room": _local(site, job.told.in_room)})
    return UnplacedCase(**listed_fields(site, job.state, None), **why._asdict(), told=told)


def listed_fields(site: Site, state: CaseState, surgeon: str | None) -> dict[str, Any]:
    """Return what a plan repeats of a case's booking and state."""
    return _listed_fields(state, site, surgeon).copy()


@memoize()
def _listed_fields(state: CaseState, site: Site, surgeon: str | None) -> dict[str, Any]:
    case, pin, agreed = state.case, state.pin, state.agreed
    return {
        "id": case.id,
        "procedure": case.procedure,
        "side": case.side,
        "anaesthetic": case.anaesthetic,
        "service": case.service,
        "session": case.session,
        "order": case.order,
        "last_on_list": case.last_on_list,
        "anaesthetist": case.anaesthetist,
        "co_surgeons": case.co_surgeons,
        "urgency": case.urgency,
        "priority": case.priority,
        "infected": case.infected,
        "booked_start": _local(site, state.booked_start),
        "booked_room": case.room,
        "booked_surgeon": case.surgeon,
        "booked_min": case.prep_min + case.surgery_length(surgeon or case.surgeon) + case.wake_min,
        "arrived": _local(site, state.arrived),
        "target": _local(site, state.target),
        "agreed": agreed and agreed.model_copy(update={"start": site.local(agreed.start)}),
        "ready": state.ready is not None,
        "patient": state.patient,
        "not_ready_until": _local(site, state.hold.until if state.hold else None),
        "sent_for_at": _local(site, state.sent_for),
        "delay_code": state.delay_code,
        "delay_reason": state.delay_reason,
        "reordered_at": _local(site, state.reordered.at if state.reordered else None),
        # A live day never has these: the store keeps them out of the log that is folded.
        **{key: getattr(case, key) for key in site.privacy.keep},
        "pin": pin and pin.model_copy(update={"start": _local(site, pin.start)}),
    }


def _local(site: Site, moment: dt.datetime | None) -> dt.datetime | None:
    return None if moment is None else site.local(moment)


def _shares_cleanup(schedule: Schedule, started: StartedCase) -> bool:
    """Return whether the next case in its room shares a started case's extra clean-up."""
    following = schedule.lists.get(started.room)
    if not (following and following[0].option.job.extra_cleanup):
        return False
    in_room = [one for one in schedule.problem.builder.started_cases if one.room == started.room]
    return started is in_room[-1]


def _session_of(schedule: Schedule, started: StartedCase) -> str | None:
    """Return the case's own session or, for an elective in another room, the last begun there."""
    case, problem = started.case, schedule.problem
    if case.session and started.room == case.room:
        return case.session
    if not (sessions := problem.builder.sessions.get(started.room)) or case.is_emergency:
        return None
    site = problem.day.site
    begun = [one for one in sessions if site.at(one.date, one.start) <= started.in_room]
    return (begun or sessions[:1])[-1].id
