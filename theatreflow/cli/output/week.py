"""Prints a week study as text."""

import datetime as dt
import textwrap
from collections.abc import Iterator, Sequence

from domain.plan import PlannedCase, SessionOutlook, UnplacedCase
from domain.site import Site
from domain.values import UNIT_NAMES
from domain.week import OBJECTIVES, FreshSamples, WeekPlan, WeekStudy
from domain.wording import counted, day_name
from monitor.reports.week import wording
from monitor.reports.week.wording import amount
from theatreflow.cli.output.plan import procedure_text, show_alerts
from theatreflow.cli.output.terminal import aligned, echo, heading, section

_WIDTH = 88


def show_study(site: Site, study: WeekStudy) -> None:
    first = study.date or site.local_date(study.as_of)
    dates = [first + dt.timedelta(days) for days in range(study.days)]
    where = f" at {site.name}" if site.name else ""
    heading(f"Plan for {wording.period(first, study.days)}{where}")
    placed = counted(len(study.cases), "case")
    echo(f"{placed} placed, {len(study.unplaced)} left on the list ({wording.proof(study)}).")
    for note in wording.caveats(study):
        echo(note)

    for date in dates:
        section(_day_title(site, study, date), _day(site, study, date))
    section("Left on the list", map(_why_left, study.unplaced))
    show_alerts(study)
    section("Beds at their fullest", _beds(study, dates))
    section("Objectives", _objectives(study))
    if study.front:
        section("Trade-offs", _front(study))
    if fresh := study.fresh_samples:
        section(
            f"Cost on {counted(fresh.samples, 'fresh sample')} of emergencies",
            _fresh_samples(study, fresh),
        )
    section("What if", _sweeps(study))


def _day_title(site: Site, plan: WeekPlan, date: dt.date) -> str:
    cases = sum(site.local_date(case.in_room) == date for case in plan.cases)
    rooms = [room for room in plan.room_days if room.date == date]
    details = [counted(cases, "case")]
    if overtime := sum(room.overtime_min for room in rooms):
        details.append(f"{overtime:,} min of overtime")
    if unused := sum(room.unused_min for room in rooms):
        details.append(f"{unused:,} min unused")
    return f"{day_name(date)} ({', '.join(details)})"


def _day(site: Site, plan: WeekPlan, date: dt.date) -> list[str]:
    slots = [(one.room, one.start, one.end, _session_cells(one)) for one in plan.sessions]
    slots += [(case.room, case.in_room, case.out_of_room, _case_cells(case)) for case in plan.cases]
    slots += [
        (k.room, k.start, k.end, ("", "", "", "Kept for an emergency")) for k in plan.reserved
    ]
    order = {room.id: index for index, room in enumerate(site.rooms)}
    slots.sort(key=lambda slot: (order.get(slot[0], len(order)), slot[1]))
    return aligned(
        [
            (room, f"{site.clock(start)}-{site.clock(end)}", *about)
            for room, start, end, about in slots
            if site.local_date(start) == date
        ]
    )


def _case_cells(case: PlannedCase) -> tuple[str, str, str, str]:
    team = " with ".join(filter(None, (case.surgeon, case.assistant)))
    name = case.id if case.order is None else f"  {case.order}. {case.id}"
    return name, team, f"priority {case.priority}", procedure_text(case)


def _session_cells(session: SessionOutlook) -> tuple[str, str, str, str]:
    details = [session.service, session.anaesthetist and f"anaesthetist {session.anaesthetist}"]
    name = f"{session.name} session" if session.name else "Session"
    about = "Cancelled" if session.cancelled else ", ".join(filter(None, details))
    return name, session.surgeon or "", "", about


def _why_left(case: UnplacedCase) -> str:
    about = ", ".join(filter(None, (procedure_text(case), f"priority {case.priority}")))
    return textwrap.fill(f"{case.id} ({about}): {case.reason}", _WIDTH, subsequent_indent="  ")


def _beds(plan: WeekPlan, dates: Sequence[dt.date]) -> list[str]:
    found = {(day.unit, day.date): day for day in plan.occupancy}
    rows = []
    for unit, name in UNIT_NAMES.items():
        days = [found.get((unit, date)) for date in dates]
        if used := [day for day in days if day and day.peak]:
            label = name if used[0].capacity is None else f"{name}, of {used[0].capacity}"
            rows.append([label, *(str(day.peak if day else 0) for day in days)])
    headings = ["", *(f"{date:%a} {date.day}" for date in dates)]
    return aligned([headings, *rows], right=range(1, len(headings))) if rows else []


def _objectives(plan: WeekPlan) -> list[str]:
    rows = [
        (OBJECTIVES[key], amount(value))
        for key, value in plan.objectives.items()
        if value or key != "case_cost"  # Few lists price their cases.
    ]
    if plan.workload.mean_utilisation is not None:
        rows.append(("Surgeons' mean utilisation", f"{plan.workload.mean_utilisation:.0%}"))
    if plan.workload.variation is not None:
        rows.append(("Coefficient of variation of their hours", f"{plan.workload.variation:.2f}"))
    return aligned(rows, right=[1])


def _front(study: WeekStudy) -> Iterator[str]:
    keys = study.front_objectives
    rows = [["", "Placed", *(wording.SHORT[key] for key in keys), "Efficiency", "Rank", "", ""]]
    for point in study.front:
        figures = (amount(point.plan.objectives[key]) for key in keys)
        rank = wording.efficiency(point), str(point.rank or "-")
        marks = wording.point_status(point), "chosen" if point.is_chosen else ""
        rows.append([point.name, str(len(point.plan.cases)), *figures, *rank, *marks])
    yield from aligned(rows, right=range(1, len(keys) + 4))
    note = wording.EFFICIENCY if len(study.front) > 1 else wording.NO_TRADE_OFF
    yield from textwrap.wrap(note, _WIDTH)
    if any(point.is_own for point in study.front):
        yield wording.AS_GIVEN


def _fresh_samples(plan: WeekPlan, fresh: FreshSamples) -> list[str]:
    rows = [("", "Placed", "Mean", "95% interval")] + [
        (name, str(len(one.cases)), amount(cost.mean), wording.interval(cost))
        for name, one, cost in (
            ("This plan", plan, fresh.planned),
            ("The plan that ignores them", fresh.ignoring_plan, fresh.ignoring),
        )
    ]
    return [*aligned(rows, right=[1, 2]), wording.saving(plan, fresh)]


def _sweeps(study: WeekStudy) -> Iterator[str]:
    if (sweep := study.sensitivity) is None:
        return
    keys = wording.SWEPT
    plans = [("With nothing changed", sweep.placed, sweep.objectives)]
    plans += [(one.change, one.placed, one.objectives) for one in sweep.variations]
    rows = [[name, str(placed), *(amount(has[key]) for key in keys)] for name, placed, has in plans]
    yield from aligned([["", "Placed", *map(wording.SHORT.__getitem__, keys)], *rows], range(1, 5))
    yield from textwrap.wrap(sweep.verdict, _WIDTH)
