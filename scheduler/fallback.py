"""The last resort for an emergency that the rules cannot plan: give it the first free room."""

from collections import defaultdict
from collections.abc import Collection

from domain.alert import Alert
from domain.case import Case
from domain.day import CaseState, Day
from domain.durations import booked_min
from domain.plan import Plan
from scheduler.checker.check import check
from scheduler.model.triage import build_problem
from scheduler.report.publish import publish
from scheduler.solve.repair import repair

_KEPT = {"id", "date", "urgency", "procedure", "side", "service", "prep_min", "wake_min"}


def with_bare_emergencies(day: Day, previous: Plan | None, ids: Collection[str]) -> Plan:
    """Plan the day as if those emergencies needed nothing but a room.

    Whatever rules that breaks are listed as overridden, so the plan can still be checked.
    """
    cases = tuple(_bare(state) if state.id in ids else state for state in day.cases)
    problem = build_problem(day.model_copy(update={"cases": cases}), previous)
    plan = publish(repair(problem, [previous]), settled=True).firm_view()
    broken = defaultdict(set)
    for breach in check(day, plan, previous):
        broken[breach.case].add(breach.rule)
    planned, alerts = [], []
    for case in plan.cases:
        if case.id in ids:
            message = (
                f"{case.id} could not be planned by the rules, so it has the first free room, "
                f"{case.room} at {day.site.clock(case.in_room)}. "
                "Its surgeon, equipment and beds must be arranged by hand."
            )
            alerts.append(
                Alert(kind="rule_overridden", severity="critical", message=message, case=case.id)
            )
            overrides = tuple(sorted(broken[case.id].union(case.overrides)))
            case = case.model_copy(update={"overrides": overrides})
        planned.append(case)
    return plan.model_copy(update={"cases": tuple(planned), "alerts": (*alerts, *plan.alerts)})


def _bare(state: CaseState) -> CaseState:
    """Return the emergency with its length, and with none of its needs."""
    case = state.case
    length = booked_min(case, None)
    bare = Case.model_construct(**{key: getattr(case, key) for key in _KEPT}, duration_min=length)
    kept = ("arrived", "target", "patient_arrived", "sent_for", "in_holding")
    return CaseState(case=bare, **{key: getattr(state, key) for key in kept})
