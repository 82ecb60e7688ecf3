"""Fits each procedure's length in minutes, for logs whose cases have no booked length."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from domain.durations import USUAL_SPREAD, Lengths, ProcedureLength
from state.learning.effects import (
    LEAST_SPREAD,
    SPREAD_CASES,
    Term,
    Vector,
    by_procedure_and_surgeon,
    rounded_spread,
    solve,
)
from state.learning.observations import Observation
from state.learning.outliers import outlier_rows

_ROUNDS = 6
_SKEW_CASES = 40
"""With this many cases, a procedure moves halfway from its mean log length to its median."""


class LengthModel:
    """Fits procedures first, and then surgeons and emergencies to what those leave unexplained.

    Fitted together, an eye surgeon would take the credit for short operations, and a cataract
    would be planned far too long for any other surgeon.
    """

    def __init__(self, cases: Sequence[Observation]) -> None:
        """Fit the cases, which come sorted by procedure."""
        names = [case.procedure for case in cases]
        counts = Counter(names)
        self._names, self._counts = list(counts), np.array(list(counts.values()))
        self._group = np.repeat(np.arange(len(self._names)), self._counts)
        observed = np.log([case.actual_min for case in cases])
        self._centre = float(np.median(observed))
        self._overall = Term([True] * len(cases), 1, {})
        self._services = Term([case.service or None for case in cases], 0.3, {})
        self._procedures = Term(names, 0.6, {})
        self._surgeons = Term([case.surgeon for case in cases], 0.08, {})
        self._pairings = Term([c.surgeon and (c.procedure, c.surgeon) for c in cases], 0.04, {})
        # Centred, so that it leaves each procedure's own length as it is.
        emergency = np.array([case.emergency for case in cases], dtype=float)
        self._emergency_share = self._means(emergency)
        emergency -= self._emergency_share[self._group]
        self._emergency = Term([True] * len(cases), 0.2, {}, emergency)
        self._emergencies = Term(names, 0.1, {}, emergency)
        self._pooled = USUAL_SPREAD**2
        self._variances = np.full(len(self._names), self._pooled)
        self._converge(observed - self._centre)

    def _converge(self, observed: Vector) -> None:
        between = [self._services, self._procedures]
        within = [self._surgeons, self._pairings, self._emergencies]
        for _ in range(_ROUNDS):
            weights = 1 / self._variances[self._group]
            unexplained = solve([self._overall, *between], observed, weights)
            self._residuals = solve([self._emergency, *within], unexplained, weights)
            leverage = np.sum([term.leverage(weights) for term in (*between, *within)], axis=0)
            self._learn_spreads(np.maximum(1 - leverage, 0.1))
            for term in (*between, *within):
                term.learn_spread()
        self._log_lengths = self._centre + self._means(observed - unexplained)

    def _learn_spreads(self, freedom: Vector) -> None:
        squares, seen = self._residuals**2, freedom.sum()
        trust = seen / (seen + SPREAD_CASES)
        pooled = max(squares.sum() / seen, LEAST_SPREAD**2)
        self._pooled = float(pooled**trust * USUAL_SPREAD ** (2 - 2 * trust))
        own = np.bincount(self._group, squares) + SPREAD_CASES * self._pooled
        self._variances = own / (np.bincount(self._group, freedom) + SPREAD_CASES)

    def outliers(self) -> set[int]:
        return outlier_rows(self._by_procedure(self._residuals))

    def lengths(self) -> Lengths:
        usual = self._centre + self._overall.values[0]
        services = self._services.effects()
        return Lengths(
            median_min=_minutes(usual),
            spread=rounded_spread(np.sqrt(self._pooled + self._procedures.spread**2)),
            services={str(name): _minutes(usual + one.value) for name, one in services.items()},
            surgeons={str(name): effect for name, effect in self._surgeons.effects().items()},
            procedures=self._fitted_procedures(),
        )

    def _fitted_procedures(self) -> dict[str, ProcedureLength]:
        surgeons = by_procedure_and_surgeon(self._pairings)
        # Real lengths are not quite log-normal, and it is the median that misses by least.
        skew = np.array([np.median(each) for each in self._by_procedure(self._residuals)])
        medians = self._log_lengths + skew * self._counts / (self._counts + _SKEW_CASES)
        emergency = self._emergency.values[0] + self._emergencies.values
        elective = medians - emergency * self._emergency_share
        return {
            name: ProcedureLength(
                cases=int(self._counts[place]),
                elective_min=_minutes(elective[place]),
                emergency_min=_minutes(elective[place] + emergency[place]),
                doubt=rounded_spread(np.sqrt(self._procedures.variance[place])),
                spread=rounded_spread(np.sqrt(self._variances[place])),
                surgeons=surgeons[name],
            )
            for place, name in enumerate(self._names)
        }

    def _means(self, values: Vector) -> Vector:
        return np.asarray(np.bincount(self._group, values) / self._counts, dtype=np.float64)

    def _by_procedure(self, values: Vector) -> list[Vector]:
        return np.split(values, np.cumsum(self._counts)[:-1])


def _minutes(log_length: float) -> float:
    return max(round(float(np.exp(log_length)), 1), 1)
