"""Every rule's check, and the checks that hold for any plan whatever its rules."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

from domain.day import Day
from domain.plan import Plan
from domain.values import minutes
from scheduler.checker.context import Breach, CheckContext, Entry
from scheduler.rules import RULES

_MILESTONES = ("in_room", "surgery_start", "surgery_end", "out_of_room", "room_free")
_FACTS = ("status", "room", "surgeon", *_MILESTONES)
_facts = attrgetter(*_FACTS)
_OPEN_TO_ELECTIVES = ("pin", "freeze", "fair_training")


def check(day: Day, plan: Plan, previous: Plan | None = None) -> list[Breach]:
    """Check a plan, and its firm plan, against every rule. It runs none of the solvers' code.

    Args:
        day: The day that the plan is for.
        plan: The plan to check.
        previous: The plan that staff had before. The freeze is checked only if it is given.

    Returns:
        Each breach, with its rule, case and message. A valid plan has none.

    Examples:
        >>> import datetime as dt
        >>> from domain.case import Case
        >>> from domain.site import Site
        >>> from scheduler import Planner
        >>> site = Site(id="general", timezone="Europe/London", rooms=[{"id": "OR1"}])
        >>> day = Day.ahead(site, dt.date(2027, 3, 1), [Case(id="A", duration_min=60)])
        >>> plan, _ = Planner().replan(day, budget_s=0)
        >>> check(day, plan)
        []
        >>> print(*check(day, plan.model_copy(update={"cases": ()})))
        listing: A is listed 0 times, not once.
    """
    if plan.restores and previous and previous.basis != plan.basis:
        previous = None  # What it told staff has been undone.
    told = previous and previous.firm_view()
    context = CheckContext(day, plan, told)
    breaches = _breaches(context)
    if plan.firm is not None:
        firm = _breaches(CheckContext(day, plan.firm, told, context.entries))
        breaches += [
            replace(one, message=f"In the firm plan, {one.message}")
            for one in firm
            if one not in breaches
        ]
    return breaches


def _breaches(context: CheckContext) -> list[Breach]:
    plan = context.plan
    breaches = [*_listing(context), *_overrides(context)]
    for entry in context.new_entries:
        breaches += _future(context, entry) if entry.is_scheduled else _past(context, entry)
    overridden = {(rule, case.id) for case in plan.cases for rule in case.overrides}
    for rule in RULES:
        breaches += [
            breach for breach in rule.check(context) if (breach.rule, breach.case) not in overridden
        ]
    return breaches


def _listing(context: CheckContext) -> Iterator[Breach]:
    plan = context.plan
    listed = Counter([case.id for case in (*plan.cases, *plan.unplaced)])
    unplaced = {case.id for case in plan.unplaced}
    for state in context.day.cases:
        name = state.case.id
        if (count := listed.pop(name, 0)) != 1:
            yield Breach("listing", name, f"{name} is listed {count} times, not once.")
        if name in unplaced and (state.case.is_emergency or state.in_room):
            message = f"{name} is unplaced, though it is an emergency or has started."
            yield Breach("listing", name, message)
    for case_id in listed:
        yield Breach("listing", case_id, f"{case_id} is not a case of this day.")


def _overrides(context: CheckContext) -> Iterator[Breach]:
    alerted = {alert.case for alert in context.plan.alerts if alert.kind == "rule_overridden"}
    for entry in (entry for entry in context.entries if entry.planned.overrides):
        is_held = context.site.day.advisory or entry.state.declined_at is not None
        allowed = (*_OPEN_TO_ELECTIVES, "overtime") if is_held else _OPEN_TO_ELECTIVES
        for rule in entry.planned.overrides:
            if not entry.case.is_emergency and rule not in allowed:
                yield entry.breach("override", f"is elective, so cannot override the rule {rule}")
            elif entry.planned.id not in alerted:
                yield entry.breach("override", f"overrides the rule {rule} with no alert")


def _past(context: CheckContext, entry: Entry) -> Iterator[Breach]:
    planned, state = entry.planned, entry.state
    reported, shown = _facts(state), _facts(planned)
    for key, fact, value in zip(_FACTS, reported, shown, strict=True):
        if fact is not None and fact != value:
            yield entry.breach("facts", f"does not keep its reported {key}")
    for place in range(_FACTS.index("surgery_start"), len(_FACTS)):
        if shown[place] < shown[place - 1] and not reported[place]:
            yield entry.breach("facts", "has its expected times out of order")
            break
    if state.out_of_room is None and planned.out_of_room <= context.day.now:
        yield entry.breach("facts", "is assumed to be over, though no end was reported")


def _future(context: CheckContext, entry: Entry) -> Iterator[Breach]:
    planned, case = entry.planned, entry.case
    if planned.status != "scheduled":
        yield entry.breach("facts", f"is {planned.status}, though no start was reported")
    if planned.in_room < context.day.now:
        yield entry.breach("facts", "starts in the past")
    lengths = (
        planned.surgery_start - planned.in_room,
        planned.surgery_end - planned.surgery_start,
        planned.out_of_room - planned.surgery_end,
    )
    booked = (case.prep_min, context.day.planned_surgery_min(case, planned.surgeon), case.wake_min)
    if lengths != tuple(map(minutes, booked)):
        yield entry.breach("duration", "is not planned at its length")
