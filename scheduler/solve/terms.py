"""CP-SAT expressions that carry their bounds and their value in the incumbent schedule.

Every variable is made here, with that value as its hint, so the hint is complete by construction.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ortools.sat.python import cp_model

from scheduler.model.times import Times, first, last, runs


@dataclass(slots=True)
class Term:
    """A CP-SAT expression, with its value in the incumbent schedule and its bounds."""

    expr: Any
    value: int
    low: int
    high: int

    def __add__(self, other: "Term | int") -> "Term":
        if isinstance(other, int):
            return Term(self.expr + other, self.value + other, self.low + other, self.high + other)
        low, high = self.low + other.low, self.high + other.high
        return Term(self.expr + other.expr, self.value + other.value, low, high)

    def __sub__(self, other: "Term | int") -> "Term":
        return self + other * -1

    def __mul__(self, factor: int) -> "Term":
        low, high = sorted((self.low * factor, self.high * factor))
        return Term(self.expr * factor, self.value * factor, low, high)

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high


def constant(value: int) -> Term:
    return Term(value, value, value, value)


TRUE = constant(1)
FALSE = constant(0)


def total(terms: Iterable[Term]) -> Term:
    terms = list(terms)
    if len(terms) == 1:
        return terms[0]
    return Term(
        cp_model.LinearExpr.sum([term.expr for term in terms]) if terms else 0,
        sum(term.value for term in terms),
        sum(term.low for term in terms),
        sum(term.high for term in terms),
    )


def negation(flag: Term) -> Term:
    if flag.is_fixed:
        return constant(1 - flag.value)
    return Term(~flag.expr, 1 - flag.value, 0, 1)


def domain_of(times: Times) -> cp_model.Domain:
    bounds = [bound for start, end in runs(times) for bound in (start, end - 1)]
    return cp_model.Domain.from_flat_intervals(bounds)


class CpModelBuilder:
    """Makes a CP-SAT model's variables, each with its hint, and constraints on them."""

    def __init__(self) -> None:
        self.model = cp_model.CpModel()

    def flag(self, value: bool) -> Term:
        variable = self.model.new_bool_var("")
        self.model.add_hint(variable, value)
        return Term(variable, int(value), 0, 1)

    def integer(self, value: int, low: int, high: int) -> Term:
        if low == high:
            return constant(value)
        variable = self.model.new_int_var(low, high, "")
        self.model.add_hint(variable, value)
        return Term(variable, value, low, high)

    def minute(self, value: int, times: Times) -> Term:
        variable = self.model.new_int_var_from_domain(domain_of(times), "")
        self.model.add_hint(variable, value)
        return Term(variable, value, first(times), last(times))

    def choice(self, chosen: Sequence[bool], made: Term) -> list[Term]:
        """Flags of which exactly one is on if `made` is, and none otherwise."""
        if len(chosen) == 1:
            return [made]
        flags = [self.flag(value) for value in chosen]
        unmade = [] if made.is_fixed else [~made.expr]
        self.model.add_exactly_one([flag.expr for flag in flags] + unmade)
        return flags

    def any_of(self, exclusive: Sequence[Term]) -> Term:
        """One flag for several of which at most one is on."""
        if len(exclusive) == 1:
            return exclusive[0]
        summed = total(exclusive)
        flag = self.flag(bool(summed.value))
        self.model.add(flag.expr == summed.expr)
        return flag

    def require(self, at_least_zero: Term, *when: Term) -> None:
        """Require the term to be at least zero whenever all the flags are on."""
        if at_least_zero.low >= 0 or any(flag.high == 0 for flag in when):
            return
        conditions = [flag.expr for flag in when if not flag.is_fixed]
        if at_least_zero.high < 0:
            self.model.add_bool_or([~condition for condition in conditions])
        else:
            self.model.add(at_least_zero.expr >= 0).only_enforce_if(conditions)

    def ceiling(self, floor: int, candidates: Iterable[tuple[Term, Term]]) -> Term:
        """Return a variable that is no less than the floor and each flagged term.

        When it is minimised, it is their maximum.
        """
        live = [(term, flag) for term, flag in candidates if term.high > floor and flag.high]
        low = max([floor, *(term.low for term, flag in live if flag.low)])
        value = max([floor, *(term.value for term, flag in live if flag.value)])
        result = self.integer(value, low, max([floor, *(term.high for term, _ in live)]))
        for term, flag in live:
            self.require(result - term, flag)
        return result

    def clamp(self, term: Term, limit: Term, flag: Term) -> Term:
        """Exactly the term held between 0 and the limit if the flag is on, and otherwise 0."""
        if term.high <= 0 or not flag.high:
            return FALSE
        positive = self.integer(max(term.value, 0), 0, term.high)
        self.model.add_max_equality(positive.expr, [term.expr, 0])
        cap = min(term.high, limit.high)
        result = self.integer(min(positive.value, limit.value) * flag.value, 0, cap)
        self.model.add_min_equality(result.expr, [positive.expr, limit.expr, cap * flag.expr])
        return result

    def interval(self, start: Term, length: int, flag: Term) -> cp_model.IntervalVar:
        if flag.is_fixed:
            return self.model.new_fixed_size_interval_var(start.expr, length, "")
        return self.model.new_optional_fixed_size_interval_var(start.expr, length, flag.expr, "")

    def variable_interval(
        self, start: Term, length: Term, end: Term, flag: Term
    ) -> cp_model.IntervalVar:
        if flag.is_fixed:
            return self.model.new_interval_var(start.expr, length.expr, end.expr, "")
        return self.model.new_optional_interval_var(
            start.expr, length.expr, end.expr, flag.expr, ""
        )
