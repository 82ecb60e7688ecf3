"""While a trainee leads a case, its stated number of attendings are in the suite.

An attending is in the suite while on duty and not called away, whether operating or not.
"""

from collections.abc import Iterator

from domain.values import minutes, minutes_between
from domain.wording import counted
from scheduler.checker.context import Breach, CheckContext
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause
from scheduler.model.times import ALWAYS, NEVER, Times, union
from scheduler.rules.surgeon import availability, is_present


def apply(builder: ProblemBuilder) -> None:
    supervised = [
        staffing
        for staffing in builder.staffings()
        if staffing.case.attendings
        and (lead := builder.surgeons.get(staffing.surgeon or ""))
        and lead.is_trainee
    ]
    at_least = _attendance(builder) if supervised else []
    for staffing in supervised:
        needed = staffing.case.attendings
        cause = Cause(
            "supervision",
            staffing.surgeon,
            f"{staffing.surgeon} may lead it only with {counted(needed, 'attending')} in the suite",
            lambda short: f"another attending present for {short.amount} min",
        )
        staffing.keep_within(
            staffing.surgery, cause, at_least[needed] if needed < len(at_least) else NEVER
        )


def _attendance(builder: ProblemBuilder) -> list[Times]:
    """For each number, the minutes in which at least that many attendings are in the suite."""
    at_least = [ALWAYS]
    for surgeon in builder.site.surgeons:
        if not surgeon.is_trainee:
            present = ~union(~window.times for window in availability(builder, surgeon.id))
            with_them = [NEVER, *(times & present for times in at_least)]
            at_least = [
                one | other for one, other in zip([*at_least, NEVER], with_them, strict=True)
            ]
    return at_least


def check(context: CheckContext) -> Iterator[Breach]:
    attendings = [name for name, one in context.surgeons.items() if one.grade == "attending"]
    for entry in context.unchecked:
        lead, needed = context.surgeons.get(entry.planned.surgeon or ""), entry.case.attendings
        if not needed or lead is None or lead.grade == "attending":
            continue
        start, end = entry.planned.surgery_start, entry.planned.surgery_end
        if sum(is_present(context, name, start, end) for name in attendings) >= needed:
            continue
        # Attendings may hand over during the surgery, so count them minute by minute.
        for minute in range(round(minutes_between(start, end))):
            period = (start + minutes(minute), start + minutes(minute + 1))
            if sum(is_present(context, name, *period) for name in attendings) < needed:
                yield entry.breach("supervision", f"is led by {lead.id} with too few attendings")
                break
