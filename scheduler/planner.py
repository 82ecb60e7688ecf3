"""One site's planner: it repairs at once, adopts what searches find, and remembers what it told."""

from domain.day import Day
from domain.plan import Plan
from domain.values import minutes
from scheduler.advice.proposals import still_open
from scheduler.checker.audit import Breach
from scheduler.checker.verdict import check
from scheduler.model.triage import pose
from scheduler.report.publish import publish
from scheduler.searching import SearchResult, SearchTask, search
from scheduler.solve.repair import repair, unchanged

# Staff act on a repaired plan if no search has replaced it in this time.
_HEARD_AFTER = minutes(1)


class InvalidPlanError(RuntimeError):
    def __init__(self, breaches: list[Breach]) -> None:
        super().__init__(" ".join(map(str, breaches)))
        self.breaches = breaches


class Planner:
    def __init__(self, last: Plan | None = None) -> None:
        self._heard = last
        self._latest = last
        self._task: SearchTask | None = None
        self._late_result: Plan | None = None

    def repair(self, day: Day) -> Plan:
        """A valid plan for the day. It is settled already if a search has nothing new to go on."""
        latest = self._latest
        if latest is not None and (latest.settled or day.now - latest.as_of >= _HEARD_AFTER):
            self._heard = latest
        problem = pose(day, self._heard)
        kept = None
        if latest is not None and latest.settled and latest.basis == problem.basis:
            kept = unchanged(problem, latest)
        starts = [latest if latest and latest.date == day.date else self._heard]
        starts += [self._late_result] if self._late_result else []
        plan = publish(kept or repair(problem, starts), settled=bool(kept) or not problem.jobs)
        if check(day, plan, self._heard):
            plan = self._checked(day, publish(repair(problem, [None]), settled=False))
        if latest is not None and latest.proposals and plan.advisory:
            open_still = latest.proposals if kept else still_open(latest, plan, day)
            plan = plan.model_copy(update={"proposals": open_still})
        number = self._task.number + 1 if self._task else 0
        self._task = SearchTask(day, self._heard, plan, number)
        self._latest, self._late_result = plan, None
        return plan

    def task(self) -> SearchTask:
        if self._task is None:
            raise RuntimeError("There is nothing to search before the first repair.")
        return self._task

    def adopt(self, task: SearchTask, result: SearchResult) -> Plan | None:
        """The search's plan, or None if it was overtaken and can only warm the next repair."""
        if task.number != self.task().number:
            self._late_result = result.plan
            return None
        self._latest = self._checked(task.day, result.plan)
        return self.settle()

    def settle(self) -> Plan:
        """Let the latest plan stand."""
        self._latest = (self._latest or self.task().start).model_copy(update={"settled": True})
        return self._latest

    def replan(
        self, day: Day, budget_s: float, workers: int = 2
    ) -> tuple[Plan, SearchResult | None]:
        """Repair and search in this process."""
        if self.repair(day).settled or budget_s <= 0:
            return self.settle(), None
        result = search(self.task(), budget_s, workers=workers)
        self.adopt(self.task(), result)
        return self.settle(), result

    def _checked(self, day: Day, plan: Plan) -> Plan:
        if breaches := check(day, plan, self._heard):
            raise InvalidPlanError(breaches)
        return plan
