"""Labels and sentences about a week study, shared by the command line and the board."""

import datetime as dt
import math

from domain.week import Estimate, FreshSamples, FrontPoint, Lever, Objective, WeekPlan, WeekStudy
from domain.wording import counted, day_name

SHORT: dict[Objective, str] = {
    "unplaced": "Priority left",
    "waiting": "Waiting",
    "cost": "Cost",
    "completion": "Completion",
    "windows": "Outside window",
    "case_cost": "Case cost",
}
LEVER_NAMES: dict[Lever, str] = {
    "overtime": "Overtime limit",
    "icu": "ICU beds",
    "icu_share": "ICU share",
    "ward": "Ward beds",
    "recovery": "Recovery beds",
    "rooms": "Rooms",
    "surgeons": "Surgeons",
    "sessions": "Session length",
}
SWEPT: tuple[Objective, ...] = ("unplaced", "waiting", "cost")
"""The objectives that a sweep's table shows."""
MEANINGS = {
    "Proven or best found": "Whether the search showed that no better plan exists.",
    "Waiting": "Each case's priority times its days of waiting, from the date that it was ready. "
    "A case left on the list counts until the day after the last.",
    "Cost": "Overtime and unused time at the site's rates. Unused time is free unless the site "
    "gives it a rate.",
    "Outside their window": "The priorities of the cases that miss their preferred dates, or are "
    "past their due date.",
    "Unused room time": "Staffed time with no case or clean-up.",
    "Surgeons' utilisation": "Their surgery, as a share of the time that a room is open to them.",
}
"""What a plan's headline figures mean."""
EFFICIENCY = (
    "Efficiency is the DEA super-efficiency: below 1, a mix of the other plans beats it. "
    "An extreme plan has none, as no mix of the others compares with it."
)
NO_TRADE_OFF = "One plan is the best found in every objective, so there is nothing to trade."
AS_GIVEN = "The own plan is measured as given: it may break rules that the others keep."


def period(first: dt.date, days: int) -> str:
    last = first + dt.timedelta(days - 1)
    start = f"{day_name(first)} to " if days > 1 else ""
    return f"{start}{day_name(last)} {last.year}"


def amount(value: float, sign: str = "") -> str:
    """Format a number, with a decimal only below 100."""
    text = f"{value:{sign},.0f}" if abs(value) >= 100 else f"{value:{sign},.1f}".removesuffix(".0")
    return "0" if text in ("+0", "-0") else text


def proof(plan: WeekPlan) -> str:
    """Return whether the plan is proven best or only the best found, in words."""
    return "proven" if plan.proven else "best found"


def point_status(point: FrontPoint) -> str:
    return "as given" if point.is_own else proof(point.plan)


def efficiency(point: FrontPoint) -> str:
    return "extreme" if point.efficiency is None else f"{point.efficiency:.3f}"


def interval(estimate: Estimate) -> str:
    return f"{amount(estimate.low)} to {amount(estimate.high)}"


def saving(plan: WeekPlan, fresh: FreshSamples) -> str:
    """Return a sentence on what allowing for emergencies does to the plan's mean cost."""
    gain = fresh.ignoring.mean - fresh.planned.mean
    if amount(gain) == "0":
        return "Allowing for emergencies makes no difference to the mean cost."
    more = len(plan.cases) - len(fresh.ignoring_plan.cases)
    # More cases leave less time for emergencies, which may be all that the costs show.
    if more:
        cases = counted(abs(more), "more case" if more > 0 else "fewer case")
        return (
            f"This plan places {cases} than the one that ignores emergencies, at a mean cost "
            f"{amount(abs(gain))} {'lower' if gain > 0 else 'higher'}."
        )
    effect = "lowers" if gain > 0 else "raises"
    return f"Allowing for emergencies {effect} the mean cost by {amount(abs(gain))}."


def caveats(study: WeekStudy) -> list[str]:
    """Return the notes that a reader needs to judge how good the plan is."""
    notes = []
    if study.interrupted:
        notes.append("The search was stopped early. This is the best that it had found.")
    left = study.objectives.get("unplaced", 0)
    if left and study.least_unplaced is not None and study.least_unplaced >= left:
        notes.append("No plan can leave less priority on the list.")
    elif left and study.least_unplaced:
        points = counted(study.least_unplaced, "priority point")
        notes.append(f"Any plan leaves at least {points} waiting.")
    if study.least_weighted and study.weighted > study.least_weighted and not study.proven:
        gap = math.ceil(1000 * (1 - study.least_weighted / study.weighted)) / 1000
        notes.append(
            "A better plan may exist, but on waiting, cost and any other aims taken together "
            f"it could gain {gap:.1%} at most."
        )
    if study.psi:
        notes.append(f"Lengths and stays allow for {study.psi:.0%} of their deviations.")
    return notes
