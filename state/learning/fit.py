"""Fits durations to finished cases: a pure function of the cases, in whatever order they come."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from domain.durations import USUAL_SPREAD, Durations, Effect, Factor, Procedure
from state.learning.effects import Term, Vector, solve
from state.learning.observations import LeftOut, Observation, Unusable

_NOTHING_KNOWN = Durations(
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
_SPREAD_CASES = 6
"""A spread is shrunk toward the wider one's as if that had been seen in this many cases."""
_LEAST_SPREAD = 0.03
_ROUNDS = 6
_OUTLIER_DEVIATIONS = 4.5
_OUTLIER_RATIO = 2.5
_MEDIAN_DEVIATION = 0.6745


class Fit(NamedTuple):
    durations: Durations | None
    """None if there was nothing to learn from, and no base."""
    left_out: list[LeftOut]


def fit(observations: Iterable[Observation], base: Durations | None = None) -> Fit:
    """`base` is what was learned from other cases, which these then add to."""
    usable, left_out = [], []
    for seen in observations:
        if fault := seen.fault:
            left_out.append(LeftOut(seen.case, fault))
        else:
            usable.append(seen)
    if not usable:
        return Fit(base, left_out)
    usable.sort(key=lambda o: (o.procedure, o.service, o.surgeon or "", o.booked_min, o.actual_min))
    model = _Model(usable, base or _NOTHING_KNOWN)
    if outliers := model.outliers():
        left_out += (LeftOut(usable[row].case, Unusable.OUTLIER) for row in sorted(outliers))
        usable = [seen for row, seen in enumerate(usable) if row not in outliers]
        if not usable:
            return Fit(base, left_out)
        model = _Model(usable, base or _NOTHING_KNOWN)
    return Fit(model.durations(), left_out)


class _Model:
    def __init__(self, cases: Sequence[Observation], base: Durations) -> None:
        """The cases come sorted by procedure."""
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
        pooled = max(np.sum(residuals**2) / seen, _LEAST_SPREAD**2)
        # On the log scale, so that a loose first guess does not swamp a tight hospital.
        trust = seen / (seen + _SPREAD_CASES + base.cases)
        self._pooled = float(pooled**trust * base.spread ** (2 - 2 * trust))
        weight = np.array([_SPREAD_CASES + (known.cases if known else 0) for known in self._known])
        prior = np.array([known.spread**2 if known else self._pooled for known in self._known])
        squares = np.bincount(self._group, residuals**2) + weight * prior
        variances = squares / (np.bincount(self._group, freedom) + weight)
        self._variances = np.maximum(variances, _LEAST_SPREAD**2)

    def outliers(self) -> set[int]:
        """The rows far from the rest of their procedure, by medians, which junk cannot stretch."""
        groups = self._by_procedure(self._residuals)
        distances = [np.abs(group - np.median(group) * (len(group) > 2)) for group in groups]
        distance = np.concatenate(distances)
        pooled = float(np.median(distance)) if len(distance) > 2 * _SPREAD_CASES else USUAL_SPREAD
        own = [np.median(each) if len(each) > _SPREAD_CASES else pooled for each in distances]
        deviation = np.maximum(own, pooled)[self._group] / _MEDIAN_DEVIATION
        limit = np.maximum(_OUTLIER_DEVIATIONS * deviation, np.log(_OUTLIER_RATIO))
        return set(np.flatnonzero(distance > limit).tolist())

    def durations(self) -> Durations:
        base = self._base
        dates = {case.date for case in self._cases if case.date}.union(base.dates)
        return Durations(
            cases=base.cases + len(self._cases),
            dates=tuple(sorted(dates)),
            overall=self._overall.effects()[True],
            spread=_rounded(self._pooled**0.5),
            pull=self._pull.effects().get(True, base.pull),
            services=_factor_of(self._services, base.services),
            surgeons=_factor_of(self._surgeons, base.surgeons),
            procedure_spread=_rounded(self._procedures.spread),
            pairing_spread=_rounded(self._pairings.spread),
            procedures=dict(sorted((base.procedures | self._fitted_procedures()).items())),
        )

    def _fitted_procedures(self) -> dict[str, Procedure]:
        effects, pulls = self._procedures.effects(), self._pulls.effects()
        surgeons: dict[str, dict[str, Effect]] = defaultdict(dict)
        for pairing, effect in self._pairings.effects().items():
            name, surgeon = cast("tuple[str, str]", pairing)
            surgeons[name][surgeon] = effect
        fitted = {}
        for place, bookings in enumerate(self._by_procedure(self._booked)):
            name, known, booked = self._names[place], self._known[place], bookings.tolist()
            booked += [known.shortest_booked_min, known.longest_booked_min] if known else []
            fitted[name] = Procedure(
                cases=len(bookings) + (known.cases if known else 0),
                effect=effects[name],
                spread=_rounded(self._variances[place] ** 0.5),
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
    return Factor(spread=_rounded(term.spread), effects=dict(sorted(effects.items())))


def _rounded(spread: float) -> float:
    return min(max(round(float(spread), 4), 0.001), 5)
