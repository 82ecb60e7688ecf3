"""A plan as a page of text: a timeline for each room, what is unplaced, alerts and cost."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence

from domain.plan import Plan, PlannedCase, RoomOutlook
from domain.site import Site
from domain.values import ELECTIVE, minutes_between
from theatreflow.commands._terminal import aligned, counted, heading, say, section

_CHART_WIDTH = 72
_LONGEST_PROCEDURE = 48


def show_plan(site: Site, plan: Plan, devices: Mapping[str, str]) -> None:
    """`devices` names the shared device of each case that has one."""
    date = plan.date or site.local_date(plan.as_of)
    totals = f"{counted(len(plan.cases), 'case')} placed, {len(plan.unplaced)} unplaced"
    heading(f"Plan for {date:%A} {date}{f' at {site.name}' if site.name else ''}: {totals}")
    lists: dict[str, list[PlannedCase]] = {room.id: [] for room in plan.rooms}
    for case in sorted(plan.cases, key=lambda case: case.in_room):
        lists.setdefault(case.room, []).append(case)
    if plan.cases:
        say("\n".join(["", *_chart(site, lists)]))

    ordered = [case for cases in lists.values() for case in cases]
    lines = iter(aligned([_case_cells(site, date, case) for case in ordered]))
    outlooks = {room.id: room for room in plan.rooms}
    for room, cases in lists.items():
        title = _room_title(site, outlooks.get(room) or RoomOutlook(id=room))
        section(title, [next(lines) for _ in cases] or ["No cases."])
    for device in sorted(set(devices.values())):
        users = [case for case in ordered if devices.get(case.id) == device]
        section(f"Uses of {device}", _device_uses(site, users))

    reasons = [(case.id, case.reason) for case in plan.unplaced]
    section("Unplaced", aligned(reasons))
    show_alerts(plan)
    terms = {term.replace("_", " "): cost for term, cost in plan.cost.terms.items() if cost}
    costs = [(term, f"{cost:,.0f}") for term, cost in {**terms, "total": plan.cost.total}.items()]
    section("Cost", aligned(costs, right=[1]))


def show_alerts(plan: Plan) -> None:
    section("Alerts", aligned([(alert.severity, alert.message) for alert in plan.alerts]))


def _chart(site: Site, lists: dict[str, list[PlannedCase]]) -> list[str]:
    """A bar for each case, from in room to out of room, with dots for its clean-up."""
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
    facts = ["closed to electives"]
    if room.open and room.close:
        facts = [f"open {site.clock(room.open)}-{site.clock(room.close)}"]
    if room.finish:
        facts.append(f"finishes {site.clock(room.finish)}")
    if room.overtime_min:
        facts.append(f"{room.overtime_min} min of overtime")
    return f"{name} ({', '.join(facts)})"


def _device_uses(site: Site, cases: Sequence[PlannedCase]) -> list[str]:
    """In order of time, as whoever wheels the device between rooms needs them."""
    uses = sorted(
        (use.start, use.end, case.room, case.id, f"{number} of {len(case.device_uses)}")
        for case in cases
        for number, use in enumerate(case.device_uses, start=1)
    )
    return aligned(
        [(f"{site.clock(start)}-{site.clock(end)}", *rest) for start, end, *rest in uses]
    )


def _case_cells(site: Site, date: dt.date, case: PlannedCase) -> Sequence[str]:
    days_on = (site.local_date(case.in_room) - date).days
    times = f"{site.clock(case.in_room)}-{site.clock(case.out_of_room)}"
    procedure = case.procedure or case.service or ""
    if len(procedure) > _LONGEST_PROCEDURE:
        procedure = f"{procedure[: _LONGEST_PROCEDURE - 3]}..."
    remarks = [
        f"day {days_on:+}" if days_on else "",
        case.urgency if case.urgency != ELECTIVE else "",
        "infected" if case.infected else "",
    ]
    if case.booked_room not in (None, case.room):
        remarks.append(f"moved from room {case.booked_room}")
    if case.booked_start and case.booked_start != case.in_room:
        remarks.append(f"booked {site.clock(case.booked_start)}")
    team = " with ".join(filter(None, (case.surgeon, case.assistant)))
    return times, case.id, team, procedure, ", ".join(filter(None, remarks))
