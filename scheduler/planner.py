"""One site's planner: it repairs the last plan at once, and then adopts what a search finds."""

import datetime as dt
import logging
from collections.abc import Mapping

from domain.day import Day
from domain.plan import Change, Plan, Told
from domain.values import minutes
from scheduler.advice.proposals import still_open
from scheduler.checker.check import check
from scheduler.checker.context import Breach
from scheduler.fallback import with_bare_emergencies
from scheduler.model.problem import Problem
from scheduler.model.triage import build_problem
from scheduler.report.differences import departures, returns, with_changes
from scheduler.report.publish import publish
from scheduler.searching import SearchResult, SearchTask, search
from scheduler.solve.move_back import with_returns
from scheduler.solve.repair import repair, unchanged

# Staff act on a repaired plan if no search has replaced it in this time.
_ANNOUNCED_AFTER = minutes(1)
# Something that is undone this soon was a slip, so even frozen cases go back.
_UNDONE_WITHIN = minutes(2)
_MOST_PLANS_KEPT = 8

_log = logging.getLogger(__name__)


class InvalidPlanError(RuntimeError):
    """Raised when the checker refuses a plan. `breaches` says why."""

    def __init__(self, breaches: list[Breach]) -> None:
        super().__init__(" ".join(map(str, breaches)))
        self.breaches = breaches


