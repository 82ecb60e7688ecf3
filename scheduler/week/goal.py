"""What one search makes least: whole-number measures of a schedule, ranked in stages."""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from domain.week import Objective
from scheduler.week.prices import Weights

Totals = Sequence[int]
"""A value for each measure."""
Key = tuple[int, ...]
_WEIGHT_PRECISION = 10**6


class Measure(IntEnum):
    SHORT_DAYS = 0
    """Minutes by which surgeons miss their least on days when they operate. It must end at 0."""
    DROPPED = 1
    """Bookings and reservations left out."""
    SHORT_WEEKS = 2
    SLIP = 3
    """Minutes by which bookings start late."""
    UNPLACED = 4
    WAITING = 5
    COST = 6
    COMPLETION = 7
    WINDOWS = 8
    CASE_COST = 9


def measure_of(objective: Objective) -> Measure:
    return Measure[objective.upper()]


class Stage(NamedTuple):
    weights: tuple[tuple[Measure, int], ...]
    free: int = 0
    """Only what the weighted sum exceeds this by counts."""
    per_unit: float = 1
    """Of what the stage stands for."""


def least(measure: Measure, free: int = 0) -> Stage:
    return Stage(((measure, 1),), free)


def weighted_stage(weights: Weights, units: Mapping[Measure, int]) -> Stage:
    """`units` has each measure's whole numbers to one of its objective."""
    scale = _WEIGHT_PRECISION * units[Measure.COST]
    whole = ((measure_of(name), weight * _WEIGHT_PRECISION) for name, weight in weights.items())
    parts = [(one, round(weight) * units[Measure.COST] // units[one]) for one, weight in whole]
    return Stage(tuple(part for part in parts if part[1]), per_unit=scale)


def leading_stages(chosen: Iterable[Objective]) -> list[Stage]:
    """Placing cases comes before all that is chosen, unless leaving them has a price there."""
    stages = [least(measure) for measure in Measure if measure < Measure.UNPLACED]
    is_traded = {"unplaced", "case_cost"} & {*chosen}
    return stages if is_traded else [*stages, least(Measure.UNPLACED)]


class Goal:
    def __init__(self, stages: Iterable[Stage]) -> None:
        self.stages = list(stages)
        self.measures = {measure for stage in self.stages for measure, _ in stage.weights}

    def key(self, totals: Totals) -> Key:
        key = []
        for weights, free, _ in self.stages:
            value = -free
            for measure, weight in weights:
                value += weight * totals[measure]
            key.append(value if value > 0 else 0)
        return tuple(key)
