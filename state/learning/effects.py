"""A linear model with random effects, whose spreads are estimated from the data themselves."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from domain.durations import Effect

Vector = NDArray[np.float64]

SPREAD_CASES = 6
"""A spread is shrunk toward the wider one's as if that had been seen in this many cases."""
LEAST_SPREAD = 0.03
# The first guess at how much a term's levels differ weighs as much as this many levels.
_GUESS_LEVELS = 3
_MOST_STEPS = 200
_TOLERANCE = 1e-10


class Term:
    """One unknown for each level, such as each surgeon. An observation has one level, or None."""

    def __init__(
        self,
        levels: Sequence[Hashable],
        spread: float,
        known: Mapping[Hashable, Effect],
        times: Vector | None = None,
    ) -> None:
        """`spread` guesses how much levels differ. With `times`, each unknown is a slope."""
        self._places = {level: place for place, level in enumerate(dict.fromkeys(levels))}
        self._index: NDArray[np.intp] = np.array([self._places[level] for level in levels])
        present = np.array([level is not None for level in levels], dtype=float)
        self._times: Vector = present if times is None else present * times
        before = [known.get(level) for level in self._places]
        self._is_new = np.array([effect is None for effect in before])
        self._known_variance = np.array([effect.doubt**2 if effect else 0 for effect in before])
        self._guess = self.spread = spread
        self.prior = np.array([effect.value if effect else 0.0 for effect in before])
        self.values = self.prior.copy()
        self.extra_variance: Vector = np.zeros(len(before))
        """What a new level may differ by, beyond the term's spread."""
        self.variance: Vector = self.prior_variance

    @property
    def prior_variance(self) -> Vector:
        return np.where(self._is_new, self.spread**2 + self.extra_variance, self._known_variance)

    def effects(self) -> dict[Hashable, Effect]:
        values = np.clip(self.values, -10, 10).round(4).tolist()
        deviations = np.clip(np.sqrt(self.variance), 1e-4, 5).round(4).tolist()
        return {
            level: Effect(value=values[place], doubt=deviations[place])
            for level, place in self._places.items()
            if level is not None
        }

    def per_observation(self, by_level: Vector) -> Vector:
        """Return what these values of the unknowns add to each observation."""
        return by_level[self._index] * self._times

    def sum_by_level(self, by_observation: Vector) -> Vector:
        """Sum values by level, which is the transpose of `per_observation`."""
        return np.bincount(self._index, by_observation * self._times).astype(np.float64)

    def update_variance(self, weights: Vector) -> None:
        self.variance = 1 / (self.sum_by_level(weights * self._times) + 1 / self.prior_variance)

    def leverage(self, weights: Vector) -> Vector:
        """Return how much of each observation's own error this term takes up."""
        return self.per_observation(self.variance) * self._times * weights

    def learn_spread(self) -> None:
        """Re-estimate the spread by MacKay's update, weighing levels by how far data set them."""
        share = np.where(self._is_new, self.spread**2 / self.prior_variance, 0)
        decided = share * (1 - self.variance / self.prior_variance)
        squares = np.sum((share * self.values) ** 2) + _GUESS_LEVELS * self._guess**2
        self.spread = float(np.sqrt(squares / (decided.sum() + _GUESS_LEVELS)))


def by_procedure_and_surgeon(pairings: Term) -> dict[str, dict[str, Effect]]:
    """Return the effects of a term whose levels are pairs of a procedure and a surgeon."""
    found: dict[str, dict[str, Effect]] = defaultdict(dict)
    for pairing, effect in pairings.effects().items():
        procedure, surgeon = cast("tuple[str, str]", pairing)
        found[procedure][surgeon] = effect
    return found


def solve(terms: Sequence[Term], observed: Vector, weights: Vector) -> Vector:
    """Set the terms to their likeliest values by conjugate gradients, and return the residuals."""
    for term in terms:
        term.update_variance(weights)
    ends = np.cumsum([len(term.values) for term in terms])[:-1]
    precision = 1 / np.concatenate([term.prior_variance for term in terms])
    scale = np.concatenate([term.variance for term in terms])

    def fitted(values: Vector) -> Vector:
        parts = zip(terms, np.split(values, ends), strict=True)
        return sum((term.per_observation(part) for term, part in parts), np.zeros_like(observed))

    def totals(errors: Vector) -> Vector:
        return np.concatenate([term.sum_by_level(errors * weights) for term in terms])

    values = np.concatenate([term.values for term in terms])
    prior = np.concatenate([term.prior for term in terms])
    gradient = totals(observed - fitted(values)) - precision * (values - prior)
    direction = scale * gradient
    size = np.sum(gradient * direction)
    for _ in range(_MOST_STEPS):
        if size < _TOLERANCE * len(observed):
            break
        curvature = totals(fitted(direction)) + precision * direction
        step = size / np.sum(direction * curvature)
        values, gradient = values + step * direction, gradient - step * curvature
        size, last_size = np.sum(scale * gradient**2), size
        direction = scale * gradient + size / last_size * direction
    for term, part in zip(terms, np.split(values, ends), strict=True):
        term.values = part
    return observed - fitted(values)


def rounded_spread(spread: float) -> float:
    """Round a standard deviation, and keep it within what the durations file allows."""
    return min(max(round(float(spread), 4), 0.001), 5)
