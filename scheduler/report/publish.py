"""Turning a schedule into the `Plan` that is published."""

import datetime as dt
from collections.abc import Hashable, Iterator
from operator import attrgetter

from domain.alert import Alert
from domain.plan import Plan, PlannedCase
from scheduler.model.duration_simulation import DurationSimulation, StartedDraws
from scheduler.model.job import Job
from scheduler.model.option import Slot
from scheduler.model.schedule import Schedule
from scheduler.report.alerts import alerts_of, alerts_of_started_cases, overdue_since, overrides_of
from scheduler.report.announcements import Announcements, announce
from scheduler.report.bed_outlook import BedOutlooks
from scheduler.report.causes import Causes
from scheduler.report.changes import changes_in
from scheduler.report.costs import cost_of
from scheduler.report.deferrals import deferral_alerts
from scheduler.report.outlook import RoomOutlooks, likely_starts
from scheduler.report.planned_cases import CaseOutlook, planned_case, started_case, unplaced_case
from scheduler.report.sessions import session_outlooks
from scheduler.report.shift_ends import shift_ends
from scheduler.report.unplaced import explain_all
from scheduler.solve.firm_plan import differs, firm_schedule

_QUICK_TURNOVER_MIN = 15
"""Waking and cleaning often take this much less than planned, and a room should not then wait."""
_SEVERITIES = ("critical", "warning", "info")


def publish(schedule: Schedule, *, settled: bool) -> Plan:
    """Return the schedule as a plan, with its firm plan inside if some moves are tentative."""
    firm = firm_schedule(schedule)
    announcements, tentative = announce(firm), set()
    if firm is not schedule:
        moved = (slot for slot in schedule.slots() if differs(schedule, slot, announcements.told))
        if not (tentative := {slot.option.job for slot in moved}):
            firm, announcements = schedule, announce(schedule)
    reporter = _Reporter(schedule, firm, announcements, settled)
    firm_plan = reporter.plan(firm, set())
    return reporter.plan(schedule, tentative, firm_plan) if tentative else firm_plan


class _Reporter:
    """Makes a plan and its firm plan, and works out once whatever they have in common."""

    def __init__(
        self, best: Schedule, firm: Schedule, announcements: Announcements, settled: bool
    ) -> None:
        self._problem = problem = best.problem
        self._told, self._settled = announcements.told, settled
        at_risk = explain_all(best)
        self._changes, self._recent = changes_in(firm, announcements, Causes(firm), at_risk)
        self._unplaced = tuple(unplaced_case(problem.day.site, *item) for item in at_risk.items())
        self._alerts = [
            *problem.day.alerts,
            *problem.builder.alerts,
            *alerts_of_started_cases(best),
        ]
        self._pin_alerts = [
            Alert(
                kind="pin_conflict",
                message=f"The pin of {job.id} cannot be kept. {why.reason}",
                case=job.id,
            )
            for job, why in at_risk.items()
            if job.state.pin is not None
        ]
        self._started_draws, self._rooms = StartedDraws(problem), RoomOutlooks(problem)
        self._started = [started_case(firm, one) for one in problem.builder.started_cases]
        self._waiting: dict[Hashable, PlannedCase] = {}
        """By all else that can differ between a plan and its firm plan."""
        self._beds = BedOutlooks(problem.day)
        self._told_before = {job.id: job.told for job in problem.jobs}

    def plan(self, schedule: Schedule, tentative: set[Job], firm: Plan | None = None) -> Plan:
        problem, builder = self._problem, self._problem.builder
        day, site = problem.day, problem.day.site
        simulation = DurationSimulation(schedule, self._started_draws)
        alerts = [*self._alerts, *deferral_alerts(schedule, simulation)]
        # Only whether a clean-up is shared with the next case depends on the schedule.
        cases = [
            started_case(schedule, one) if one.extra_cleanup else planned
            for one, planned in zip(builder.started_cases, self._started, strict=True)
        ]
        cases += self._waiting_cases(schedule, simulation, tentative, alerts)
        cases.sort(key=attrgetter("in_room", "room"))
        alerts += self._pin_alerts

        rooms = tuple(self._rooms.of(cases, simulation))
        waits = (room.emergency_wait_min for room in rooms if room.emergency_wait_min is not None)
        return Plan(
            site=site.id,
            settled=self._settled,
            as_of=site.local(day.now),
            date=day.date,
            basis=problem.basis,
            cases=tuple(cases),
            unplaced=self._unplaced,
            changes=self._changes,
            recent_changes=self._recent,
            advisory=site.day.advisory,
            alerts=tuple(
                sorted(dict.fromkeys(alerts), key=lambda one: _SEVERITIES.index(one.severity))
            ),
            cost=cost_of(site, builder.openings, cases, self._told_before, builder.due),
            emergency_wait_min=min(waits, default=None),
            rooms=rooms,
            sessions=tuple(session_outlooks(day, cases, simulation)),
            shift_ends=tuple(shift_ends(problem, rooms, simulation)),
            beds=tuple(self._beds.of(cases)),
            firm=firm,
        )

    def _waiting_cases(
        self,
        schedule: Schedule,
        simulation: DurationSimulation,
        tentative: set[Job],
        alerts: list[Alert],
    ) -> Iterator[PlannedCase]:
        """Yield each slot as a planned case, and add its alerts to the list."""
        causes, likely = Causes(schedule), likely_starts(schedule, simulation)
        for slot in schedule.slots():
            job, overdue = slot.option.job, overdue_since(schedule, slot)
            overrides = overrides_of(schedule, slot, causes)
            if overrides or overdue or job.state.target:
                alerts += [*overrides.values(), *alerts_of(schedule, slot, overdue)]
            key = slot, job in tentative, likely[job], tuple(overrides)
            if job.extra_cleanup or (planned := self._waiting.get(key)) is None:
                send_for = _send_for_at(schedule, slot)
                outlook = CaseOutlook(self._told[job], send_for, overdue, *key[1:])
                planned = self._waiting[key] = planned_case(schedule, slot, outlook)
            yield planned


def _send_for_at(schedule: Schedule, slot: Slot) -> dt.datetime | None:
    problem, state = schedule.problem, slot.option.job.state
    if state.sent_for or state.in_holding:
        return None
    lead_min = max(problem.day.site.day.send_for_min, state.case.holding_min)
    last = problem.builder.last_started.get(slot.room)
    is_next = slot.start == problem.fixed[slot.room].taken.bit_length()
    if is_next and last and (last.state.surgery_end or last.state.out_of_room):
        lead_min += _QUICK_TURNOVER_MIN
    return problem.clock.moment(slot.start - lead_min)
