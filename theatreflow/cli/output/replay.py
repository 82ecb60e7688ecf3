"""Prints a replay's progress, and then its KPIs."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from domain.site import Site
from domain.wording import counted
from monitor.reports.kpis import DEFINITIONS, Kpi, kpis_of
from simulator.replay import Progress, Replay
from theatreflow.cli.input.log_gaps import LogGaps
from theatreflow.cli.output.plan import show_alerts
from theatreflow.cli.output.terminal import aligned, echo_err, section

_KPIS_BY_DAY = (
    *("cases_done", "first_case_on_time_pct", "turnover_min"),
    *("capped_utilisation_pct", "overtime_min", "patient_delay_min"),
)


@contextmanager
def progress_bar(site: Site, days: int) -> Iterator[Callable[[dt.date], Progress]]:
    """Yield a function that returns each day's progress callback.

    Where no bar can be drawn, each day gets one line.
    """
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn()
    bar = Bar(*columns, TimeElapsedColumn(), console=console, transient=True)
    task, done = bar.add_task("Replaying", total=days), count()

    def follow(date: dt.date) -> Progress:
        before = next(done)
        if not console.is_interactive:
            echo_err(f"Replaying {date} (day {before + 1} of {days})")
        return lambda now, share: bar.update(
            task, completed=before + share, description=f"Replaying {date} {site.clock(now)}"
        )

    if console.is_interactive:
        with bar:
            yield follow
    else:
        yield follow


@dataclass(frozen=True)
class Report:
    """The results of the replayed days, with what their log did not record."""

    days: Sequence[Replay]
    gaps: Sequence[LogGaps]
    """The gaps of each day, in the same order."""
    times_cancellations: bool

    def as_json(self, by_day: bool = False) -> dict[str, Any]:
        last = self.gaps[-1].reported(self.days[-1].plan).model_dump(mode="json")
        document = {
            "kpis": {kpi.key: kpi.value for kpi in self._kpis()},
            "replans": self._replans(),
            "searches": dict(self._searches()),
            "plan": last,
        }
        if by_day:
            return {**document, "days": [day.as_json() for day in self._each()]}
        return {"date": last["date"], **document}

    def show(self) -> None:
        first, last = self.days[0].plan, self.days[-1].plan
        title = f"KPIs for {first.date}"
        if len(self.days) > 1:
            section("By day", self._table_by_day())
            title = f"KPIs for {len(self.days)} days, {first.date} to {last.date}"
        section(title, aligned([(kpi.label, kpi.text) for kpi in self._kpis()], right=[1]))
        searches = ", ".join(f"{n:,} {status}" for status, n in self._searches().most_common())
        plans = counted(self._replans(), "plan")
        section("Planning", [f"{plans}, each passed by the checker", f"Searches: {searches or 0}"])
        if len(self.days) == 1:
            show_alerts(self.gaps[-1].reported(last))

    def _table_by_day(self) -> list[str]:
        rows = [["Date", *(kpi.label for kpi in self._kpis() if kpi.key in _KPIS_BY_DAY)]]
        for day in self._each():
            figures = (kpi.text for kpi in day._kpis() if kpi.key in _KPIS_BY_DAY)
            rows.append([str(day.days[0].plan.date), *figures])
        return aligned(rows, right=range(1, len(rows[0])))

    def _each(self) -> list["Report"]:
        return [
            Report([day], [gaps], self.times_cancellations)
            for day, gaps in zip(self.days, self.gaps, strict=True)
        ]

    def _kpis(self) -> list[Kpi]:
        tallies = [
            part
            for day, gaps in zip(self.days, self.gaps, strict=True)
            for part in gaps.tallies(gaps.reported(day.plan))
        ]
        keys = [key for key in DEFINITIONS if key != "recovery_holds"]
        if self.times_cancellations:
            tallies += ({"same_day_cancellations": (day.cancellations, None)} for day in self.days)
        else:
            keys.remove("same_day_cancellations")
        measured = {kpi.key: kpi for kpi in kpis_of(tallies)}
        return [measured.get(key) or Kpi(key, *DEFINITIONS[key], None) for key in keys]

    def _replans(self) -> int:
        return sum(day.replans for day in self.days)

    def _searches(self) -> Counter[str]:
        return sum((day.searches for day in self.days), Counter())
