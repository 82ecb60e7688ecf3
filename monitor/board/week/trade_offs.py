"""Shows what a job found besides its plan: the Pareto front, sweeps and fresh samples."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import streamlit as st

from domain.waiting import WeekJob
from domain.week import OBJECTIVES
from monitor.board.coordinator.taps import taps_on
from monitor.board.week.api import SiteWeeks
from monitor.board.week.controls import PLAN, go_to, html, show_empty
from monitor.reports.week.wording import NO_TRADE_OFF

_TICKS = 5


@dataclass(frozen=True)
class Scale:
    """A chart's numeric axis."""

    ticks: list[float]

    @classmethod
    def over(cls, values: Collection[float]) -> Self:
        """Return a scale of round numbers, from just below the values to just above."""
        low, high = min(values), max(values)
        rough = max((high - low) / _TICKS, 0.1) if high > low else max(high / 100, 1)
        unit = 10 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        first, last = math.floor(low / step - 0.1), math.ceil(high / step + 0.1)
        return cls([step * number for number in range(max(first, 0), last + 1)])

    def at(self, value: float) -> float:
        """Return the value's position along the scale, in percent."""
        return round(100 * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]), 2)


def show_front(weeks: SiteWeeks, job: WeekJob) -> None:
    study = weeks.study(job)
    if not study.front:
        advice = "Press Plan a week and choose Trade-offs to see what less waiting would cost."
        show_empty("This week was planned for one goal", advice)
        return
    if len(study.front) == 1:
        show_empty("There is only one plan", f"{NO_TRADE_OFF} See it under {PLAN}.")
        return
    keys = study.front_objectives
    scales = {
        key: Scale.over([point.plan.objectives[key] for point in study.front]) for key in keys
    }
    drawn = html("front", study=study, keys=keys, scales=scales, objectives=OBJECTIVES, job=job)
    if taps := list(taps_on(drawn, job.id)):
        go_to(section=PLAN, plan=taps[-1].about)


def show_what_if(weeks: SiteWeeks, job: WeekJob) -> None:
    study = weeks.study(job)
    if study.sensitivity is None and study.fresh_samples is None:
        advice = "Press Plan a week, and ask for the bottleneck or for samples of emergencies."
        show_empty("Nothing was varied for this week", advice)
        return
    st.html(html("what_if", study=study))
