"""The rules that apply only across several days, added to each day's problem."""

import datetime as dt
from collections import defaultdict

from domain.wording import counted
from scheduler.model.job import Window
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Budget, Cause
from scheduler.model.times import before
from scheduler.rules.fair_training import fair_shares
from scheduler.week.horizon import Horizon
from scheduler.week.timetable import keep_to_sessions

SharedBudget = dict[int, Budget]
"""One amount that several days spend from, as each day sees it."""


class WeekLimits:
    """Holds surgeons' minimum and weekly minutes, and trainees' shares of the whole list."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon, surgeons = horizon, horizon.site.surgeons
        self.minimum_in_day = {
            one.id: one.min_operating_min for one in surgeons if one.min_operating_min
        }
        self.minimum_in_week = {
            (week, surgeon.id): horizon.minimum_in_week(surgeon, week)
            for surgeon in surgeons
            if surgeon.week_min_operating_min
            for week in range(horizon.week_of(horizon.dates[-1]) + 1)
        }
        self._budgets: dict[tuple[str, str | None, int], SharedBudget] = defaultdict(dict)
        self.shared_by_budget: dict[Budget, SharedBudget] = {}
        self._training_min = self._training_shares()

    def apply(self, builder: ProblemBuilder) -> None:
        keep_to_sessions(self._horizon, builder)
        self._free_for_the_next_day(builder)
        week = self._horizon.week_of(builder.day.date)
        for surgeon in builder.site.surgeons:
            name, most = surgeon.id, surgeon.week_max_operating_min
            staffings = [staffing for staffing in builder.staffings() if staffing.surgeon == name]
            if most is not None:
                reason = f"{name} is limited to {counted(most, 'minute')} a week"
                cause = Cause("surgeon_week", name, reason, lambda s: f"{s.amount} min more a week")
                budget = self._shared(builder, cause, most, week)
                for staffing in staffings:
                    staffing.spend(budget, staffing.surgery.end - staffing.surgery.start)
            if name in self._training_min:
                reason = f"{name} has had a fair share of this month's training"
                cause = Cause("fair_training", name, reason, lambda _: "another surgeon")
                budget = self._shared(builder, cause, self._training_min[name], 0)
                for staffing in staffings:
                    staffing.spend(budget, staffing.case.surgery_length(name))

    def _shared(self, builder: ProblemBuilder, cause: Cause, amount: int, period: int) -> Budget:
        budget, shared = (
            builder.budget(cause, amount),
            self._budgets[cause.rule, cause.resource, period],
        )
        shared[self._horizon.dates.index(builder.day.date)] = budget
        self.shared_by_budget[budget] = shared
        return budget

    def _training_shares(self) -> dict[str, int]:
        site = self._horizon.waiting.site
        shares: dict[str, int] = {}
        if (tolerance := site.day.fair_training_min) is not None:
            trainees = [surgeon for surgeon in site.surgeons if surgeon.is_trainee]
            for seniority in {trainee.seniority for trainee in trainees}:
                group = [trainee for trainee in trainees if trainee.seniority == seniority]
                dealt = fair_shares({}, group, self._horizon.listed)
                shares |= {trainee.id: dealt[trainee.id] + tolerance for trainee in group}
        return shares

    def _free_for_the_next_day(self, builder: ProblemBuilder) -> None:
        windows, tomorrow = {}, builder.day.date + dt.timedelta(1)
        for room in self._horizon.open_rooms(tomorrow):
            today, opens = builder.openings[room.id], self._horizon.openings(tomorrow)[room.id].open
            if today.close + dt.timedelta(minutes=today.max_overtime_min) > opens:
                cause = Cause("overtime", room.id, f"{room.id} is needed for the next day's list")
                windows[room.id] = Window(cause, before(builder.clock.floor(opens)))
        for staffing in builder.staffings() if windows else ():
            staffing.keep_within_by_room(staffing.room_taken, windows)
