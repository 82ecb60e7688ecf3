"""A surgeon leads only cases of their services, and a trainee only what their seniority allows."""

from collections.abc import Iterator

from domain.case import Case
from domain.resources import Surgeon
from scheduler.checker.context import Breach, CheckContext
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause


def apply(builder: ProblemBuilder) -> None:
    for staffing in builder.staffings():
        surgeon = builder.surgeons.get(staffing.surgeon or "")
        for cause in disqualifications(surgeon, staffing.case) if surgeon else ():
            staffing.forbid(cause)


def disqualifications(surgeon: Surgeon, case: Case) -> Iterator[Cause]:
    call = "a surgeon who may lead it"
    services = None if surgeon.services is None else {one.casefold() for one in surgeon.services}
    if services is not None and case.service and case.service.casefold() not in services:
        reason = f"{surgeon.id} does not operate in {case.service}"
        yield Cause(
            "qualification",
            surgeon.id,
            reason,
            lambda _: "another surgeon",
            call,
        )
    if surgeon.is_trainee and surgeon.seniority < case.min_seniority:
        reason = f"{surgeon.id} is not senior enough to lead it"
        yield Cause(
            "seniority",
            surgeon.id,
            reason,
            lambda _: "a more senior surgeon",
            call,
        )


def check(context: CheckContext) -> Iterator[Breach]:
    for entry in context.unchecked:
        surgeon, case = context.surgeons.get(entry.planned.surgeon or ""), entry.case
        if surgeon is None:
            continue
        if surgeon.grade != "attending" and surgeon.seniority < case.min_seniority:
            yield entry.breach("seniority", f"is beyond the seniority of {surgeon.id}")
        if surgeon.services is None or not case.service:
            continue
        if all(service.casefold() != case.service.casefold() for service in surgeon.services):
            yield entry.breach("qualification", f"is not of a service that {surgeon.id} works in")