class Planner:
    """Plans a day, and plans it again as it changes.

    Keep one planner for each site. It remembers the last plan that it returned, and moves a case
    from there only when that is worth the cost of the change.

    Args:
        last: The plan that staff have now, when carrying on after a restart.

    Examples:
        >>> from domain.case import Case
        >>> from domain.site import Site
        >>> site = Site(id="general", timezone="UTC", rooms=[{"id": "OR1"}])
        >>> day = Day.ahead(site, dt.date(2027, 3, 1), [Case(id="A", duration_min=60)])
        >>> plan, _ = Planner().replan(day, budget_s=0)
        >>> Planner(last=plan).replan(day, budget_s=0)[0].changes
        ()
    """

    def __init__(self, last: Plan | None = None) -> None:
        self._last_announced = last
        self._latest = last
        self._task: SearchTask | None = None
        self._late_result: Plan | None = None
        self._departures_and_returns: tuple[Change, ...] = ()
        """Since the plan that staff last heard."""
        self._restores: dt.datetime | None = None
        self._replaced: dict[str, tuple[dt.datetime, Plan]] = {}
        """By basis, the plans that gave way to another lately, and when they did."""

    def repair(self, day: Day) -> Plan:
        """Return a valid plan without searching. It is settled if a search could add nothing."""
        if (latest := self._latest) is not None:
            if latest.settled or day.now - latest.as_of >= _ANNOUNCED_AFTER:
                self._last_announced, self._departures_and_returns, self._restores = (
                    latest,
                    (),
                    None,
                )
            self._departures_and_returns += tuple(departures(day, latest))
        try:
            plan = self._repaired(day)
        except Exception as error:
            plan = self._last_resort(day, error)
        number = self._task.number + 1 if self._task else 0
        self._task = SearchTask(day, self._last_announced, plan, number)
        self._latest, self._late_result = self._with_pending_changes(plan), None
        return self._latest

    def task(self) -> SearchTask:
        """Return the input for a search that starts from the latest repair."""
        if self._task is None:
            raise RuntimeError("There is nothing to search before the first repair.")
        return self._task

    def adopt(self, task: SearchTask, result: SearchResult) -> Plan | None:
        """Take a search's plan and return it, or return None if a newer repair has overtaken it.

        An overtaken plan is kept as a warm start for the next repair.
        """
        if task.number != self.task().number:
            self._late_result = result.plan
            return None
        self._latest = self._with_pending_changes(self._checked(task.day, result.plan))
        return self.settle()

    def settle(self) -> Plan:
        """Mark the latest plan as final for the present state of the day, and return it."""
        self._latest = (self._latest or self.task().start).model_copy(update={"settled": True})
        return self._latest

    def replan(
        self, day: Day, budget_s: float, workers: int = 2
    ) -> tuple[Plan, SearchResult | None]:
        """Plan the day: repair the last plan, then search for a better one in this process.

        Args:
            day: The cases, and what has happened to them so far.
            budget_s: The most seconds to search for. With 0, the repair is returned.
            workers: The number of threads that search.

        Returns:
            The plan, which has passed the checker, and the search's result if there was a search.

        Raises:
            InvalidPlanError: The checker refused the plan, which is a fault in the planner.

        Examples:
            >>> from domain.case import Case
            >>> from domain.site import Site
            >>> site = Site(id="general", timezone="Europe/London", rooms=[{"id": "OR1"}])
            >>> cases = [Case(id="A", duration_min=60), Case(id="B", duration_min=45)]
            >>> plan, _ = Planner().replan(Day.ahead(site, dt.date(2027, 3, 1), cases), budget_s=2)
            >>> [f"{case.id} {case.room} {case.in_room:%H:%M}" for case in plan.cases]
            ['A OR1 08:00', 'B OR1 09:20']
        """
        if self.repair(day).settled or budget_s <= 0:
            return self.settle(), None
        result = search(self.task(), budget_s, workers=workers)
        self.adopt(self.task(), result)
        return self.settle(), result

    def _repaired(self, day: Day) -> Plan:
        problem, latest = build_problem(day, self._last_announced), self._latest
        if latest is not None and (earlier := self._plan_before_undo(problem, latest)):
            self._departures_and_returns += tuple(returns(day, latest, earlier))
            recent = (self._last_announced or latest).recent_changes
            latest = self._last_announced = earlier.model_copy(update={"recent_changes": recent})
            self._restores, self._late_result = earlier.as_of, None
            problem = build_problem(day, latest)
        schedule = None
        if latest is not None and latest.settled and latest.basis == problem.basis:
            schedule = unchanged(problem, latest)
        is_kept = schedule is not None
        if schedule is None:
            starts = [latest if latest and latest.date == day.date else self._last_announced]
            starts += [self._late_result] if self._late_result else []
            schedule, returned = with_returns(repair(problem, starts))
            if returned and (announced := self._last_announced):
                self._last_announced = _with_told_places(announced, returned)
                self._departures_and_returns += tuple(returns(day, announced, self._last_announced))
                problem = build_problem(day, self._last_announced)
                schedule = repair(problem, [publish(schedule, settled=False)])
        plan = publish(schedule, settled=is_kept or not problem.jobs)
        if check(day, plan, self._last_announced):
            plan = self._checked(day, publish(repair(problem, [None]), settled=False))
        if latest is not None and latest.proposals and plan.advisory:
            open_still = latest.proposals if is_kept else still_open(latest, plan, day)
            plan = plan.model_copy(update={"proposals": open_still})
        problem.release()
        return plan

    def _plan_before_undo(self, problem: Problem, latest: Plan) -> Plan | None:
        """The plan of a few minutes ago, if the day is again just as it was then."""
        if latest.basis == problem.basis:
            return None
        now = problem.day.now
        lately = [item for item in self._replaced.items() if now - item[1][0] <= _UNDONE_WITHIN]
        self._replaced = dict([*lately[1 - _MOST_PLANS_KEPT :], (latest.basis, (now, latest))])
        _, earlier = self._replaced.pop(problem.basis, (now, None))
        return earlier

    def _last_resort(self, day: Day, error: Exception) -> Plan:
        """Return a plan with the waiting emergencies in the first free rooms.

        Raises the error again unless such an emergency may be its cause.
        """
        waiting = {one.id for one in day.cases if one.case.is_emergency and one.in_room is None}
        breaches = error.breaches if isinstance(error, InvalidPlanError) else []
        if not waiting:
            raise error
        suspects = waiting & {breach.case for breach in breaches} or waiting
        plan = self._checked(day, with_bare_emergencies(day, self._last_announced, suspects))
        _log.error("Emergencies were given the first free rooms.", exc_info=error)
        return plan

    def _with_pending_changes(self, plan: Plan) -> Plan:
        if self._restores is not None:
            restores = {"restores": self._restores}
            firm = plan.firm and plan.firm.model_copy(update=restores)
            plan = plan.model_copy(update={**restores, "firm": firm})
        return with_changes(plan, self._departures_and_returns)

    def _checked(self, day: Day, plan: Plan) -> Plan:
        if breaches := check(day, plan, self._last_announced):
            raise InvalidPlanError(breaches)
        return plan


def _with_told_places(plan: Plan, places: Mapping[str, Told]) -> Plan:
    """The plan as if staff had been told those places all along."""
    cases = tuple(
        case.model_copy(
            update={"told": told, "room": told.room, "surgeon": told.surgeon or case.surgeon}
        )
        if (told := places.get(case.id))
        else case
        for case in plan.cases
    )
    return plan.model_copy(
        update={"cases": cases, "firm": plan.firm and _with_told_places(plan.firm, places)}
    )
