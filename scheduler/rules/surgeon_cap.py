"""A surgeon leads at most so many cases and minutes a day, bar an emergency's target."""

from collections.abc import Iterator

from domain.wording import counted
from scheduler.checker.context import Breach, CheckContext
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause, Shortfall


def apply(builder: ProblemBuilder) -> None:
    for surgeon in builder.site.surgeons:
        if surgeon.max_cases is None and surgeon.max_operating_min is None:
            continue
        staffings = [staffing for staffing in builder.staffings() if staffing.surgeon == surgeon.id]
        led = builder.minutes_led_today(surgeon.id)
        if surgeon.max_cases is not None:
            cases = builder.budget(
                _cap(surgeon.id, surgeon.max_cases, "case"), surgeon.max_cases - len(led)
            )
            for staffing in staffings:
                staffing.spend(cases, 1)
        if (limit := surgeon.max_operating_min) is not None:
            time = builder.budget(_cap(surgeon.id, limit, "minute"), limit - sum(led))
            for staffing in staffings:
                staffing.spend(time, staffing.surgery.end - staffing.surgery.start)
        for staffing in staffings:
            staffing.job.may_override.add("surgeon_cap")


def _cap(name: str, limit: int, unit: str) -> Cause:
    def remedy(short: Shortfall) -> str:
        return f"the limit of {name} raised by {counted(short.amount, unit)}"

    return Cause("surgeon_cap", name, f"{name} is limited to {counted(limit, unit)} a day", remedy)


def check(context: CheckContext) -> Iterator[Breach]:
    for name, surgeon in context.surgeons.items():
        if surgeon.max_cases is None and surgeon.max_operating_min is None:
            continue
        led = context.led_today(name)
        for limit, amounts, unit in (
            (surgeon.max_cases, [(entry, 1.0) for entry, _ in led], "cases"),
            (surgeon.max_operating_min, led, "minutes"),
        ):
            for entry in () if limit is None else context.over_limit("surgeon_cap", amounts, limit):
                yield entry.breach("surgeon_cap", f"takes {name} past {limit} {unit}")
