"""Prints a plan as text: a timeline for each room, unplaced cases, alerts and cost."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence

from domain.plan import ListedCase, Plan, PlannedCase, RoomOutlook, SessionOutlook
from domain.site import Site
from domain.values import ELECTIVE, minutes_between
from domain.wording import counted
from theatreflow.cli.output.terminal import aligned, echo, heading, section

_CHART_WIDTH = 72
_LONGEST_PROCEDURE = 48


def show_plan(site: Site, plan: Plan, devices: Mapping[str, str]) -> None:
    """Print the plan. `devices` names the shared device of each case that has one."""
    date = plan.date or site.local_date(plan.as_of)
    totals = f"{counted(len(plan.cases), 'case')} placed, {len(plan.unplaced)} unplaced"
    heading(f"Plan for {date:%A} {date}{f' at {site.name}' if site.name else ''}: {totals}")
    lists: dict[str, list[PlannedCase]] = {room.id: [] for room in plan.rooms}
    for case in sorted(plan.cases, key=lambda case: case.in_room):
        lists.setdefault(case.room, []).append(case)
    if plan.cases:
        echo("\n".join(["", *_chart(site, lists)]))

    ordered = [case for cases in lists.values() for case in cases]
    sessions = {session.id: session for session in plan.sessions}
    cells = [_case_cells(site, date, case, sessions.get(case.session or "")) for case in ordered]
    lines = dict(zip((case.id for case in ordered), aligned(cells), strict=True))
    outlooks = {room.id: room for room in plan.rooms}
    for room, cases in lists.items():
        outlook = outlooks.get(room) or RoomOutlook(id=room)
        own = [session for session in plan.sessions if session.room == room]
        body = _room_lines(site, outlook, own, cases, lines)
        section(_room_title(site, outlook), body if cases else [*body, "No cases."])
    for device in sorted(set(devices.values())):
        users = [case for case in ordered if devices.get(case.id) == device]
        section(f"Uses of {device}", _device_uses(site, users))

    reasons = [(case.id, procedure_text(case), case.reason) for case in plan.unplaced]
    section("Unplaced", aligned(reasons))
    changes = dict.fromkeys((*plan.changes, *plan.recent_changes))
    moves = [(one.case, one.reason) for one in changes if one.kind != "unplaced"]
    section("Changes to the bookings", aligned(moves))
    show_alerts(plan)
    section("Suggested times, for the lists as booked", _suggested_times(site, plan))
    terms = {term.replace("_", " "): cost for term, cost in plan.cost.terms.items() if cost}
    costs = [(term, f"{cost:,.0f}") for term, cost in {**terms, "total": plan.cost.total}.items()]
    section("Cost", aligned(costs, right=[1]))


def show_alerts(plan: Plan) -> None:
    section("Alerts", aligned([(alert.severity, alert.message) for alert in plan.alerts]))


def _suggested_times(site: Site, plan: Plan) -> list[str]:
    rooms = [room.id for room in site.rooms]
    procedures = {case.id: procedure_text(case) for case in (*plan.cases, *plan.unplaced)}
    rows = [
        (
            one.room,
            one.case,
            site.clock(one.booked_start) if one.booked_start else "to follow",
            "as booked" if one.start == one.booked_start else site.clock(one.start),
            site.clock(one.arrive_by),
            procedures.get(one.case, ""),
        )
        for one in sorted(plan.suggested_times, key=lambda one: rooms.index(one.room))
    ]
    return (
        aligned([("room", "case", "booked", "suggested", "arrive by", ""), *rows]) if rows else []
    )


def _chart(site: Site, lists: dict[str, list[PlannedCase]]) -> list[str]:
    """Return a bar for each case, from in room to out of room, with dots for its clean-up."""
    cases = [case for room in lists.values() for case in room]
    start = min(case.in_room for case in cases).replace(minute=0, second=0, microsecond=0)
    hours = math.ceil(minutes_between(start, max(case.room_free for case in cases)) / 60)
    per_hour = min(12, max(1, _CHART_WIDTH // hours))
    label_every = math.ceil(6 / per_hour)

    def column(moment: dt.datetime) -> int:
        return round(minutes_between(start, moment) / 60 * per_hour)

    labels = (site.clock(start + dt.timedelta(hours=h)) for h in range(0, hours + 1, label_every))
    rows = [("", "".join(label.ljust(per_hour * label_every) for label in labels))]
    for room, listed in lists.items():
        lane = ""
        for case in listed:
            lane = lane[: column(case.in_room)].ljust(column(case.in_room))
            width = column(case.out_of_room) - len(lane)
            label = case.id if case.id.isascii() and len(case.id) <= width - 2 else ""
            bar = f"[{label.ljust(width - 2, '=')}]" if width > 1 else "|"
            lane = (lane + bar).ljust(column(case.room_free), ".")
        rows.append((room, lane))
    return [f"  {line}" for line in aligned(rows)]


def _room_title(site: Site, room: RoomOutlook) -> str:
    name = room.name or (f"Room {room.id}" if room.id.isdecimal() else room.id)
    details = ["closed to electives"]
    if room.open and room.close:
        details = [f"open {site.clock(room.open)}-{site.clock(room.close)}"]
    if any(one.id == room.id and one.emergencies_only for one in site.rooms):
        details = ["emergencies only", *(details if room.open else ())]
    if room.finish:
        details.append(f"finishes {site.clock(room.finish)}")
    if room.overtime_min:
        details.append(f"{room.overtime_min} min of overtime")
    return f"{name} ({', '.join(details)})"


def _room_lines(
    site: Site,
    room: RoomOutlook,
    sessions: Sequence[SessionOutlook],
    cases: Sequence[PlannedCase],
    lines: Mapping[str, str],
) -> list[str]:
    """Return a room's sessions, breaks and cases' lines, in order of time."""
    indent = "  " if sessions else ""
    entries = [(case.in_room, 2, indent + lines[case.id]) for case in cases]
    entries += (
        (one.start, 1, f"{indent}{_span(site, one.start, one.end)}  Break") for one in room.breaks
    )
    for session in sessions:
        starts = [case.in_room for case in cases if case.session == session.id]
        # A late list is headed after the cases that hold it up.
        entries.append((min(starts, default=session.start), 0, _session_line(site, session)))
    return [line for _, _, line in sorted(entries, key=lambda entry: entry[:2])]


def _session_line(site: Site, session: SessionOutlook) -> str:
    title = f"{session.name} session" if session.name else "Session"
    details = ", ".join(filter(None, _session_details(site, session)))
    return f"{title} {_span(site, session.start, session.end)}{': ' if details else ''}{details}"


def _session_details(site: Site, session: SessionOutlook) -> Iterator[str | None]:
    yield from (session.service, session.surgeon, _anaesthetist(session.anaesthetist))
    yield from session.staff
    if session.cancelled:
        yield "cancelled"
    if session.delayed_min:
        yield f"starts {session.delayed_min} min late"
    if session.overrun_min and session.finish:
        yield f"overruns by {session.overrun_min} min, to {site.clock(session.finish)}"


def _anaesthetist(name: str | None) -> str:
    return f"anaesthesia by {name}" if name else ""


def _span(site: Site, start: dt.datetime, end: dt.datetime) -> str:
    return f"{site.clock(start)}-{site.clock(end)}"


def _device_uses(site: Site, cases: Sequence[PlannedCase]) -> list[str]:
    """Return a line for each use of a device, in order of time."""
    uses = sorted(
        (use.start, use.end, case.room, case.id, f"{number} of {len(case.device_uses)}")
        for case in cases
        for number, use in enumerate(case.device_uses, start=1)
    )
    return aligned([(_span(site, start, end), *rest) for start, end, *rest in uses])


def _case_cells(
    site: Site, date: dt.date, case: PlannedCase, session: SessionOutlook | None
) -> Sequence[str]:
    days_on = (site.local_date(case.in_room) - date).days
    times = _span(site, case.in_room, case.out_of_room)
    is_usual = session and session.anaesthetist == case.anaesthetist
    remarks = [
        "" if is_usual else _anaesthetist(case.anaesthetist),
        f"day {days_on:+}" if days_on else "",
        case.urgency if case.urgency != ELECTIVE else "",
        "infected" if case.infected else "",
        "last on list" if case.last_on_list else "",
    ]
    if case.booked_room not in (None, case.room):
        remarks.append(f"moved from room {case.booked_room}")
    if case.booked_start and case.booked_start != case.in_room:
        remarks.append(f"booked {site.clock(case.booked_start)}")
    surgeons = " and ".join(filter(None, (case.surgeon, *case.co_surgeons)))
    team = " with ".join(filter(None, (surgeons, case.assistant)))
    return (
        times,
        case.id,
        team,
        procedure_text(case),
        case.anaesthetic or "",
        ", ".join(filter(None, remarks)),
    )


def procedure_text(case: ListedCase) -> str:
    procedure = case.procedure or case.service or ""
    if len(procedure) > _LONGEST_PROCEDURE:
        procedure = f"{procedure[: _LONGEST_PROCEDURE - 3]}..."
    # After the cut, so that a long name never loses its side.
    return " ".join(filter(None, (procedure, case.side and f"({case.side})")))
