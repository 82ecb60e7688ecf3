"""The measures as CP-SAT sums over the flags that say where each freed case is put."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from scheduler.solve.terms import TRUE, CpModelBuilder, Term, total
from scheduler.week.goal import Goal, Measure, Stage
from scheduler.week.problem import Choice
from scheduler.week.schedule import WeekSchedule

Bin = tuple[int, tuple[str, ...]]
"""A day, and a room or several that are not told apart."""
# CP-SAT compares objectives as doubles, which are exact well past this.
_LARGEST_SUM = 1 << 50


class Pick(NamedTuple):
    """A flag that is true if the choice is taken in one of those rooms."""

    choice: Choice
    rooms: tuple[str, ...]
    flag: Term


class StageSum(NamedTuple):
    """A stage as a sum. Its value is `term` times `step` plus `offset`, and at least 0."""

    term: Term
    step: int
    offset: int
    is_exact: bool

    def value(self, of_term: int) -> int:
        return max(0, of_term * self.step + self.offset)


def work_in(picks: Iterable[Pick]) -> dict[Bin, Term]:
    """Returns the minutes of work that the picks put into each bin."""
    lengths = defaultdict(list)
    for choice, rooms, flag in picks:
        lengths[choice.day, rooms].append(flag * choice.option.length)
    return {key: total(terms) for key, terms in lengths.items()}


class StageSums:
    """Builds each stage's sum, and adds the rules that span days. `week` has the fixed cases."""

    def __init__(
        self,
        builder: CpModelBuilder,
        week: WeekSchedule,
        goal: Goal,
        picks: Sequence[Pick],
        overtime: Mapping[Bin, Term],
        ramps: Iterable[tuple[Measure, Term]],
    ) -> None:
        self._builder, self._week = builder, week
        self._constants = week.totals.copy()
        self._terms: dict[Measure, list[tuple[int, Term]]] = defaultdict(list)
        flags_by_case = defaultdict(list)
        for choice, _, flag in picks:
            flags_by_case[choice.case].append(flag.expr)
            for measure, amount in choice.price:
                self._terms[measure].append((amount, flag))
        for flags in flags_by_case.values():
            builder.model.add_at_most_one(flags)
        for measure, minutes in ramps:
            self._terms[measure].append((1, minutes))
        if Measure.COST in goal.measures:
            self._cost(work_in(picks), overtime)
        self._least_minutes(picks)
        self._shared_budgets(picks)
        self.stages = [self._stage(stage) for stage in goal.stages]

    def _replace(self, measure: Measure, rate: int, now: int, then: Term) -> None:
        self._constants[measure] -= rate * now
        self._terms[measure].append((rate, then))

    def _cost(self, work: Mapping[Bin, Term], overtime: Mapping[Bin, Term]) -> None:
        week, problem = self._week, self._week.problem
        spare_changes = defaultdict(list)
        for (day, rooms), minutes in work.items():
            terms = [problem.rooms[day][room] for room in rooms]
            now, then = sum(week.overtime_min(day, room) for room in rooms), overtime[day, rooms]
            rate = min(room.overtime_rate + room.unused_rate for room in terms)
            self._replace(Measure.COST, rate, now, then)
            self._replace(Measure.COST, -max(room.unused_rate for room in terms), 0, minutes)
            spare_changes[day].append(then - now - minutes)
        for day, changes in spare_changes.items():
            if day in problem.overflows:
                overflow, rate = problem.overflows[day]
                summed = total(changes) + week.spare_min[day]
                spare = self._builder.integer(summed.value, summed.low, summed.high)
                self._builder.require(summed - spare)
                pieces = (
                    (spare * -count + minutes, TRUE)
                    for count, minutes in enumerate(overflow.largest_sums)
                )
                now = overflow.total(week.spare_min[day])
                self._replace(Measure.COST, rate, now, self._builder.ceiling(0, pieces))

    def _least_minutes(self, picks: Sequence[Pick]) -> None:
        builder, week, limits = self._builder, self._week, self._week.problem.limits
        in_day, in_week = defaultdict(list), defaultdict(list)
        for pick in picks:
            surgeon = pick.choice.option.staffing.surgeon or ""
            if surgeon in limits.minimum_in_day:
                in_day[pick.choice.day, surgeon].append(pick)
            if (pick.choice.week, surgeon) in limits.minimum_in_week:
                in_week[pick.choice.week, surgeon].append(pick)
        for key, own in in_day.items():
            led = week.operating_min_by_day[key]
            missing = max(limits.minimum_in_day[key[1]] - led, 0)
            is_in = TRUE if led else builder.flag(any(pick.flag.value for pick in own))
            for pick in own:
                builder.require(is_in - pick.flag)
            short = builder.ceiling(0, [(is_in * missing - _surgery_min(own), TRUE)])
            self._replace(Measure.SHORT_DAYS, 1, missing if led else 0, short)
        for key, own in in_week.items():
            missing = max(limits.minimum_in_week[key] - week.operating_min_by_week[key], 0)
            short = builder.ceiling(0, [(_surgery_min(own) * -1 + missing, TRUE)])
            self._replace(Measure.SHORT_WEEKS, 1, missing, short)

    def _shared_budgets(self, picks: Sequence[Pick]) -> None:
        spent, left = defaultdict(list), {}
        for choice, _, flag in picks:
            for budget, amount in choice.option.staffing.spending.items():
                shared = self._week.problem.limits.shared_by_budget.get(budget)
                key = next(iter(shared.values())) if shared else budget
                spent[key].append(flag * amount)
                left[key] = self._week.days[choice.day].left[budget.index]
        for key, amounts in spent.items():
            self._builder.require(total(amounts) * -1 + left[key])

    def _stage(self, stage: Stage) -> StageSum:
        parts = [
            (weight * amount, term)
            for measure, weight in stage.weights
            for amount, term in self._terms[measure]
            if amount
        ]
        offset = sum(weight * self._constants[measure] for measure, weight in stage.weights)
        step = math.gcd(*(amount for amount, _ in parts)) or 1
        reach = sum(abs(amount) * max(abs(term.low), abs(term.high)) for amount, term in parts)
        is_exact = reach // step < _LARGEST_SUM
        step = step if is_exact else reach // _LARGEST_SUM + 1
        summed = total(term * (amount // step) for amount, term in parts)
        offset -= stage.free
        if stage.free:
            summed = self._builder.ceiling(-offset // step, [(summed, TRUE)])
        return StageSum(summed, step, offset, is_exact)


def _surgery_min(picks: Iterable[Pick]) -> Term:
    return total(pick.flag * pick.choice.surgery_min for pick in picks)
