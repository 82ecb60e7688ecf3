"""Fits durations to finished cases: a pure function of the cases, in whatever order they come."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar, cast

import numpy as np

from domain.durations import USUAL_SPREAD, Durations, Effect, Factor, Procedure
from state.learning.effects import (
    LEAST_SPREAD,
    SPREAD_CASES,
    Term,
    Vector,
    by_procedure_and_surgeon,
    rounded_spread,
    solve,
)
from state.learning.lengths import LengthModel
from state.learning.observations import LeftOut, Observation, Unusable
from state.learning.outliers import outlier_rows
from state.learning.room_times import fit_room_times

_PRIOR = Durations(
    cases=0,
    overall=Effect(value=0, doubt=0.1),
    spread=USUAL_SPREAD,
    pull=Effect(value=0, doubt=0.4),
    services=Factor(spread=0.05, effects={}),
    surgeons=Factor(spread=0.08, effects={}),
    procedure_spread=0.15,
    pairing_spread=0.04,
    procedures={},
)
_PULL_SPREAD = 0.25
_ROUNDS = 6
_M = TypeVar("_M", "_RatioModel", LengthModel)


class Fit(NamedTuple):
    durations: Durations | None
    """None if there was nothing to learn from, and no base."""
    left_out: list[LeftOut]


def fit(observations: Iterable[Observation], base: Durations | None = None) -> Fit:
    """Learn from the cases, and name those that were left out.

    `base` is what was learned from other cases, and booked cases add to it. If any case has no
    booked length, lengths in minutes are learned too, from these cases alone.
    """
    usable, left_out = [], []
    for seen in observations:
        if fault := seen.fault:
            left_out.append(LeftOut(seen.case, fault))
        else:
            usable.append(seen)
    usable.sort(key=Observation.sort_key)
    durations = base or _PRIOR
    outliers: list[Observation] = []
    if booked := [seen for seen in usable if seen.booked_min]:
        ratios, booked, outliers = _without_outliers(partial(_RatioModel, base=durations), booked)
        durations = ratios.durations() if ratios else durations
    if unbooked := [seen for seen in usable if not seen.booked_min]:
        pooled = sorted(booked + unbooked, key=Observation.sort_key)
        model, kept, more = _without_outliers(LengthModel, pooled)
        unbooked = [seen for seen in kept if not seen.booked_min]
        outliers += (seen for seen in more if not seen.booked_min)
        durations = durations.model_copy(update={"lengths": model.lengths() if model else None})
    left_out += (LeftOut(seen.case, Unusable.OUTLIER) for seen in outliers)
    if not (learned := booked + unbooked):
        return Fit(base, left_out)
    dates = {seen.date for seen in learned if seen.date}.union(durations.dates)
    totals = {"cases": durations.cases + len(learned), "dates": tuple(sorted(dates))}
    room_times = fit_room_times(usable, base.room_times if base else None)
    return Fit(durations.model_copy(update={**totals, "room_times": room_times}), left_out)


def _without_outliers(
    fitted: Callable[[list[Observation]], _M], cases: list[Observation]
) -> tuple[_M | None, list[Observation], list[Observation]]:
    """Return the model of the cases that are not outliers, those cases, and the outliers."""
    model = fitted(cases)
    if not (rows := model.outliers()):
        return model, cases, []
    kept = [seen for row, seen in enumerate(cases) if row not in rows]
    return fitted(kept) if kept else None, kept, [cases[row] for row in sorted(rows)]


class _RatioModel:
    """The model of the ratio of actual to booked length."""

    def __init__(self, cases: Sequence[Observation], base: Durations) -> None:
        """Fit the cases, which come sorted by procedure."""
        self._cases, self._base = cases, base
        names = [case.procedure for case in cases]
        self._names = list(dict.fromkeys(names))
        self._known = [base.procedures.get(name) for name in self._names]
        places = {name: place for place, name in enumerate(self._names)}
        self._group = np.array([places[name] for name in names])
        self._counts = np.bincount(self._group)
        self._booked = np.array([case.booked_min for case in cases], dtype=float)
        means = np.exp(np.bincount(self._group, np.log(self._booked)) / self._counts)
        self._usual = np.array(
            [k.usual_booked_min if k else mean for k, mean in zip(self._known, means, strict=True)]
        )
        self._shortfall = np.log(self._usual[self._group] / self._booked)
        self._set_terms(names)
        self._pooled = base.spread**2
        self._variances = np.array([(known or base).spread ** 2 for known in self._known])
        self._residuals = self._converge()

    def _set_terms(self, names: Sequence[str]) -> None:
        base, cases, shortfall = self._base, self._cases, self._shortfall
        known = [(name, was) for name, was in zip(self._names, self._known, strict=True) if was]
        self._overall = Term([True] * len(cases), 0, {True: base.overall})
        self._pull = Term([bool(name) or None for name in names], 1, {True: base.pull}, shortfall)
        self._procedures = Term(names, base.procedure_spread, {n: p.effect for n, p in known})
        self._pulls = Term(names, _PULL_SPREAD, {n: p.pull for n, p in known}, shortfall)
        self._services = _term_of(base.services, [case.service or None for case in cases])
        self._surgeons = _term_of(base.surgeons, [case.surgeon for case in cases])
        self._pairings = Term(
            [(case.procedure, case.surgeon) if case.surgeon else None for case in cases],
            base.pairing_spread,
            {(n, who): effect for n, p in known for who, effect in p.surgeons.items()},
        )

    def _converge(self) -> Vector:
        varied = [self._procedures, self._pulls, self._services, self._surgeons, self._pairings]
        terms = [self._overall, self._pull, *varied]
        observed = np.log([case.actual_min for case in self._cases] / self._booked)
        booking_variance = np.sum(self._shortfall**2) / max(len(observed) - len(self._names), 1)
        for _ in range(_ROUNDS):
            weights = 1 / self._variances[self._group]
            residuals = solve(terms, observed, weights)
            leverage = np.sum([term.leverage(weights) for term in terms], axis=0)
            self._learn_spreads(residuals, np.maximum(1 - leverage, 0.1))
            for term in varied:
                term.learn_spread()
            # Where bookings are noise, the mean of a few of them is far from the real length.
            noise = self._pull.values.max() ** 2 * booking_variance
            self._procedures.extra_variance = noise / self._counts
        return solve(terms, observed, 1 / self._variances[self._group])

    def _learn_spreads(self, residuals: Vector, freedom: Vector) -> None:
        base, seen = self._base, freedom.sum()
        pooled = max(np.sum(residuals**2) / seen, LEAST_SPREAD**2)
        # On the log scale, so that a loose first guess does not swamp a tight hospital.
        trust = seen / (seen + SPREAD_CASES + sum(one.cases for one in base.procedures.values()))
        self._pooled = float(pooled**trust * base.spread ** (2 - 2 * trust))
        weight = np.array([SPREAD_CASES + (known.cases if known else 0) for known in self._known])
        prior = np.array([known.spread**2 if known else self._pooled for known in self._known])
        squares = np.bincount(self._group, residuals**2) + weight * prior
        variances = squares / (np.bincount(self._group, freedom) + weight)
        self._variances = np.maximum(variances, LEAST_SPREAD**2)

    def outliers(self) -> set[int]:
        return outlier_rows(self._by_procedure(self._residuals))

    def durations(self) -> Durations:
        """Return the base with these cases' ratios. The caller adds their count and dates."""
        base = self._base
        return Durations(
            cases=base.cases,
            dates=base.dates,
            lengths=base.lengths,
            overall=self._overall.effects()[True],
            spread=rounded_spread(self._pooled**0.5),
            pull=self._pull.effects().get(True, base.pull),
            services=_factor_of(self._services, base.services),
            surgeons=_factor_of(self._surgeons, base.surgeons),
            procedure_spread=rounded_spread(self._procedures.spread),
            pairing_spread=rounded_spread(self._pairings.spread),
            procedures=dict(sorted((base.procedures | self._fitted_procedures()).items())),
        )

    def _fitted_procedures(self) -> dict[str, Procedure]:
        effects, pulls = self._procedures.effects(), self._pulls.effects()
        surgeons = by_procedure_and_surgeon(self._pairings)
        fitted = {}
        for place, bookings in enumerate(self._by_procedure(self._booked)):
            name, known, booked = self._names[place], self._known[place], bookings.tolist()
            booked += [known.shortest_booked_min, known.longest_booked_min] if known else []
            fitted[name] = Procedure(
                cases=len(bookings) + (known.cases if known else 0),
                effect=effects[name],
                spread=rounded_spread(self._variances[place] ** 0.5),
                usual_booked_min=min(max(round(self._usual[place], 2), min(booked)), max(booked)),
                shortest_booked_min=min(booked),
                longest_booked_min=max(booked),
                pull=pulls[name],
                surgeons=(known.surgeons if known else {}) | surgeons[name],
            )
        return fitted

    def _by_procedure(self, values: Vector) -> list[Vector]:
        return np.split(values, np.cumsum(self._counts)[:-1])


def _term_of(factor: Factor, levels: Sequence[str | None]) -> Term:
    return Term(levels, factor.spread, cast("Mapping[Hashable, Effect]", factor.effects))


def _factor_of(term: Term, base: Factor) -> Factor:
    effects = base.effects | {str(level): effect for level, effect in term.effects().items()}
    return Factor(spread=rounded_spread(term.spread), effects=dict(sorted(effects.items())))
