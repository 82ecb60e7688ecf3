"""A case that lists assistants has one of them, other than its surgeon, for the whole surgery.

Each choice of assistant is a staffing of the job, and the surgeon rule keeps them busy.
"""

from collections.abc import Iterator

from scheduler.checker.context import Breach, CheckContext
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause


def apply(builder: ProblemBuilder) -> None:
    for staffing in builder.staffings():
        if staffing.case.assistants and staffing.assistant is None:
            reason = f"{staffing.surgeon} cannot both operate and assist"
            staffing.forbid(
                Cause("assistant", staffing.surgeon, reason, lambda _: "another assistant")
            )


def check(context: CheckContext) -> Iterator[Breach]:
    for entry in context.unchecked:
        planned, allowed = entry.planned, entry.case.assistants
        if allowed and (planned.assistant not in allowed or planned.assistant == planned.surgeon):
            yield entry.breach("assistant", "lacks an assistant from its list")
