"""How well learning would have done: fitted on a log's earlier cases, tried on its later ones."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist, fmean, stdev
from typing import Literal

from domain.durations import Estimate
from state.learning.fit import fit
from state.learning.observations import Observation

COVERAGES_PCT = (50, 80, 95)
FEWEST_HELD_OUT = 10
_HELD_OUT_SHARE = 0.2
_CLOSE_MIN = 15
_NORMAL = NormalDist()

Verdict = Literal["better", "unclear", "worse"]


@dataclass(frozen=True)
class Errors:
    mae_min: float
    bias_min: float
    """The mean of forecast less actual: below zero, cases overrun their forecasts."""
    within_15_min_pct: float
    coverage_pct: dict[int, float]
    """The share of cases inside each central interval."""


@dataclass(frozen=True)
class Trial:
    trained_cases: int
    cases: int
    first_date: dt.date | None
    """None where the log cannot be divided by date, so that its last rows were held out."""
    learned: Errors
    booked: Errors
    gain_min: float
    """The mean absolute error saved by learning."""
    gain_margin_min: float
    """Half the width of the gain's 95% confidence interval, paired by case."""
    verdict: Verdict


def trial(observations: Sequence[Observation]) -> Trial | None:
    """None if there are too few cases. Outliers stay among the held-out: they do happen."""
    earlier, later, first_date = _divide([seen for seen in observations if not seen.fault])
    if len(later) < FEWEST_HELD_OUT or (durations := fit(earlier).durations) is None:
        return None
    learned = [case.estimate(durations) for case in later]
    booked = [Estimate()] * len(later)
    gains = [
        abs(before) - abs(after)
        for before, after in zip(_misses(later, booked), _misses(later, learned), strict=True)
    ]
    gain, margin = fmean(gains), _deviations(95) * stdev(gains) / math.sqrt(len(gains))
    return Trial(
        trained_cases=len(earlier),
        cases=len(later),
        first_date=first_date,
        learned=_errors(later, learned),
        booked=_errors(later, booked),
        gain_min=round(gain, 1),
        gain_margin_min=round(margin, 1),
        verdict="better" if gain > margin else "worse" if gain < -margin else "unclear",
    )


def _divide(
    cases: list[Observation],
) -> tuple[list[Observation], list[Observation], dt.date | None]:
    cut = int(len(cases) * (1 - _HELD_OUT_SHARE))
    dates = sorted(case.date or dt.date.min for case in cases)
    if len(set(dates)) < 2:
        return cases[:cut], cases[cut:], None
    first = max(dates[cut], min(date for date in dates if date > dates[0]))
    earlier = [case for case in cases if not case.date or case.date < first]
    return earlier, [case for case in cases if case.date and case.date >= first], first


def _misses(cases: Sequence[Observation], estimates: Sequence[Estimate]) -> list[float]:
    pairs = zip(cases, estimates, strict=True)
    return [round(case.booked_min * estimate.ratio) - case.actual_min for case, estimate in pairs]


def _errors(cases: Sequence[Observation], estimates: Sequence[Estimate]) -> Errors:
    misses = _misses(cases, estimates)
    strays = [
        abs(math.log(case.actual_min / case.booked_min / estimate.ratio)) / estimate.spread
        for case, estimate in zip(cases, estimates, strict=True)
    ]
    return Errors(
        mae_min=round(fmean(map(abs, misses)), 1),
        bias_min=round(fmean(misses), 1),
        within_15_min_pct=_percent([abs(miss) <= _CLOSE_MIN for miss in misses]),
        coverage_pct={
            level: _percent([stray <= _deviations(level) for stray in strays])
            for level in COVERAGES_PCT
        },
    )


def _deviations(coverage_pct: int) -> float:
    return _NORMAL.inv_cdf(0.5 + coverage_pct / 200)


def _percent(outcomes: Sequence[bool]) -> float:
    return round(100 * fmean(outcomes), 1)
